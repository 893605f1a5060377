"""The two ways in which an RU's ticks are driven."""

import logging
import math
import time
from collections.abc import Iterator

from common.link.conditions import INSTANT_S
from common.protocol.messages import Tick
from common.protocol.wire import Envelope, encode
from ru_node.radio_unit import RadioUnit
from ru_node.transport.pacer import Pacer

log = logging.getLogger(__name__)

IDLE_S = 0.25
DRIFT = 5e-4
"""The fastest that two hosts' clocks are taken to drift apart."""


class VirtualClock:
    """Ticks when the CU says so."""

    idle_s = IDLE_S

    def __init__(self, core: RadioUnit) -> None:
        self._core = core
        self._outbox: list[bytes] = []

    def receive(self, envelope: Envelope) -> None:
        message = envelope.message
        if not isinstance(message, Tick):
            self._core.receive(envelope)
            return
        if message.number == self._core.next_tick and self._core.awaits_air:
            return  # The CU repeats the grant with a tick that goes unanswered.
        if message.number == self._core.next_tick:
            self._outbox += [packet.stamped(at_s) for at_s, packet in self._core.tick()]
        self._outbox.append(encode(message))

    def due(self) -> Iterator[bytes]:
        outbox, self._outbox = self._outbox, []
        return iter(outbox)


class WallClock:
    """Ticks by the CU's clock, which it follows from the stamps on the CU's messages."""

    def __init__(self, core: RadioUnit, start_stamp_s: float) -> None:
        self._core, self._schedule = core, core.schedule
        self._pacer = Pacer(core.schedule.frame_s)
        self._synced_s = time.monotonic()
        self._offset_s = start_stamp_s - self._synced_s
        self._last_tick_s = self._warned_s = -1e9

    @property
    def idle_s(self) -> float:
        """How long nothing will be due. A packet that the pacer holds back is retried soon."""
        now_s = self._now_s()
        work_s = min(self._tick_due_s(), self._release_due_s())
        return min(max(self._pacer.next_s - now_s, 1e-3), work_s - now_s, IDLE_S)

    def receive(self, envelope: Envelope) -> None:
        self._core.receive(envelope)
        # A message can only be older than its stamp, so the least delayed one tells the time best.
        local_s = time.monotonic()
        drifted_s = self._offset_s - DRIFT * (local_s - self._synced_s)
        self._offset_s, self._synced_s = max(envelope.stamp_s - local_s, drifted_s), local_s

    def due(self) -> Iterator[bytes]:
        yield from self._pacer.release(self._now_s())
        now_s = self._now_s()
        if now_s >= self._tick_due_s():
            self._tick(now_s)
        elif now_s >= (release_s := self._release_due_s()):
            self._pacer.add(self._core.advance(release_s))
        yield from self._pacer.release(self._now_s())

    def _tick(self, now_s: float) -> None:
        core, schedule = self._core, self._schedule
        behind_s = now_s - schedule.tick_s(core.next_tick)
        if behind_s > schedule.slack_s:
            core.skip_to(int(now_s / schedule.frame_s))
            if now_s - self._warned_s > 5:
                self._warned_s = now_s
                log.warning(
                    "This host is %.0f ms behind real time: skipping frames.", 1e3 * behind_s
                )
        if core.awaits_air:
            return
        self._pacer.add(core.tick())
        end_s = schedule.tick_s(core.next_tick)
        self._pacer.add_tick(core.link.capacity_bytes, end_s + core.link.timeline.at(end_s).delay_s)
        self._last_tick_s = self._now_s()

    def _release_due_s(self) -> float:
        """A frame that leaves with the next tick or after it waits for that."""
        release_s = self._core.release_s
        before_tick = release_s < self._schedule.tick_s(self._core.next_tick) - INSTANT_S
        return release_s if before_tick else math.inf

    def _tick_due_s(self) -> float:
        schedule = self._schedule
        tick_s = schedule.tick_s(self._core.next_tick)
        if self._core.awaits_air:
            # No samples can be made without the grant, so wait until the frame must be skipped.
            return tick_s + schedule.slack_s + INSTANT_S
        if not self._core.awaits_grant:
            return tick_s
        # After a pause of the whole host the CU is as late as we are, so give it a moment.
        return max(tick_s + schedule.patience_s, self._last_tick_s + schedule.frame_s / 2)

    def _now_s(self) -> float:
        return time.monotonic() + self._offset_s
