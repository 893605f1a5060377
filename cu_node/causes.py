"""Tells the faults of the emulated links from those of the hosts that run the emulation."""

import math

from common.link.schedule import GRACE_S, Schedule
from cu_node.records import FrameOfLink, LinkRecord


class Causes:
    """Decides whether a late or lost frame was caused by the emulated link or by a host.

    In real time the link is the cause only if its RU reports the miss. On the virtual clock a host
    is the cause only if an RU restarts without its state.
    """

    def __init__(self, schedule: Schedule, rus: int, *, realtime: bool) -> None:
        self._schedule, self._realtime = schedule, realtime
        self._by_link: set[FrameOfLink] = set()
        self._lost_in_restart: set[FrameOfLink] = set()
        self._disturbed_s = [-math.inf] * rus  # when a host last held up each RU
        self._congested_s = [-math.inf] * rus  # when each link itself last delayed a frame

    def note_disturbance(self, ru: int, now_s: float) -> None:
        """A host or the real network has held up an RU, which upsets all shares of a pipe."""
        for neighbour in self._schedule.topology.outermost_of(ru).rus:
            self._disturbed_s[neighbour] = now_s

    def note_fresh_start(self, ru: int, frames: range) -> None:
        """Note that an RU has restarted, and has lost any of these frames that it still held."""
        self._lost_in_restart.update((frame, ru) for frame in frames)

    def note_miss(self, ru: int, frame: int, *, erased: bool, overloaded: bool) -> None:
        """Attribute a missed frame to the link, unless a host caused the queue that delayed it.

        A host is the cause if the queue began just after a disturbance, and the link is not
        `overloaded`, which means too slow for the frame whatever the hosts do.
        """
        end_s = self._schedule.end_s(frame)
        disturbed = end_s < self._disturbed_s[ru] + GRACE_S
        queue_is_new = end_s > self._congested_s[ru] + GRACE_S
        if disturbed and queue_is_new and not erased and not overloaded:
            return
        if not erased:
            self._congested_s[ru] = end_s
        self._by_link.add((frame, ru))

    def settle(self, record: LinkRecord) -> None:
        """Correct a record's cause, once its fate is final."""
        key = record.frame, record.ru
        if self._realtime:
            by_link = key in self._by_link
        else:
            by_link = record.fate == "late" or key not in self._lost_in_restart
        if record.cause == "link" and not by_link:
            record.cause = "host"
        self._by_link.discard(key)
        self._lost_in_restart.discard(key)
