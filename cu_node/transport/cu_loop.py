"""Runs the CU's core on its port, by the virtual clock or the wall clock."""

import gc
import logging
import math
import time
from collections.abc import Callable, Iterable

from common.errors import FronthaulError
from common.protocol.messages import Farewell, Tick, Welcome
from cu_node.central_unit import CentralUnit
from cu_node.lockstep import Lockstep
from cu_node.records import Record
from cu_node.transport.connections import Connections
from cu_node.transport.port import Port

log = logging.getLogger(__name__)

CHECK_PERIOD_S = 0.2
REMINDER_S = 3.0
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
    ) -> None:
        self._core, self._record, self._watch = core, record, watch
        self._connections = Connections(port, welcomes, core.reject)
        self._everyone = set(range(len(welcomes)))
        self._check_due_s = 0.0
        self._paced = False

    async def run(self) -> None:
        await self._gather()
        self._record([])
        if self._core.scenario.run.clock == "realtime":
            gc.freeze()  # or a full collection would pause the CU for several frames
            try:
                await self._run_by_wall_clock()
            finally:
                gc.unfreeze()
        else:
            await self._run_in_lockstep()
        for ru in self._everyone:
            self._connections.tell(ru, Farewell())

    async def _gather(self) -> None:
        connections, reminder_s = self._connections, time.monotonic() + REMINDER_S
        while missing := self._everyone - connections.registry.ready:
            await self._wait(CHECK_PERIOD_S)
            for _ in connections.read():
                pass  # left over from an RU's earlier CU
            if time.monotonic() > reminder_s:
                log.info("Waiting on %s for %s.", connections.port.address, _names(missing))
                reminder_s = time.monotonic() + 3 * REMINDER_S

    async def _run_in_lockstep(self) -> None:
        core, connections, lockstep = self._core, self._connections, Lockstep(self._core)
        self._admit(lockstep.tick, 0.0, Tick(number=0))
        while not core.finished:
            await self._await_tick(lockstep)
            for ru, data in lockstep.step():
                connections.send(ru, data)
            for ru in self._everyone:
                connections.tell(ru, Tick(number=lockstep.tick))
            for records in lockstep.collect():
                self._record(records)

    async def _await_tick(self, lockstep: Lockstep) -> None:
        """Wait for every RU to finish the tick: a slow one without limit, a gone one not."""
        connections, timeout_s = self._connections, self._core.scenario.run.timeout_s
        go, awaited, gone_since_s = Tick(number=lockstep.tick), set(self._everyone), None
        while awaited:
            checked = await self._wait(CHECK_PERIOD_S)
            for ru, envelope in connections.read():
                if not isinstance(envelope.message, Tick):
                    lockstep.post(ru, envelope)
                elif envelope.message == go:
                    awaited.discard(ru)
            awaited |= self._admit(lockstep.tick, 0.0, go)
            if checked:
                for ru in awaited:
                    for data in self._core.mcs_grants_from(lockstep.tick - 1):
                        connections.send(ru, data)
                    connections.tell(ru, go)  # in case it or its answer was damaged
            gone = awaited - connections.registry.ready
            if not gone:
                gone_since_s = None
            elif gone_since_s is None:
                gone_since_s = time.monotonic()
                log.warning("Waiting up to %g s for %s to come back.", timeout_s, _names(gone))
            elif time.monotonic() - gone_since_s > timeout_s:
                raise FronthaulError(
                    f"Timed out: {_names(gone)} went away at frame {lockstep.tick} and did not "
                    f"return in {timeout_s:g} s (run.timeout_s). The virtual clock needs every RU."
                )

    async def _run_by_wall_clock(self) -> None:
        core, connections, start_s = self._core, self._connections, time.monotonic()

        def now_s() -> float:
            return time.monotonic() - start_s

        self._admit(0, 0.0)
        self._paced, busy = True, False
        while not core.finished:
            await self._wait(0 if busy else min(core.wake_s - now_s(), 0.005))
            for ru, data in core.grant_mcs(now_s()):
                connections.send(ru, data)
            for ru, envelope in connections.read():
                core.receive(ru, envelope, now_s())
            self._admit(core.schedule.ticks_in(now_s()), now_s())
            # The allocator gets half of the time for which the RUs will wait.
            for ru, data in core.advance(now_s(), _timer(core.schedule.patience_s / 2)):
                connections.send(ru, data)
            if busy := bool(records := core.collect(now_s())):
                self._record(records)

    def _admit(self, tick: int, now_s: float, go: Tick | None = None) -> set[int]:
        """Start the RUs that have become ready."""
        newcomers = self._connections.take_newcomers()
        for ru in newcomers:
            if tick:
                log.info("RU %d has rejoined, at frame %d.", ru, tick)
            self._connections.tell(ru, self._core.start(ru, tick), now_s)
            if go is not None:
                self._connections.tell(ru, go)
        return set(newcomers)

    async def _wait(self, timeout_s: float) -> bool:
        """Wait for messages, and check the connections if it is time. Returns whether it was."""
        await self._connections.port.wait(timeout_s)
        now_s = time.monotonic()
        if now_s < self._check_due_s:
            return False
        self._check_due_s = now_s + CHECK_PERIOD_S
        self._watch(not self._paced)
        self._connections.drop_closed()
        self._connections.registry.review(now_s, TAKEOVER_S if self._paced else math.inf)
        return True


def _timer(seconds: float) -> Callable[[], bool]:
    end_s = time.monotonic() + seconds
    return lambda: time.monotonic() > end_s


def _names(rus: Iterable[int]) -> str:
    return ", ".join(f"RU {ru}" for ru in sorted(rus))
