"""A sweep's folder as rows, one for each point."""

import csv
import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from common.errors import InputError
from common.scenario.model import Scenario
from fronthaul.results.reading import read_head
from fronthaul.results.report.style import Look, method_look

METHOD_KEYS = ("compression.allocator", "compression.codec")
_FIGURES = ("payload_bits_per_re", "wire_bits_per_re", "on_time_share", "drops", "placements")
_PAIRED = ("share_ci95", "difference", "difference_ci95", "baseline")
_CODED = ("throughput_mbps", "throughput_mbps_ci95", "user_mean_mbps", "user_p5_mbps", "bler")


@dataclass(frozen=True)
class SavedPoint:
    number: int
    values: dict[str, str]  # of the varied keys
    figures: dict[str, float]  # NaN if unknown. rate, rate_ci95 and bound are net of any pilots
    pilots: bool
    error: str
    look: Look

    @property
    def measured(self) -> bool:
        return math.isfinite(self.figures["rate"])


@dataclass(frozen=True)
class SavedSweep:
    scenario: Scenario
    complete: bool
    keys: list[str]
    rows: list[SavedPoint]
    versions: dict[str, object]

    @property
    def rate_name(self) -> str:
        return "Sum GMI net of pilots" if any(row.pilots for row in self.rows) else "Sum GMI"


def read_sweep(folder: Path) -> SavedSweep:
    path = folder / "sweep.json"
    try:
        head = read_head(path)
        scenario, keys = Scenario.model_validate(head["scenario"]), list(head["vary"])
        complete, versions = head["status"] == "complete", dict(head["versions"])
        path = folder / "sweep.csv"
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = points_in(file, scenario, keys)
        return SavedSweep(scenario, complete, keys, rows, versions)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except (ValueError, KeyError, TypeError, csv.Error) as error:
        raise InputError(f"{path} is not as the sweep wrote it. Run the sweep again.") from error


def points_in(table: Iterable[str], scenario: Scenario, keys: list[str]) -> list[SavedPoint]:
    """table: the lines of sweep.csv."""
    rows = enumerate(csv.DictReader(table, restval=""))
    return [_point(at, cells, scenario, keys) for at, cells in rows]


def _point(at: int, cells: dict[str, str], scenario: Scenario, keys: list[str]) -> SavedPoint:
    def number(column: str, default: float = math.nan) -> float:
        return float(cells.get(column) or default)

    gmi, bound = float(cells["sum_gmi"] or "nan"), number("upper_bound")
    rate = number("sum_gmi_net", gmi)
    pilots = rate < gmi or number("upper_bound_net") < bound
    # An older table has no net interval or bound, but pilots take the same share of every rate.
    data_share = rate / gmi if gmi else math.nan
    if cells.get("channel.csi", scenario.channel.csi) == "perfect":
        data_share = 1
    figures = {
        "rate": rate,
        "rate_ci95": number("sum_gmi_net_ci95", data_share * number("sum_gmi_ci95")),
        "bound": number("upper_bound_net", data_share * bound),
        "sent_bits_per_re": number("sent_bits_per_re", number("wire_bits_per_re")),
        "stale_share": number("stale_share"),
        **{name: number(name) for name in _FIGURES + _PAIRED + _CODED},
        "share": number("share", gmi / bound if bound else math.nan),
    }
    fixed = scenario.compression.allocator, scenario.compression.codec
    look = method_look(*(cells.get(k) or v for k, v in zip(METHOD_KEYS, fixed, strict=True)))
    return SavedPoint(at, {key: cells[key] for key in keys}, figures, pilots, cells["error"], look)
