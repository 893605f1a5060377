"""The capacities that a plan found for its links. A figure is None where there is none."""

import math
from dataclasses import dataclass
from typing import Annotated, Any, TypeAlias

from pydantic import PlainSerializer, PlainValidator

from common.scenario.model import Scenario
from fronthaul.results.folders import rows_csv, scenario_text, text_cell
from fronthaul.results.reference import ReferenceFigure

Drops: TypeAlias = Annotated[
    range,
    PlainValidator(lambda ends: range(ends["first"], ends["last"] + 1)),
    PlainSerializer(lambda drops: {"first": drops[0], "last": drops[-1]}),
]
ETHERNET_MBPS = (
    10, 100, 1_000, 2_500, 5_000, 10_000, 25_000, 40_000, 50_000, 100_000, 200_000, 400_000, 800_000
)  # fmt: skip
SIZED_SCENARIO = "scenario-sized.toml"
_HEADING = """\
# The scenario as it was planned, with the upper end of each capacity's interval. It has an
# automatic budget and each cell's highest load. It has no events, channel code or fixed
# mantissa_bits, and the sized trunks have no budgets of their own.

"""


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


@dataclass(frozen=True)
class LinkSize:
    name: str
    rus: list[int]
    present_mbps: float | None
    """What the scenario gave it."""
    mbps: float | None
    """The least capacity that meets the target."""
    low_mbps: float | None
    high_mbps: float | None
    """The 95% interval of that capacity. The upper end is the advice."""
    oran_mbps: float | None
    """What O-RAN's best method needs for the same target."""
    bfp9_mbps: float | None
    """What BFP9 on every antenna takes while all the link's RUs send."""

    @property
    def ethernet_mbps(self) -> int | None:
        """The smallest Ethernet rate that covers the upper end, or a multiple of the largest."""
        if self.high_mbps is None:
            return None
        bundle = ETHERNET_MBPS[-1] * math.ceil(self.high_mbps / ETHERNET_MBPS[-1])
        return next((rate for rate in ETHERNET_MBPS if rate >= self.high_mbps), bundle)


@dataclass(frozen=True)
class KeptLink:
    name: str
    mbps: float | None


@dataclass(frozen=True)
class TriedCapacity:
    """What the measured drops gave with one capacity of the sized links."""

    total_mbps: float
    mean_share: float
    mean_share_low: float
    mean_share_high: float
    reliable_share: float | None
    """The share that as many of the busy frames keep as the reliability asks."""
    frames_keeping_share: float
    undelivered_share: float
    """Of the RUs' frames, which were late or lost."""
    starved_share: float
    unquantized_starved_share: float


@dataclass(frozen=True)
class Bottleneck:
    link: str
    mbps: float | None
    attained: float
    """With this link as the only limit: the share of the frames, or else the mean share."""


@dataclass(frozen=True)
class DeadlineNeed:
    deadline_ms: float
    total_mbps: float | None


@dataclass(frozen=True)
class OranNeed:
    method: str | None
    keys: dict[str, Any]
    low_mbps: float | None
    high_mbps: float | None
    """The 95% interval of the least total of any measured setting."""
    settings_screened: int
    settings_measured: int


@dataclass(frozen=True)
class Sizing:
    share: float
    reliability: float | None
    reference_figure: ReferenceFigure
    links: list[LinkSize]
    total: LinkSize
    """Of the sized links that are behind no other sized link."""
    kept_links: list[KeptLink]
    frames_keeping_share: float | None
    """Of the busy frames, at the least capacity."""
    tried: list[TriedCapacity]
    advised: TriedCapacity | None
    """The run at the interval's upper end."""
    bottleneck: Bottleneck | None
    deadlines: list[DeadlineNeed]
    oran: OranNeed | None
    scored_drops: Drops
    placements: int
    busy_frames: int
    frames_per_drop: int
    simulated_prbs: int
    events_left_out: int
    scenario: Scenario
    """The whole carrier, with the advised capacities if there are any."""

    @property
    def reached(self) -> bool:
        return self.total.mbps is not None

    def table(self) -> list[dict[str, Any]]:
        """A row for each sized link. A missing figure is NaN."""
        names = "present_mbps", "mbps", "low_mbps", "high_mbps", "ethernet_mbps", "oran_mbps"
        rows = []
        for link in self.links:
            row: dict[str, Any] = {"link": link.name}
            for name in (*names, "bfp9_mbps"):
                row[name] = math.nan if (value := getattr(link, name)) is None else value
            rows.append(row)
        return rows

    def files(self) -> dict[str, str | bytes]:
        rows = [row | {"link": text_cell(row["link"])} for row in self.table()]
        files: dict[str, str | bytes] = {"capacities.csv": rows_csv(rows)}
        if self.advised:
            files[SIZED_SCENARIO] = _HEADING + scenario_text(self.scenario)
        return files
