"""The one accumulator: for a run, for one of its links, and for each drop of a sweep."""

import math
from collections import Counter
from dataclasses import dataclass, field

from common.grids.grid import Grid
from cu_node.allocation.problem import SENT_TRANSFORMS, SentTransform
from cu_node.records import FATES, Bounds, DecodedBlocks, FrameRecord, LinkRecord, Record
from cu_node.scoring.fairness import geometric_mean, starved_share

CODED_FIGURES = ("throughput_mbps", "bler", "undetected_errors", "mean_mcs")
"""These are NaN without a code."""
SENT_FIGURES = {name: f"{name.replace('-', '_')}_sent_share" for name in SENT_TRANSFORMS}
"""Under the designed transform, the share of the allocations that sent each of its candidates."""
FIGURES = (
    "sum_gmi",
    "upper_bound",
    "sum_ccmi",
    "sum_gmi_net",
    "payload_bits_per_re",
    "wire_bits_per_re",
    "on_time_share",
    "sent_bits_per_re",
    "stale_share",
    *CODED_FIGURES,
    "geometric_mean_gmi",
    "starved_share",
    "best_ru_bound",
    "capacity_bound",
    "unquantized_starved_share",
    "busiest_link_bits_per_re",
    "busiest_payload_bits_per_re",
    "allocation_downlink_bits_per_re",
    "uncompressed_gmi",
    *SENT_FIGURES.values(),
)
OPTIONAL_FIGURES = (*CODED_FIGURES, "uncompressed_gmi", *SENT_FIGURES.values())
"""These are NaN where they do not apply. `uncompressed_gmi` applies only with pilots."""


def coded_figures(blocks: DecodedBlocks) -> dict[str, float]:
    """Each of CODED_FIGURES for one frame."""
    return {
        "throughput_mbps": float(blocks.throughput_mbps.sum()),
        "bler": float(blocks.bler.mean()),
        "undetected_errors": int(blocks.undetected.sum()),
        "mean_mcs": float(blocks.mcs.mean()),
    }


@dataclass
class Totals:
    """Sums of records, in constant memory."""

    grid: Grid
    frames: int = 0
    gmi: float = 0.0
    ccmi: float = 0.0
    geometric_mean: float = 0.0
    starved: float = 0.0
    bounds: dict[str, float] = field(default_factory=lambda: dict.fromkeys(vars(Bounds()), 0.0))
    coded: dict[str, float] = field(default_factory=dict)  # sums of CODED_FIGURES
    fates: Counter[str] = field(default_factory=Counter)
    by_host: int = 0  # of the late and lost frames
    stale: int = 0
    payload_bytes: int = 0
    allocated_bytes: float = 0.0  # for the frames that arrived
    wire_bytes: int = 0
    wire_bytes_by_ru: Counter[int] = field(default_factory=Counter)
    payload_bytes_by_ru: Counter[int] = field(default_factory=Counter)
    allocation_bytes: int = 0  # on the downlink
    transforms_sent: Counter[SentTransform] = field(default_factory=Counter)  # by allocations
    allocations_cut_short: int = 0
    sent_bytes: int = 0
    arrivals: int = 0
    latency_s: float = 0.0  # summed over the frames that arrived

    def add(self, record: Record) -> None:
        if isinstance(record, FrameRecord):
            self.frames += 1
            self.gmi += record.sum_gmi
            self.ccmi += record.carrier_total("ccmi")
            self.geometric_mean += geometric_mean(record.scheduled_gmi)
            self.starved += starved_share(record.scheduled_gmi)
            for name, value in vars(record.bounds).items():
                self.bounds[name] += value
            if record.detection.blocks:
                for name, value in coded_figures(record.detection.blocks).items():
                    self.coded[name] = self.coded.get(name, 0) + value
        elif isinstance(record, LinkRecord):
            self.fates[record.fate] += 1
            self.by_host += record.cause == "host"
            self.stale += record.stale
            self.payload_bytes += record.payload_bytes
            self.allocated_bytes += record.allocated_bytes
            self.wire_bytes += record.wire_bytes
            self.wire_bytes_by_ru[record.ru] += record.wire_bytes
            self.payload_bytes_by_ru[record.ru] += record.payload_bytes
            self.sent_bytes += record.sent_bytes
            if record.arrival_s is not None:
                self.arrivals += 1
                self.latency_s += record.latency_s or 0
        else:
            self.allocation_bytes += record.size_bytes
            if record.solution.transform_sent:
                self.transforms_sent[record.solution.transform_sent] += 1
            if record.cut_short:
                self.allocations_cut_short += 1

    def figures(self) -> dict[str, float]:
        """Each of FIGURES: means over the frames, shares of the links' frames, and one count."""
        frames, link_frames = max(self.frames, 1), max(self.fates.total(), 1)
        return {
            "sum_gmi": self.gmi / frames,
            **{name: total / frames for name, total in self.bounds.items()},
            "sum_ccmi": self.ccmi / frames,
            "sum_gmi_net": self.gmi / frames * self.grid.data_share,
            "payload_bits_per_re": self.per_re(self.payload_bytes),
            "wire_bits_per_re": self.per_re(self.wire_bytes),
            "on_time_share": self.fates["on_time"] / link_frames,
            "sent_bits_per_re": self.per_re(self.sent_bytes),
            "stale_share": self.stale / link_frames,
            **{name: self.coded.get(name, math.nan) / frames for name in CODED_FIGURES},
            "undetected_errors": self.coded.get("undetected_errors", math.nan),
            "geometric_mean_gmi": self.geometric_mean / frames,
            "starved_share": self.starved / frames,
            "busiest_link_bits_per_re": self.per_re(max(self.wire_bytes_by_ru.values(), default=0)),
            "busiest_payload_bits_per_re": self.per_re(
                max(self.payload_bytes_by_ru.values(), default=0)
            ),
            "allocation_downlink_bits_per_re": self.per_re(self.allocation_bytes),
            **{
                figure: self.transforms_sent[name] / (self.transforms_sent.total() or math.nan)
                for name, figure in SENT_FIGURES.items()
            },
        }

    def per_re(self, size_bytes: float) -> float:
        return 8 * size_bytes / (max(self.frames, 1) * self.grid.frame_res)

    def counts(self, frames: int) -> dict[str, int]:
        """One link's frames by fate. One that is still awaited counts as lost."""
        counts: dict[str, int] = {fate: self.fates[fate] for fate in FATES}
        counts["lost"] += frames - self.fates.total()
        return counts
