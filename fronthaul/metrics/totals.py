"""A run's running totals, in constant memory, and the summary made from them."""

import hashlib
import math
import platform
import time
from collections import Counter
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from typing import Any

from common.grid import Grid
from common.protocol.wire import VERSION
from common.scenario.model import Scenario, each
from cu_node.link_view import LinkView
from cu_node.records import FATES, FrameRecord, LinkRecord, Record

FORMAT = 1


@dataclass
class LinkTotals:
    fates: Counter[str] = field(default_factory=Counter)
    by_host: int = 0  # of the late and lost frames
    payload_bytes: int = 0
    wire_bytes: int = 0
    latency_s: float = 0.0  # summed over the frames that arrived
    arrivals: int = 0
    last_arrival_s: float = 0.0

    def add(self, record: LinkRecord) -> None:
        self.fates[record.fate] += 1
        self.by_host += record.cause == "host"
        self.payload_bytes += record.payload_bytes
        self.wire_bytes += record.wire_bytes
        if record.arrival_s is not None and record.latency_s is not None:
            self.arrivals += 1
            self.latency_s += record.latency_s
            self.last_arrival_s = max(self.last_arrival_s, record.arrival_s)

    def counts(self, frames: int) -> dict[str, int]:
        """Frames by fate. One that is still awaited counts as lost."""
        counts: dict[str, int] = {fate: self.fates[fate] for fate in FATES}
        counts["lost"] += frames - self.fates.total()
        return counts


class Totals:
    def __init__(self, scenario: Scenario, views: list[LinkView]) -> None:
        self.scenario, self.views = scenario, views
        self._grid = Grid.of(scenario)
        self.links = [LinkTotals() for _ in views]
        self.frames = 0
        self.newest: FrameRecord | None = None
        self._gmi = self._ccmi = self._bound = 0.0
        self._drop_gmi = self._drop_sums = self._drop_squares = 0.0
        self._digest = hashlib.sha256()
        self._start_s = self._first_s = self._last_s = time.monotonic()

    def __call__(self, records: list[Record]) -> None:
        for record in records:
            if isinstance(record, LinkRecord):
                self.links[record.ru].add(record)
            elif isinstance(record, FrameRecord):
                self._add_frame(record)

    def summary(self, status: str) -> dict[str, Any]:
        frames, grid = max(self.frames, 1), self._grid
        links = [self._link(ru) for ru in range(len(self.links))]
        wall_s = time.monotonic() - self._start_s
        steady_s = (self._last_s - self._first_s) / (frames - 1) if frames > 1 else wall_s
        return {
            "format": FORMAT,
            "status": status,
            "frames": self.frames,
            "sum_gmi": self._gmi / frames,
            "sum_gmi_stderr": self._standard_error(),
            "sum_gmi_net": self._gmi / frames * grid.data_share,
            "sum_ccmi": self._ccmi / frames,
            "upper_bound": self._bound / frames,
            "payload_bits_per_re": self._per_re(sum(link.payload_bytes for link in self.links)),
            "wire_bits_per_re": self._per_re(sum(link.wire_bytes for link in self.links)),
            "digest": self._digest.hexdigest(),
            "clock": self.scenario.run.clock,
            "wall_s": wall_s,
            "re_per_s": grid.frame_res / steady_s if self.frames else 0.0,
            "links": links,
            "scenario": self.scenario.model_dump(mode="json"),
            "versions": versions(),
        }

    def _add_frame(self, record: FrameRecord) -> None:
        self.frames += 1
        self.newest = record
        self._last_s = time.monotonic()
        if self.frames == 1:
            self._first_s = self._last_s
        gmi = float(record.detection.gmi.sum())
        self._gmi += gmi
        self._ccmi += float(record.detection.ccmi.sum())
        self._bound += record.upper_bound
        for payload in record.payloads:
            self._digest.update(payload.data)
        self._drop_gmi += gmi / self.scenario.run.frames_per_drop
        if self.frames % self.scenario.run.frames_per_drop == 0:
            self._drop_sums += self._drop_gmi
            self._drop_squares += self._drop_gmi**2
            self._drop_gmi = 0.0

    def _standard_error(self) -> float | None:
        """Of the mean sum GMI, over the whole drops."""
        drops = self.frames // self.scenario.run.frames_per_drop
        if drops < 2:
            return None
        spread = max(self._drop_squares - self._drop_sums**2 / drops, 0)
        return math.sqrt(spread / (drops - 1) / drops)

    def _per_re(self, size_bytes: int) -> float:
        return 8 * size_bytes / (max(self.frames, 1) * self._grid.frame_res)

    def _sending_s(self) -> float:
        """How long the links sent for: the frames' air time, or longer if queues had to drain."""
        frame_s = self._grid.frame_s
        delays_ms = each(self.scenario.fronthaul.delay_ms, len(self.links))
        ends_s = (
            link.last_arrival_s - ms / 1e3 for link, ms in zip(self.links, delays_ms, strict=True)
        )
        return max(max(self.frames, 1) * frame_s, max(ends_s) - frame_s)

    def _link(self, ru: int) -> dict[str, Any]:
        link, view = self.links[ru], self.views[ru]
        return {
            "ru": ru,
            "payload_bits_per_re": self._per_re(link.payload_bytes),
            "wire_bits_per_re": self._per_re(link.wire_bytes),
            "wire_mbps": 8e-6 * link.wire_bytes / self._sending_s(),
            "latency_ms": 1e3 * link.latency_s / link.arrivals if link.arrivals else None,
            **link.counts(self.frames),
            "missed_by_host": link.by_host,
            "rejoins": view.rejoins,
            "reordered": view.reordered,
            "rejected": dict(view.rejected),
        }


@cache
def versions() -> dict[str, str | int]:
    packages = {name: version(name) for name in ("fronthaul", "numpy", "numba", "pyzmq")}
    return {**packages, "python": platform.python_version(), "protocol": VERSION}
