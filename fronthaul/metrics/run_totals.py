"""A run's running totals, in constant memory, and the summary made from them."""

import hashlib
import math
import platform
import struct
import time
from array import array
from collections import Counter
from collections.abc import Iterable, Mapping
from importlib.metadata import version
from types import MappingProxyType
from typing import Any

import numpy as np

from common.arrays import FloatArray
from common.own_code import file_hash
from common.protocol.wire import VERSION
from common.resources.constant_tables import constant_table
from common.scenario.model import Scenario
from common.scenario.topology import RuSet
from cu_node.allocation.problem import SentTransform
from cu_node.link_view import LinkView
from cu_node.records import DecodedBlocks, FrameRecord, LinkRecord, Record
from cu_node.scoring.fairness import EDGE_PERCENTILE, RateCounts
from fronthaul.advice import warnings_about
from fronthaul.metrics.intervals import student_ci95
from fronthaul.metrics.totals import OPTIONAL_FIGURES, SENT_FIGURES, Totals
from fronthaul.own_stages import changed_attributes

FORMAT = 1
_BY_LINK = (
    "on_time_share",
    "stale_share",
    "busiest_link_bits_per_re",
    "busiest_payload_bits_per_re",
)
"""In place of these figures, the summary has each link's own."""


class RunTotals:
    """Call it with each batch of records, and with none when the run's clock starts."""

    def __init__(self, scenario: Scenario, views: list[LinkView]) -> None:
        self.scenario, self.views = scenario, views
        self.all, self.links = Totals(scenario.grid), [Totals(scenario.grid) for _ in views]
        self._topology = scenario.topology
        self.users = UserThroughput(scenario)
        self._rates = RateCounts()
        self.newest: FrameRecord | None = None
        self._placements = (
            scenario.channel_model.placements(scenario) if scenario.channel.path else np.zeros(0)
        )
        self._placement = Totals(scenario.grid)
        self._moments = np.zeros(3)  # sums of 1, x and x^2 over the placements' mean sum GMI
        self._digest, self._versions = hashlib.sha256(), versions_for([scenario])
        self._opened_s = self._started_s = self._first_s = self._last_s = time.monotonic()

    @property
    def frames(self) -> int:
        return self.all.frames

    def __call__(self, records: list[Record]) -> None:
        if not records:
            self._started_s = time.monotonic()
        for record in records:
            self.all.add(record)
            if isinstance(record, LinkRecord):
                self.links[record.ru].add(record)
            elif isinstance(record, FrameRecord):
                self._add_frame(record)

    def summary(self, status: str) -> dict[str, Any]:
        figures: dict[str, float | None] = {**self.all.figures()}
        for name in OPTIONAL_FIGURES:
            if math.isnan(figures[name] or 0) or not self.frames:
                figures[name] = None
        left_out = {*_BY_LINK, *SENT_FIGURES.values(), "peak_overhead_bits_per_re"}
        links = [self._link(ru) for ru in range(len(self.links))]
        uplane_bytes = self.all.uplane_bytes
        summary = {
            "format": FORMAT,
            "status": status,
            "frames": self.frames,
            **{name: value for name, value in figures.items() if name not in left_out},
            "user_p5_gmi": self._rates.edge(),
            "objective": self.scenario.objective,
            "transforms_sent": self._transforms_sent(),
            "allocations_cut_short": self.all.allocations_cut_short,
            **self.users.summary(),
            "sum_gmi_stderr": self._standard_error(),
            "sum_gmi_ci95": self._ci95(),
            "allocated_bits_per_re": self.all.per_re(self.all.allocated_bytes),
            "downlink_bits_per_re": self.all.per_re(sum(v.downlink_bytes for v in self.views)),
            "uplane_bits_per_re": self.all.per_re(uplane_bytes) if uplane_bytes else None,
            "stale_frames": self.all.stale,
            "changed_attributes": changed_attributes(self.scenario),
            "digest": self._digest.hexdigest(),
            "clock": self.scenario.run.clock,
            "wall_s": time.monotonic() - self._opened_s,
            "re_per_s": self._res_per_s(),
            "links": links,
            "trunks": [_trunk(trunk, links) for trunk in self._topology.trunks],
            "scenario": self.scenario.model_dump(mode="json"),
            "versions": self._versions,
        }
        return summary | {"warnings": warnings_about(summary)}

    def _add_frame(self, record: FrameRecord) -> None:
        self.newest, self._last_s = record, time.monotonic()
        if self.frames == 1:
            self._first_s = self._last_s
        for payload in record.payloads:
            # Hashing the bytes themselves would take a twentieth of a run's time.
            self._digest.update(struct.pack(">QI", len(payload.data), payload.checksum))
        if record.detection.blocks:
            self.users.add(record.detection.blocks)
        self._rates.add(record.scheduled_gmi)
        self._placement.add(record)
        drops, within = divmod(self.frames, self.scenario.run.frames_per_drop)
        around = self._placements[drops - 1 : drops + 1]
        if not within and not (len(around) == 2 and around[0] == around[1]):
            self._moments += self._placement.figures()["sum_gmi"] ** np.arange(3)
            self._placement = Totals(self.scenario.grid)

    def _transforms_sent(self) -> dict[SentTransform, float] | None:
        """Of the allocations that answer reports. Until the first of them, the RUs send the KLT."""
        if not self.scenario.transform.is_designed:
            return None
        counts = self.all.transforms_sent or Counter[SentTransform](["klt"])
        return {name: counts[name] / counts.total() for name in SENT_FIGURES}

    def _standard_error(self) -> float | None:
        """Of the mean sum GMI, over the whole placements of the users."""
        count, total, squares = self._moments
        if count < 2:
            return None
        return math.sqrt(max(squares - total**2 / count, 0) / (count - 1) / count)

    def _ci95(self) -> float | None:
        """The half-width of Student's interval of the placements' means."""
        error = self._standard_error()
        return None if error is None else student_ci95(error, self._moments[0] - 1)

    def _res_per_s(self) -> float:
        """On the virtual clock the RUs run ahead of the CU, so all of the time must count."""
        frames, elapsed_s = self.frames, self._last_s - self._started_s
        if self.scenario.run.clock == "realtime" and frames > 1:
            frames, elapsed_s = frames - 1, self._last_s - self._first_s
        return frames * self.scenario.grid.frame_res / elapsed_s if frames else 0.0

    def _link(self, ru: int) -> dict[str, Any]:
        link, view, period_s = self.links[ru], self.views[ru], self.scenario.times.period_s
        # A link that is too slow goes on sending after the frames' air time.
        upstream_s = (
            sum(self.views[other].upstream_busy_s[one.depth] for other in one.rus)
            for one in self._topology.route(ru)[:-1]
        )
        sending_s = max(max(self.frames, 1) * period_s, view.own_busy_s, *upstream_s)
        return {
            "ru": ru,
            "payload_bits_per_re": self.all.per_re(link.payload_bytes),
            "wire_bits_per_re": self.all.per_re(link.wire_bytes),
            "sent_bits_per_re": self.all.per_re(link.sent_bytes),
            "load": link.busy_cell_frames / link.cell_frames if link.cell_frames else None,
            "wire_mbps": 8e-6 * link.wire_bytes / sending_s,
            "latency_ms": 1e3 * link.latency_s / link.arrivals if link.arrivals else None,
            **link.counts(self.frames),
            "stale_frames": link.stale,
            "frames_set_aside": view.frames_set_aside,
            "missed_by_host": link.by_host,
            "rejoins": view.rejoins,
            "fresh_starts": view.fresh_starts,
            "reordered": view.reordered,
            "rejected": dict(view.rejected),
        }


def _trunk(trunk: RuSet, links: list[dict[str, Any]]) -> dict[str, Any]:
    """links: each RU's entry in the summary."""
    names = "payload_bits_per_re", "wire_bits_per_re", "wire_mbps"
    sums = {name: sum(links[ru][name] for ru in trunk.rus) for name in names}
    return {"name": trunk.trunk, "rus": list(trunk.rus), **sums}


def versions() -> dict[str, str | int]:
    return {**_package_versions(), "python": platform.python_version(), "protocol": VERSION}


@constant_table()
def _package_versions() -> Mapping[str, str]:
    packages = ("fronthaul", "numpy", "numba", "pyzmq")
    return MappingProxyType({name: version(name) for name in packages})


def versions_for(scenarios: Iterable[Scenario]) -> dict[str, str | int]:
    """With the hash of the file behind each own stage and option. They must be loaded."""
    names = {name for one in scenarios for name in one.compression.own_sources}
    return versions() | {name: file_hash(name) for name in sorted(names)}


class UserThroughput:
    """Users are placed anew in every drop, so each user of each drop is one sample."""

    def __init__(self, scenario: Scenario) -> None:
        self._frames_per_drop, self._slots = scenario.run.frames_per_drop, scenario.grid.slots
        users = scenario.deployment.users
        self.frames = 0
        # Sums over the frames, [user].
        self.busy_frames, self.mcs, self.errors, self.mbps = np.zeros((4, users))
        self._drop_busy_frames, self._drop_mbps = np.zeros((2, users))
        self._samples = array("d")

    def add(self, blocks: DecodedBlocks) -> None:
        self.frames += 1
        self.busy_frames += blocks.senders
        self.mcs += blocks.mcs * blocks.senders
        self.errors += blocks.errors
        self.mbps += blocks.throughput_mbps
        self._drop_busy_frames += blocks.senders
        self._drop_mbps += blocks.throughput_mbps
        if self.frames % self._frames_per_drop == 0:
            self._samples.extend(self._drop_samples())
            self._drop_busy_frames[:] = self._drop_mbps[:] = 0

    def summary(self) -> dict[str, Any]:
        """Null without a code. A drop that was cut short counts with the frames that it had."""
        if not self.frames:
            return dict.fromkeys(("user_mean_mbps", "user_busy_mbps", "user_p5_mbps", "users"))
        samples, busy_frames = (
            np.append(self._samples, self._drop_samples()),
            self.busy_frames.sum(),
        )
        sums = self.busy_frames, self.mcs, self.errors, self.mbps
        return {
            "user_mean_mbps": self.mbps.mean() / self.frames,
            "user_busy_mbps": self.mbps.sum() / busy_frames if busy_frames else None,
            "user_p5_mbps": np.percentile(samples, EDGE_PERCENTILE) if busy_frames else None,
            "users": user_summaries(self.frames, self._slots, *sums),
        }

    def _drop_samples(self) -> FloatArray:
        """The throughput over its busy time, of each user who has sent in the present drop."""
        has_sent = self._drop_busy_frames > 0
        return np.asarray(self._drop_mbps[has_sent] / self._drop_busy_frames[has_sent])


def user_summaries(frames: int, slots: int, *sums: FloatArray) -> list[dict[str, float | None]]:
    """sums: of the busy frames, and over those the MCS, the block errors and the throughput."""
    return [
        {
            "user": user,
            "mcs": mcs / busy if busy else None,
            "block_errors": int(errors),
            "bler": errors / (busy * slots) if busy else None,
            "throughput_mbps": mbps / frames,
            "busy_throughput_mbps": mbps / busy if busy else None,
        }
        for user, (busy, mcs, errors, mbps) in enumerate(zip(*sums, strict=True))
    ]
