"""Runs the CU's core on its port, in lockstep with the RUs or by the wall clock."""

import asyncio
import gc
import logging
import math
import time
from collections.abc import Callable, Container, Iterable
from contextlib import closing
from itertools import product

from msgspec.structs import replace

from common.errors import PeerError, StopRun
from common.protocol.messages import AnswerPiece, Busy, Message, Start, Welcome
from common.protocol.wire import encode
from cu_node.central_unit import CentralUnit
from cu_node.lockstep import Lockstep
from cu_node.records import Record
from cu_node.transport.connections import Connections
from cu_node.transport.controls import Controls
from cu_node.transport.port import Port
from cu_node.transport.silence import Silence, ru_names
from cu_node.transport.tick_exchange import TickExchange, TickLog

log = logging.getLogger(__name__)

CHECK_PERIOD_S = 0.2
"""How often the CU looks for connections that have closed."""
FIRST_REMINDER_S = 3.0
"""How long the CU waits for its RUs to join before it names the missing ones."""
REMINDER_S = 9.0
"""How often it names them after that."""
LONGEST_SLEEP_S = 0.005
"""In real time, the CU looks at the clock at least this often."""
TAKEOVER_S = 0.4
"""In real time, an RU that is this slow to answer loses its id to a newcomer."""


class CuLoop:
    """`record` takes results as they come.

    `watch` is called often, with whether the run now needs every RU, and may raise to end it.
    """

    def __init__(
        self,
        core: CentralUnit,
        port: Port,
        welcomes: list[Welcome],
        record: Callable[[list[Record]], None],
        watch: Callable[[bool], None],
        controls: Controls,
    ) -> None:
        self._core = core
        self._record = record
        self._watch = watch
        self._controls = controls
        self._changes_sent = 0  # of `controls.messages`, in real time
        self._connections = Connections(port, welcomes, core.reject)
        self._everyone = set(range(len(welcomes)))
        self._check_due_s = 0.0
        self._by_wall_clock = False

    async def run(self, log_bytes: int) -> None:
        """`log_bytes`: the tick log's size limit. A restarted RU replays the run from that log."""
        await self._wait_for_all_rus()
        self._record([])
        try:
            await self._run_frames(log_bytes)
        except (asyncio.CancelledError, StopRun):
            if self._core.scenario.run.until_stopped:
                await self._connections.part()
            raise
        await self._connections.part()

    async def _run_frames(self, log_bytes: int) -> None:
        if self._core.scenario.run.clock == "realtime":
            gc.freeze()  # or a full collection would pause the CU for several frames
            try:
                await self._run_by_wall_clock()
            finally:
                self._controls.now_s = None
                gc.unfreeze()
        else:
            with closing(TickLog(log_bytes)) as tick_log:
                await self._run_in_lockstep(tick_log)

    async def _wait_for_all_rus(self) -> None:
        connections = self._connections
        reminder_s = time.monotonic() + FIRST_REMINDER_S
        while missing := self._everyone - connections.registry.ready:
            await connections.port.wait(CHECK_PERIOD_S)
            for _ in connections.read():
                pass  # signs of life, which count only once the run has begun
            self._check()
            if time.monotonic() > reminder_s:
                log.info("Waiting on %s for %s.", connections.port.address, ru_names(missing))
                reminder_s = time.monotonic() + REMINDER_S

    async def _run_in_lockstep(self, tick_log: TickLog) -> None:
        core, connections = self._core, self._connections
        lockstep = Lockstep(core)
        exchange = TickExchange(core, tick_log, connections.tell, self._controls.messages)
        silence = Silence(core.scenario.run.timeout_s)
        for ru, session in connections.take_newcomers():
            exchange.admit(ru, session)
        while not core.finished:
            await self._await_tick(lockstep.tick, exchange, silence)
            for ru, envelope in exchange.answers():
                lockstep.post(ru, envelope)
            control = lockstep.step()
            exchange.advance(control + self._controls.take_for(lockstep.tick))
            for records in lockstep.collect():
                self._record(records)

    async def _await_tick(self, tick: int, exchange: TickExchange, silence: Silence) -> None:
        """Wait until the tick is due, and every RU has answered.

        There is no limit for an RU that is computing or sending.
        """
        connections, pace = self._connections, self._controls.pace
        silence.begin_tick()
        while (wait_s := pace.wait_s()) or exchange.awaited:
            await connections.port.wait(wait_s or CHECK_PERIOD_S)
            for ru, envelope in connections.read():
                try:
                    if _shows_progress(ru, envelope.message, exchange):
                        silence.heard(ru)
                except PeerError as error:
                    self._core.reject(ru, error)
            for ru, session in connections.take_newcomers():
                self._note_return(ru, tick)
                exchange.admit(ru, session)
            if self._check(silence.suspects):
                for ru in connections.take_disrupted():
                    exchange.ask(ru)
            silence.check(self._frame_at(tick), exchange.awaited, connections.registry.identities)
        pace.begin_tick()

    async def _run_by_wall_clock(self) -> None:
        core, connections = self._core, self._connections
        first_tick = core.schedule.first_tick
        start_s = time.monotonic() - core.schedule.tick_s(first_tick)

        def now_s() -> float:
            return time.monotonic() - start_s

        for ru, _ in connections.take_newcomers():
            connections.tell(ru, core.start(ru, first_tick), core.schedule.tick_s(first_tick))
        self._by_wall_clock = True
        self._controls.now_s = now_s
        records: list[Record] = []
        while not core.finished:
            # After one frame has been detected, the next may be ready already.
            sleep_s = 0 if records else min(core.wake_s - now_s(), LONGEST_SLEEP_S)
            await connections.port.wait(sleep_s)
            for ru, data in core.grant_mcs(now_s()):
                connections.send(ru, data)
            for ru, envelope in connections.read():
                if not isinstance(envelope.message, Busy):
                    core.receive(ru, envelope, now_s())
            disrupted = connections.take_disrupted() if self._check() else ()
            self._pass_changes_on(now_s(), disrupted)
            for ru, _ in connections.take_newcomers():
                start = self._restart(ru, core.schedule.ticks_in(now_s()))
                connections.tell(ru, start, now_s())
            # The allocator gets half of the time for which the RUs will wait.
            for ru, data in core.advance(now_s(), _timer(core.schedule.host_margin_s / 2)):
                connections.send(ru, data)
            records = core.collect(now_s())
            if records:
                self._record(records)

    def _restart(self, ru: int, tick: int) -> Start:
        """The Start for an RU that rejoins in real time, with the user's changes so far."""
        self._note_return(ru, tick)
        start = self._core.start(ru, tick)
        changes = map(encode, self._controls.messages)
        return replace(start, control=[*start.control, *changes])

    def _pass_changes_on(self, now_s: float, disrupted: Iterable[int]) -> None:
        """Send new link changes to all RUs, and resend the earlier ones to the `disrupted` RUs."""
        earlier = self._controls.messages[: self._changes_sent]
        new = self._controls.messages[self._changes_sent :]
        self._changes_sent += len(new)
        for message, ru in product(earlier, disrupted):
            self._connections.tell(ru, message, now_s)
        for message, ru in product(new, self._everyone):
            self._connections.tell(ru, message, now_s)

    def _note_return(self, ru: int, tick: int) -> None:
        self._core.links[ru].rejoins += 1
        log.info("RU %d has rejoined, at frame %d.", ru, self._frame_at(tick))

    def _frame_at(self, tick: int) -> int:
        """Under TDD a tick is any slot, and ticks may begin before the first frame."""
        return max(self._core.schedule.times.newest_frame(tick), 0)

    def _check(self, hung: Container[int] = ()) -> bool:
        """Check the connections if it is time. Returns whether it was."""
        now_s = time.monotonic()
        if now_s < self._check_due_s:
            return False
        self._check_due_s = now_s + CHECK_PERIOD_S
        self._watch(not self._by_wall_clock)
        self._connections.drop_closed()
        patience_s = TAKEOVER_S if self._by_wall_clock else math.inf
        self._connections.registry.review(now_s, patience_s, hung)
        return True


def _shows_progress(ru: int, message: Message, exchange: TickExchange) -> bool:
    if not isinstance(message, AnswerPiece | Busy):
        raise PeerError(f"unexpected {type(message).__name__}")
    return isinstance(message, Busy) or exchange.take(ru, message)


def _timer(seconds: float) -> Callable[[], bool]:
    end_s = time.monotonic() + seconds
    return lambda: time.monotonic() > end_s
