"""The two ways in which an RU's ticks are driven."""

import logging
import math
import time
from collections.abc import Callable, Iterator

from common.errors import PeerError
from common.link.conditions import INSTANT_S
from common.link.link import Arrivals
from common.protocol.messages import Grant, McsGrant, Tick
from common.protocol.pieces import cut
from common.protocol.wire import Envelope, decode, encode
from ru_node.radio_unit import RadioUnit
from ru_node.transport.link_misses import LinkMisses
from ru_node.transport.pacer import Pacer

log = logging.getLogger(__name__)

IDLE_S = 0.25
DRIFT = 5e-4
"""The fastest that two hosts' clocks are taken to drift apart."""


class VirtualClock:
    """Ticks when the CU says so, and keeps its last answer in case that is asked for again."""

    idle_s = IDLE_S

    def __init__(self, core: RadioUnit, reject: Callable[[PeerError], None]) -> None:
        self._core, self._reject = core, reject
        self._pieces: list[bytes] = []
        self._outbox: list[bytes] = []

    def receive(self, envelope: Envelope) -> None:
        core, tick = self._core, envelope.message
        if not isinstance(tick, Tick):
            raise PeerError(f"unexpected {type(tick).__name__}")
        if tick.number == core.next_tick:
            for data in tick.control:
                try:
                    core.receive(decode(data))
                except PeerError as error:
                    self._reject(error)
            if core.awaits_air:
                raise PeerError("tick without its MCS grant")
            self._pieces = cut(tick.number, [packet.stamped(at_s) for at_s, packet in core.tick()])
        elif tick.number != core.next_tick - 1:
            raise PeerError("tick out of turn")
        self._outbox = self._pieces[tick.first_piece :]

    def due(self) -> Iterator[bytes]:
        outbox, self._outbox = self._outbox, []
        return iter(outbox)


class WallClock:
    """Ticks by the CU's clock, which it follows from the stamps on the CU's messages."""

    def __init__(self, core: RadioUnit, frames: int, start_stamp_s: float) -> None:
        self._core, self._schedule, self._frames = core, core.schedule, frames
        self._pacer = Pacer(core.schedule.frame_s)
        self._misses = LinkMisses(core, frames)
        self._skips: list[bytes] = []
        self._synced_s = time.monotonic()
        self._offset_s = start_stamp_s - self._synced_s
        self._ungranted = 0  # the first tick whose grant has not come over the real network
        self._granted_s = self._warned_s = -1e9

    @property
    def idle_s(self) -> float:
        """How long nothing will be due. A packet that the pacer holds back is retried soon."""
        now_s = self._now_s()
        work_s = min(self._tick_due_s(), self._release_due_s())
        return min(max(self._pacer.next_s - now_s, 1e-3), work_s - now_s, IDLE_S)

    def receive(self, envelope: Envelope) -> None:
        message, waiting = envelope.message, self._tick_due_s() == math.inf
        core = self._core
        core.receive(envelope)
        if isinstance(message, Grant):
            self._ungranted = max(self._ungranted, message.first_tick + len(message.shares))
        elif isinstance(message, McsGrant) and core.awaits_air and message.frame >= core.next_tick:
            # They come in order, so an earlier one is gone, and its frame cannot be made.
            self._skip_to(message.frame + 1)
        # A message can only be older than its stamp, so the least delayed one tells the time best.
        local_s = time.monotonic()
        drifted_s = self._offset_s - DRIFT * (local_s - self._synced_s)
        self._offset_s, self._synced_s = max(envelope.stamp_s - local_s, drifted_s), local_s
        if waiting:
            self._granted_s = self._now_s()

    def due(self) -> Iterator[bytes]:
        yield from self._pacer.release(self._now_s())
        now_s = self._now_s()
        if now_s >= self._tick_due_s():
            yield from self._tick(now_s)
        elif now_s >= (release_s := self._release_due_s()):
            yield from self._pace(self._core.advance(release_s), release_s)
        while self._skips:
            yield self._skips.pop(0)
        yield from self._pacer.release(self._now_s())

    def _tick(self, now_s: float) -> Iterator[bytes]:
        core, schedule = self._core, self._schedule
        tick_s = schedule.tick_s(core.next_tick)
        # A wait for the CU is made up for as long as the frames can still be in time.
        slow = now_s - max(tick_s, self._granted_s) > schedule.slack_s
        if slow or now_s - tick_s > max(schedule.slack_s, schedule.deadline_s):
            self._skip_to(int(now_s / schedule.frame_s))
            if now_s - self._warned_s > 5:
                self._warned_s, who = now_s, "This host" if slow else "The CU or the network"
                behind_ms = 1e3 * (now_s - tick_s)
                log.warning("%s is %.0f ms behind real time: skipping frames.", who, behind_ms)
            if self._tick_due_s() == math.inf:
                return
        tick_s = schedule.tick_s(core.next_tick)
        yield from self._pace(core.tick(), tick_s)
        end_s = schedule.tick_s(core.next_tick)
        self._pacer.add_tick(core.link.capacity_bytes, end_s + core.link.timeline.at(end_s).delay_s)

    def _skip_to(self, tick: int) -> None:
        self._skips.append(encode(self._core.skip_to(tick)))
        self._misses = LinkMisses(self._core, self._frames)

    def _pace(self, arrivals: Arrivals, until_s: float) -> Iterator[bytes]:
        self._pacer.add(arrivals)
        if missed := self._misses.after(arrivals, until_s):
            yield encode(missed, until_s)

    def _release_due_s(self) -> float:
        """A frame that leaves with the next tick or after it waits for that."""
        release_s = self._core.release_s
        before_tick = release_s < self._schedule.tick_s(self._core.next_tick) - INSTANT_S
        return release_s if before_tick else math.inf

    def _tick_due_s(self) -> float:
        """Without a grant that only a host has held up, the link would seem to be too slow."""
        core = self._core
        held_up = core.next_tick >= self._ungranted and core.awaits_grant
        held_up |= core.awaits_air
        return math.inf if held_up else self._schedule.tick_s(core.next_tick)

    def _now_s(self) -> float:
        return time.monotonic() + self._offset_s
