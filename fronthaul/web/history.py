"""A run's recent past, in samples for the page. Made on the CU's thread, read on any."""

import json
import math
import statistics
import time
from collections import deque
from typing import Any

from common.air.channels.channel import Channel
from common.link.conditions import Timeline, all_timelines
from common.scenario.model import Scenario
from cu_node.link_view import LinkView
from cu_node.records import FrameRecord, LinkRecord, Record
from fronthaul.metrics.run_totals import RunTotals
from fronthaul.metrics.totals import Totals

SAMPLE_S = 0.2
"""The emulated time that one sample of the history covers."""
HISTORY_S = 60
"""How far back the history reaches."""
SLOWEST_SAMPLE_S = 0.25
"""A paced run that has fallen behind ends a sample after this much wall time, with fewer frames."""
SPANS_S = (0.5, 1, 2, 5, 10, 20, 30, HISTORY_S)


class History:
    """Call it with each batch of records. It does the same work whoever is or is not reading."""

    def __init__(self, totals: RunTotals, channel: Channel) -> None:
        self._totals, self._channel, self._grid = totals, channel, totals.scenario.grid
        self._period_s = totals.scenario.times.period_s
        self._frames = max(round(SAMPLE_S / self._period_s), 1)
        kept = math.ceil(HISTORY_S / (self._frames * self._period_s)) + 1
        self._samples: deque[tuple[int, str]] = deque(maxlen=kept)
        self._carried = [(0.0, 0.0)] * len(totals.links)  # the bytes, and until when
        self._followed: tuple[Scenario | None, list[Timeline]] = None, []
        topology = totals.scenario.topology
        self._network = topology.links if topology.trunks else ()
        """The links whose own capacities the page shows."""
        self._drop: int | None = None
        self.layout: dict[str, Any] | None = None
        self._paced = totals.scenario.run.clock == "paced"
        self._recent_frames: deque[int] = deque(maxlen=kept)  # of each sample
        self.span_s: float = HISTORY_S
        """The emulated time for the page to show, which is less in a run that is slow."""
        self._begin_sample()

    def __call__(self, records: list[Record]) -> None:
        for record in records:
            if isinstance(record, LinkRecord):
                self._links[record.ru].add(record)
            elif isinstance(record, FrameRecord):
                self._add_frame(record)

    def since(self, frame: int) -> list[str]:
        """The samples that end after a frame, each as JSON."""
        return [text for last, text in list(self._samples) if last > frame]

    def timelines(self, scenario: Scenario) -> list[Timeline]:
        """Each link's, and then the pipe's."""
        known, timelines = self._followed
        if known is not scenario:
            timelines = all_timelines(scenario)
            self._followed = scenario, timelines
        return timelines

    def _begin_sample(self) -> None:
        self._due_s = time.monotonic() + SLOWEST_SAMPLE_S if self._paced else math.inf
        self._all, self._links = Totals(self._grid), [Totals(self._grid) for _ in self._carried]
        self._payload_bytes, self._used = [0] * len(self._links), [0] * len(self._links)

    def _add_frame(self, record: FrameRecord) -> None:
        self._all.add(record)
        for payload in record.payloads:
            self._payload_bytes[payload.ru] += len(payload.data)
            self._used[payload.ru] += 1
        if record.drop != self._drop:
            self._drop, layout = record.drop, self._channel.layout(record.drop)
            if layout:
                self.layout = {"sites": layout.sites.tolist(), "users": layout.users.tolist()}
        if self._all.frames == self._frames or time.monotonic() > self._due_s:
            self._fit_span(self._all.frames)
            self._samples.append((record.frame, json.dumps(self._sample(record))))
            self._begin_sample()

    def _fit_span(self, frames: int) -> None:
        """Choose the shortest span that holds most of the samples that are kept."""
        recent = self._recent_frames
        recent.append(frames)
        kept_s = statistics.median(recent) * self._period_s * HISTORY_S / SAMPLE_S
        self.span_s = next((span_s for span_s in SPANS_S if span_s >= 0.75 * kept_s), HISTORY_S)

    def _sample(self, last: FrameRecord) -> dict[str, Any]:
        figures, end_s = self._all.figures(), last.time_s + self._grid.frame_s
        span_s = end_s - self._all.frames * self._period_s, end_s
        *timelines, pipe = self.timelines(self._totals.scenario)
        sent_s = _nonempty((self._carried[0][1], self._totals.views[0].carried_until_s), span_s)
        return {
            "frame": last.frame,
            "time_s": _number(end_s),
            "sum_gmi": _number(figures["sum_gmi"]),
            "upper_bound": _number(figures["upper_bound"]),
            "throughput_mbps": _number(figures["throughput_mbps"]),
            "pipe_mbps": _number(pipe.mean_capacity_bps(*sent_s) / 1e6),
            "links": [self._link(view, timelines[view.ru], span_s) for view in self._totals.views],
            "network_mbps": [
                _number(timelines[link.rus[0]].mean_capacity_bps(*sent_s, link) / 1e6)
                for link in self._network
            ],
        }

    def _link(
        self, view: LinkView, timeline: Timeline, span_s: tuple[float, float]
    ) -> dict[str, Any]:
        recent, whole = self._links[view.ru], self._totals.links[view.ru]
        before_bytes, since_s = self._carried[view.ru]
        start_s, end_s = _nonempty((since_s, view.carried_until_s), span_s)
        self._carried[view.ru] = view.carried_bytes, max(end_s, since_s)
        latency_s = recent.latency_s / recent.arrivals if recent.arrivals else math.nan
        return {
            "mbps": _number(8e-6 * (view.carried_bytes - before_bytes) / (end_s - start_s)),
            "capacity_mbps": _number(timeline.mean_capacity_bps(start_s, end_s) / 1e6),
            "queued_kb": _number(view.queued_bytes / 1e3) if view.alive else None,
            "latency_ms": _number(1e3 * latency_s),
            "bits_per_re": _number(self._all.per_re(self._payload_bytes[view.ru])),
            "load": _number(recent.figures()["mean_load"]),
            "missed": self._all.frames_in_use - self._used[view.ru],
            "fates": list(whole.counts(self._totals.frames).values()),
            "by_host": whole.by_host,
            "heard": not view.down,
            "set_aside": view.set_aside,
        }


def _nonempty(span_s: tuple[float, float], otherwise: tuple[float, float]) -> tuple[float, float]:
    """`span_s`, the time that a link has reported on, or `otherwise` if that span is empty."""
    return span_s if span_s[1] > span_s[0] + 1e-6 else otherwise


def _number(value: float) -> float | None:
    return round(value, 4) if math.isfinite(value) else None
