"""The one accumulator: for a run, for one of its links, and for each drop of a sweep."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field

from common.grids.grid import Grid
from cu_node.allocation.problem import SENT_TRANSFORMS, SentTransform
from cu_node.records import FATES, DecodedBlocks, FrameRecord, LinkRecord, Record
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
    "peak_overhead_bits_per_re",
    "mean_load",
    "sounding_bits_per_re",
    "description_bits_per_re",
    "header_bits_per_re",
)
FIGURES_OF_SENDERS = (
    "geometric_mean_gmi",
    "starved_share",
    "unquantized_starved_share",
    "bler",
    "mean_mcs",
    *SENT_FIGURES.values(),
)
"""These are NaN for a drop in which nobody sends, and a mean over drops leaves such drops out."""
_SUM_BOUNDS = ("upper_bound", "best_ru_bound", "capacity_bound", "uncompressed_gmi")
OPTIONAL_FIGURES = (*CODED_FIGURES, "uncompressed_gmi", "mean_load", *FIGURES_OF_SENDERS)
"""These are NaN where they do not apply. `uncompressed_gmi` applies only with pilots."""


def coded_figures(blocks: DecodedBlocks) -> dict[str, float]:
    """Each of CODED_FIGURES for one frame. The means are over the users who sent, if any did."""
    senders = blocks.senders
    return {
        "throughput_mbps": float(blocks.throughput_mbps.sum()),
        "bler": _ratio(blocks.bler[senders].sum(), senders.sum()),
        "undetected_errors": int(blocks.undetected.sum()),
        "mean_mcs": _ratio(blocks.mcs[senders].sum(), senders.sum()),
    }


def _ratio(total: float, count: float) -> float:
    return float(total / count) if count else math.nan


@dataclass
class Totals:
    """Sums of records, in constant memory."""

    grid: Grid
    frames: int = 0
    frames_in_use: int = 0  # in which anybody sent
    user_frames: int = 0  # the scheduled users, summed over the frames
    cell_frames: int = 0  # of the cells that have users
    busy_cell_frames: float = 0.0
    gmi: float = 0.0
    net_gmi: float = 0.0
    ccmi: float = 0.0
    geometric_mean: float = 0.0
    starved: float = 0.0  # of the user_frames
    starved_by_air: float = 0.0
    bounds: dict[str, float] = field(default_factory=lambda: dict.fromkeys(_SUM_BOUNDS, 0.0))
    coded: defaultdict[str, float] = field(
        default_factory=lambda: defaultdict(int)
    )  # sums of CODED_FIGURES
    fates: Counter[str] = field(default_factory=Counter)
    by_host: int = 0  # of the late and lost frames
    peak_overhead_bytes: int = 0  # the most that one link carried beside one frame's payload
    stale: int = 0
    payload_bytes: int = 0
    allocated_bytes: float = 0.0  # for the frames that arrived
    wire_bytes: int = 0
    uplane_bytes: int = 0
    sounding_bytes: int = 0
    description_bytes: int = 0
    array_bytes: int = 0  # of the descriptions, the channel reports and the soundings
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
            self._add_frame(record)
        elif isinstance(record, LinkRecord):
            self.fates[record.fate] += 1
            overhead_bytes = record.wire_bytes - record.payload_bytes
            self.peak_overhead_bytes = max(self.peak_overhead_bytes, overhead_bytes)
            if not math.isnan(record.load):
                self.cell_frames += 1
                self.busy_cell_frames += record.load
            self.by_host += record.cause == "host"
            self.stale += record.stale
            self.payload_bytes += record.payload_bytes
            self.allocated_bytes += record.allocated_bytes
            self.wire_bytes += record.wire_bytes
            self.uplane_bytes += record.uplane_bytes
            self.sounding_bytes += record.sounding_bytes
            self.description_bytes += record.description_bytes
            self.array_bytes += record.array_bytes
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

    def _add_frame(self, record: FrameRecord) -> None:
        self.frames += 1
        self.gmi += record.sum_gmi
        self.net_gmi += record.sum_gmi_net
        self.ccmi += record.carrier_total("ccmi")
        for name in _SUM_BOUNDS:
            self.bounds[name] += getattr(record.bounds, name)
        rates, blocks = record.scheduled_gmi, record.detection.blocks
        if blocks:
            self.coded["throughput_mbps"] += blocks.throughput_mbps.sum().item()
            self.coded["undetected_errors"] += blocks.undetected.sum().item()
            self.coded["bler"] += blocks.bler[blocks.senders].sum().item()
            self.coded["mean_mcs"] += blocks.mcs[blocks.senders].sum().item()
        if len(rates):
            self.frames_in_use += 1
            self.user_frames += len(rates)
            self.geometric_mean += geometric_mean(rates)
            self.starved += len(rates) * starved_share(rates)
            self.starved_by_air += len(rates) * record.bounds.unquantized_starved_share

    def _coded_figures(self) -> dict[str, float]:
        if not self.coded:
            return dict.fromkeys(CODED_FIGURES, math.nan)
        return {
            "throughput_mbps": self.coded["throughput_mbps"] / self.frames,
            "bler": _ratio(self.coded["bler"], self.user_frames),
            "undetected_errors": self.coded["undetected_errors"],
            "mean_mcs": _ratio(self.coded["mean_mcs"], self.user_frames),
        }

    def figures(self) -> dict[str, float]:
        """Each of FIGURES: means over the frames, shares of the links' frames, and one count."""
        frames, link_frames = max(self.frames, 1), max(self.fates.total(), 1)
        return {
            "sum_gmi": self.gmi / frames,
            **{name: total / frames for name, total in self.bounds.items()},
            "sum_ccmi": self.ccmi / frames,
            "sum_gmi_net": self.net_gmi / frames,
            "payload_bits_per_re": self.per_re(self.payload_bytes),
            "wire_bits_per_re": self.per_re(self.wire_bytes),
            "on_time_share": self.fates["on_time"] / link_frames,
            "sent_bits_per_re": self.per_re(self.sent_bytes),
            "stale_share": self.stale / link_frames,
            **self._coded_figures(),
            "geometric_mean_gmi": _ratio(self.geometric_mean, self.frames_in_use),
            "starved_share": _ratio(self.starved, self.user_frames),
            "unquantized_starved_share": _ratio(self.starved_by_air, self.user_frames),
            "mean_load": _ratio(self.busy_cell_frames, self.cell_frames),
            "sounding_bits_per_re": self.per_re(self.sounding_bytes),
            "description_bits_per_re": self.per_re(self.description_bytes),
            "header_bits_per_re": self.per_re(
                self.wire_bytes - self.payload_bytes - self.array_bytes
            ),
            "busiest_link_bits_per_re": self.per_re(max(self.wire_bytes_by_ru.values(), default=0)),
            "busiest_payload_bits_per_re": self.per_re(
                max(self.payload_bytes_by_ru.values(), default=0)
            ),
            "peak_overhead_bits_per_re": 8 * self.peak_overhead_bytes / self.grid.frame_res,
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
