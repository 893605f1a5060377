"""Tells whether a late or lost frame is its link's doing, or a host's or the real network's."""

import math

from common.link.schedule import GRACE_S, Schedule
from cu_node.records import LinkRecord


class Causes:
    """In real time a link is blamed only on its RU's word.

    On the virtual clock no host can cost a frame, unless an RU starts afresh.
    """

    def __init__(self, schedule: Schedule, rus: int, *, realtime: bool) -> None:
        self._schedule, self._realtime = schedule, realtime
        self._by_link: set[tuple[int, int]] = set()
        self._left_behind: set[tuple[int, int]] = set()
        self._disturbed_s, self._congested_s = [-math.inf] * rus, [-math.inf] * rus

    def note_disturbance(self, ru: int, now_s: float) -> None:
        """A host or the real network has held up an RU, which upsets all shares of a pipe."""
        for each in range(len(self._disturbed_s)) if self._schedule.pooled else [ru]:
            self._disturbed_s[each] = now_s

    def note_fresh_start(self, ru: int, frames: range) -> None:
        """An RU goes on without whichever of these frames it still held."""
        self._left_behind.update((frame, ru) for frame in frames)

    def note_miss(self, ru: int, frame: int, *, erased: bool, overloaded: bool) -> None:
        """A queue that builds up just after a disturbance, and not before, is the host's.

        That is unless the link is `overloaded`: too slow for the frame whatever the hosts do.
        """
        end_s = self._schedule.end_s(frame)
        disturbed = end_s < self._disturbed_s[ru] + GRACE_S
        if not (erased or overloaded) and disturbed and end_s > self._congested_s[ru] + GRACE_S:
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
            by_link = record.fate == "late" or key not in self._left_behind
        if record.cause == "link" and not by_link:
            record.cause = "host"
        self._by_link.discard(key)
        self._left_behind.discard(key)
