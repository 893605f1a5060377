"""The two ways in which an RU's ticks are driven."""

import logging
import math
import time
from collections.abc import Callable, Iterator

from common.errors import PeerError
from common.link.conditions import INSTANT_S
from common.link.link import Arrivals
from common.protocol.messages import Frame, Grant, McsGrant, Missed, Tick
from common.protocol.pieces import cut
from common.protocol.wire import Envelope, decode, encode, unpack
from ru_node.radio_unit import RadioUnit
from ru_node.transport.pacer import Pacer

log = logging.getLogger(__name__)

IDLE_S = 0.25
"""The longest that an RU waits for a message before it looks after its connection."""
PACER_RETRY_S = 1e-3
"""How soon a packet that the pacer holds back is tried again."""
WARNING_PERIOD_S = 5.0
"""The least time between two warnings that frames are skipped."""
CLOCK_DRIFT = 5e-4
"""The fastest that two hosts' clocks are taken to drift apart."""


class VirtualClock:
    """Ticks when the CU says so, and keeps its last answer in case that is asked for again."""

    idle_s = IDLE_S

    def __init__(self, core: RadioUnit, reject: Callable[[PeerError], None]) -> None:
        self._core = core
        self._reject = reject
        self._pieces: list[bytes] = []  # of the answer to the last tick
        self._outbox: list[bytes] = []

    def receive(self, envelope: Envelope) -> None:
        tick = envelope.message
        if not isinstance(tick, Tick):
            raise PeerError(f"unexpected {type(tick).__name__}")
        if tick.number == self._core.next_tick:
            self._pieces = self._answer(tick)
        elif tick.number != self._core.next_tick - 1:
            raise PeerError("tick out of turn")
        self._outbox = self._pieces[tick.first_piece :]

    def due(self) -> Iterator[bytes]:
        outbox, self._outbox = self._outbox, []
        return iter(outbox)

    def _answer(self, tick: Tick) -> list[bytes]:
        """Take a tick's control messages and run it. Returns the answer's pieces."""
        core = self._core
        for data in tick.control:
            try:
                core.receive(decode(data))
            except PeerError as error:
                self._reject(error)
        if core.awaits_mcs:
            raise PeerError("tick without its MCS grant")
        return cut(tick.number, [packet.stamped(at_s) for at_s, packet in core.tick()])


class WallClock:
    """Ticks by the CU's clock, which it follows from the stamps on the CU's messages."""

    def __init__(self, core: RadioUnit, frames: int, start_stamp_s: float) -> None:
        self._core = core
        self._schedule = core.schedule
        self._frames = frames
        self._pacer = Pacer(core.schedule.frame_s)
        self._misses = LinkMisses(core, frames)
        self._skips: list[bytes] = []
        self._synced_s = time.monotonic()  # when the offset was last estimated
        self._offset_s = start_stamp_s - self._synced_s  # the CU's clock minus this host's
        self._first_ungranted_tick = core.schedule.first_tick
        """The first whose grant has not come over the real network."""
        self._wait_ended_s = -math.inf  # when the RU was last held up by the CU
        self._warned_s = -math.inf

    @property
    def idle_s(self) -> float:
        """How long nothing will be due."""
        now_s = self._now_s()
        until_work_s = min(self._tick_due_s(), self._release_due_s()) - now_s
        until_packet_s = max(self._pacer.next_s - now_s, PACER_RETRY_S)
        return min(until_packet_s, until_work_s, IDLE_S)

    def receive(self, envelope: Envelope) -> None:
        core = self._core
        message = envelope.message
        was_held_up = self._is_held_up()
        core.receive(envelope)
        if isinstance(message, Grant):
            granted_until = message.first_tick + len(message.shares)
            self._first_ungranted_tick = max(self._first_ungranted_tick, granted_until)
        elif isinstance(message, McsGrant) and core.awaits_mcs:
            granted_tick = self._schedule.times.start_tick(message.frame)
            # They come in order, so an earlier one is gone, and its frame cannot be made.
            if granted_tick >= core.next_tick:
                self._skip_to(granted_tick + 1)
        self._synchronize(envelope.stamp_s)
        if was_held_up:
            self._wait_ended_s = self._now_s()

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

    def _synchronize(self, stamp_s: float) -> None:
        """A message always arrives after its stamp, so the least delayed gives the best offset."""
        local_s = time.monotonic()
        drifted_s = self._offset_s - CLOCK_DRIFT * (local_s - self._synced_s)
        self._offset_s = max(stamp_s - local_s, drifted_s)
        self._synced_s = local_s

    def _tick(self, now_s: float) -> Iterator[bytes]:
        core, schedule = self._core, self._schedule
        self._skip_if_behind(now_s)
        if self._is_held_up():
            return
        tick_s = schedule.tick_s(core.next_tick)
        yield from self._pace(core.tick(), tick_s)
        end_s = schedule.tick_s(core.next_tick)
        delay_s = core.link.timeline.at(end_s).delay_s
        self._pacer.add_tick(core.link.capacity_bytes, end_s + delay_s)

    def _skip_if_behind(self, now_s: float) -> None:
        """After a wait for the CU, catch up without skipping while frames can still be on time."""
        schedule = self._schedule
        tick_s = schedule.tick_s(self._core.next_tick)
        behind_s = now_s - tick_s
        host_is_slow = now_s - max(tick_s, self._wait_ended_s) > schedule.slack_s
        if not host_is_slow and behind_s <= max(schedule.slack_s, schedule.deadline_s):
            return
        self._skip_to(int(now_s / schedule.frame_s))
        if now_s - self._warned_s > WARNING_PERIOD_S:
            self._warned_s = now_s
            who = "This host" if host_is_slow else "The CU or the network"
            log.warning("%s is %.0f ms behind real time: skipping frames.", who, 1e3 * behind_s)

    def _skip_to(self, tick: int) -> None:
        self._skips.append(encode(self._core.skip_to(tick)))
        self._misses = LinkMisses(self._core, self._frames)

    def _pace(self, arrivals: Arrivals, until_s: float) -> Iterator[bytes]:
        self._pacer.add(arrivals)
        if missed := self._misses.after(arrivals, until_s):
            yield encode(missed, until_s)

    def _release_due_s(self) -> float:
        """When the oldest held frame leaves, or infinity if that is not before the next tick."""
        release_s = self._core.release_s
        before_tick = release_s < self._schedule.tick_s(self._core.next_tick) - INSTANT_S
        return release_s if before_tick else math.inf

    def _tick_due_s(self) -> float:
        """When the next tick is due, or infinity while it is held up."""
        return math.inf if self._is_held_up() else self._schedule.tick_s(self._core.next_tick)

    def _is_held_up(self) -> bool:
        """Whether a grant that the next tick needs has not reached this host.

        Ticking without the grant would make a host's delay look like a slow link.
        """
        core = self._core
        lacks_share = core.next_tick >= self._first_ungranted_tick and core.awaits_grant
        return lacks_share or core.awaits_mcs

    def _now_s(self) -> float:
        return time.monotonic() + self._offset_s


class LinkMisses:
    """Finds the frames that the emulated link lost or made late. A skip needs a new instance."""

    def __init__(self, core: RadioUnit, frames: int) -> None:
        self._link = core.link
        self._schedule = core.schedule
        self._frames = frames
        self._oldest = core.schedule.first_unobserved(core.next_tick)  # of the open frames
        self._delivered: set[int] = set()

    def after(self, arrivals: Arrivals, now_s: float) -> Missed | None:
        """The new misses, once the link has run until `now_s` and has given these."""
        erased: list[int] = []
        delayed: list[int] = []
        for arrival_s, packet in arrivals:
            frame = unpack(packet) if packet.kind is Frame else None
            if isinstance(frame, Frame) and frame.number >= self._oldest:
                self._delivered.add(frame.number)
                if arrival_s > self._schedule.due_s(frame.number):
                    delayed.append(frame.number)
        while self._oldest < self._frames and self._schedule.due_s(self._oldest) <= now_s:
            if self._oldest in self._delivered:
                self._delivered.remove(self._oldest)
            elif self._erased(self._oldest):
                erased.append(self._oldest)
            else:
                delayed.append(self._oldest)
            self._oldest += 1
        return Missed(erased=erased, delayed=delayed) if erased or delayed else None

    def _erased(self, frame: int) -> bool:
        """Whether a missing frame has left the queue while the link was down or lossy."""
        link, schedule = self._link, self._schedule
        stretches = link.timeline.stretches(schedule.end_s(frame), schedule.due_s(frame))
        return not link.queue.holds_frame(frame) and any(
            now.down or now.loss for *_, now in stretches
        )
