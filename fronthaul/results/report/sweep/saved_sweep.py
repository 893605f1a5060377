"""A sweep's folder as rows, one for each point."""

import csv
import json
import math
from dataclasses import dataclass
from pathlib import Path

from common.errors import InputError
from common.scenario.model import Scenario
from fronthaul.metrics.run_totals import FORMAT
from fronthaul.results.report.style import Look, method_look

METHOD_KEYS = ("compression.allocator", "compression.codec")
_FIGURES = (
    "sum_gmi",
    "sum_gmi_ci95",
    "upper_bound",
    "payload_bits_per_re",
    "wire_bits_per_re",
    "on_time_share",
    "drops",
)


@dataclass(frozen=True)
class SavedPoint:
    values: dict[str, str]  # of the varied keys
    figures: dict[str, float]  # NaN for one that is not known
    error: str
    look: Look

    @property
    def measured(self) -> bool:
        return math.isfinite(self.figures["sum_gmi"])


@dataclass(frozen=True)
class SavedSweep:
    scenario: Scenario
    complete: bool
    keys: list[str]
    rows: list[SavedPoint]
    versions: dict[str, object]


def read_sweep(folder: Path) -> SavedSweep:
    path = folder / "sweep.json"
    try:
        head = json.loads(path.read_bytes())
        if head["format"] > FORMAT:
            raise InputError(f"{path} is of a later format than this release's. Upgrade fronthaul.")
        scenario, keys = Scenario.model_validate(head["scenario"]), list(head["vary"])
        complete, versions = head["status"] == "complete", dict(head["versions"])
        path = folder / "sweep.csv"
        return SavedSweep(scenario, complete, keys, _read_rows(path, scenario, keys), versions)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except (ValueError, KeyError, TypeError, csv.Error) as error:
        raise InputError(f"{path} is not as the sweep wrote it. Run the sweep again.") from error


def _read_rows(path: Path, scenario: Scenario, keys: list[str]) -> list[SavedPoint]:
    fixed = scenario.compression.allocator, scenario.compression.codec
    with path.open(encoding="utf-8-sig", newline="") as file:
        return [
            SavedPoint(
                {key: cells[key] for key in keys},
                {name: float(cells[name] or "nan") for name in _FIGURES},
                cells["error"],
                method_look(*(cells.get(k) or v for k, v in zip(METHOD_KEYS, fixed, strict=True))),
            )
            for cells in csv.DictReader(file, restval="")
        ]
