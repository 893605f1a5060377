"""Runs an RU's core on a connection: joins a CU, and joins again whenever that is needed."""

import gc
import logging
import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import uvloop

from common.air.ru_air import Air
from common.errors import FronthaulError, InputError, PeerError
from common.protocol.address import DEFAULT_ADDRESS, nodes_sharing
from common.protocol.messages import Busy, Farewell, Hello, Probe, Ready, Start, Welcome
from common.protocol.wire import VERSION, Envelope, VersionError, decode, encode
from common.resources.threads import node_threads
from common.scenario.sections import Compression
from ru_node.preparation import Permission, prepare, warm_up
from ru_node.radio_unit import RadioUnit
from ru_node.transport.clocks import IDLE_S, VirtualClock, WallClock
from ru_node.transport.cu_connection import Connection

log = logging.getLogger(__name__)

REMINDER_S = 10.0
SUSPENDED_AFTER_S = 0.5
"""A CU that is running completes a handshake sooner than this."""
FULL_SOCKET_S = 0.005
PERIOD_S = 0.1
LEAST_WORK_S = 1e-3


@dataclass(frozen=True)
class RuOptions:
    ru: int
    address: str = DEFAULT_ADDRESS
    data_folder: Path = Path()
    keys: Path | None = None
    patience_s: float = 30.0  # for a CU that has gone
    stay: bool = False  # for the next run, when one ends
    allowed: Permission | None = None


def run_ru(options: RuOptions) -> None:
    """Serve until a run ends."""
    with closing(Connection(options.ru, options.address, options.keys)) as connection:
        uvloop.run(_serve(options, connection))


async def _serve(options: RuOptions, connection: Connection) -> None:
    busy = BusySignal(lambda: None if connection.unsent else connection.send(encode(Busy())))
    loop, farewell = _RuLoop(options, connection, busy), Farewell()
    try:
        warm_up(Compression())
        gc.freeze()  # or a full collection would pause the RU for longer than a frame
        await loop.run()
    except FronthaulError as error:
        farewell = Farewell(failure=str(error)[:4000], bad_input=isinstance(error, InputError))
        raise
    finally:
        loop.threads.close()
        busy.close()
        connection.send(encode(farewell))
        if loop.rejected:
            log.warning("Messages that went astray: %s.", dict(loop.rejected))


class BusySignal:
    """Tells the CU that an RU is still computing, so that a slow RU is not taken for a hung one.

    It calls `signal` from its own thread, but only while the RU is `computing` and uses processor
    time.
    """

    def __init__(self, signal: Callable[[], None]) -> None:
        self._signal, self._worker = signal, threading.get_ident()
        # A ZeroMQ socket takes one thread at a time, so the worker holds this unless it computes.
        self._socket_lock = threading.Lock()
        self._socket_lock.acquire()
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)
        self._thread.start()

    @contextmanager
    def computing(self) -> Iterator[None]:
        """The socket must be left alone in here."""
        self._socket_lock.release()
        try:
            yield
        finally:
            self._socket_lock.acquire()

    def close(self) -> None:
        self._closed.set()
        self._thread.join()

    def _watch(self) -> None:
        worked_s = self._worked_s()
        while not self._closed.wait(PERIOD_S):
            before_s, worked_s = worked_s, self._worked_s()
            if worked_s - before_s > LEAST_WORK_S and self._socket_lock.acquire(blocking=False):
                try:
                    self._signal()
                finally:
                    self._socket_lock.release()

    def _worked_s(self) -> float:
        """The worker's processor time. macOS has no clock for another thread."""
        if hasattr(time, "pthread_getcpuclockid"):
            return time.clock_gettime(time.pthread_getcpuclockid(self._worker))
        return time.process_time() - time.thread_time()


class _RuLoop:
    def __init__(self, options: RuOptions, connection: Connection, busy: BusySignal) -> None:
        self._options, self._connection, self._busy = options, connection, busy
        self.rejected: Counter[str] = Counter()
        self.threads = ExitStack()
        self._prepared: tuple[Welcome, Air] | None = None
        self._clock: VirtualClock | WallClock | None = None
        self._session: int | None = None  # on the virtual clock, which outlasts a connection
        self._greeted = self._joined = self._done = False
        self._give_up_s = math.inf
        self._reminder_s = time.monotonic() + 0.5

    async def run(self) -> None:
        connection = self._connection
        while not self._done:
            idle_s = self._clock.idle_s if self._clock else IDLE_S
            await connection.wait(FULL_SOCKET_S if connection.unsent else idle_s)
            for parts in connection.read():
                self._read(parts)
            if self._done:
                return
            if connection.maintain():
                self._start_over()
            if not self._joined:
                self._seek_cu()
            elif self._clock and not connection.unsent:
                for data in self._clock.due():
                    connection.send(data)
            self._remind()

    def _start_over(self) -> None:
        if self._joined:
            patience_s = self._options.patience_s
            self._give_up_s = time.monotonic() + patience_s
            self._reminder_s = time.monotonic() + REMINDER_S
            log.warning(
                "Lost the CU at %s. Waiting up to %g s for it or a successor.",
                self._options.address,
                patience_s,
            )
        self._greeted = self._joined = False
        if self._session is None:
            self._clock = None

    def _seek_cu(self) -> None:
        connection = self._connection
        if connection.connected and not self._greeted:
            connection.send(encode(Hello(ru=self._options.ru)))
            self._greeted = True
        if connection.unanswered_s > SUSPENDED_AFTER_S:
            # Only a CU that has gone uses up the patience.
            self._give_up_s = max(self._give_up_s, time.monotonic() + self._options.patience_s)
        elif time.monotonic() > self._give_up_s and not (
            connection.connected or connection.unanswered_s
        ):
            news = f"Gave up waiting for a CU at {connection.address}. {connection.obstacle}"
            raise FronthaulError(news.strip())

    def _remind(self) -> None:
        connection, now_s = self._connection, time.monotonic()
        if now_s > self._reminder_s:
            self._reminder_s = now_s + REMINDER_S
            why = "It is connected, but busy or suspended." if self._joined else connection.obstacle
            if connection.unanswered_s > SUSPENDED_AFTER_S:
                why = "Its host accepts the connection, so it is suspended, or is another program."
            log.info("%s", f"Waiting for a CU at {connection.address}. {why}".strip())

    def _read(self, parts: list[bytes]) -> None:
        try:
            if len(parts) != 1:
                raise PeerError("message in several parts")
            envelope = decode(parts[0])
        except VersionError as error:
            raise InputError(
                f"Protocol mismatch: the CU speaks version {error.version} and this RU version "
                f"{VERSION}. Install the same release at both ends."
            ) from error
        except PeerError as error:
            self._reject(error)
            if self._session is not None:
                self._connection.reset()  # It may have been a tick, which rejoining brings again.
            return
        try:
            self._take(envelope)
        except PeerError as error:
            self._reject(error)
        self._reminder_s = time.monotonic() + REMINDER_S

    def _reject(self, error: PeerError) -> None:
        self.rejected[str(error)] += 1

    def _take(self, envelope: Envelope) -> None:
        match envelope.message:
            case Welcome() as welcome:
                self._join(welcome)
            case Farewell() as farewell:
                self._part(farewell)
            case _ if not self._joined:
                pass  # meant for the connection before this one
            case Probe(answer=wanted):
                if wanted:
                    self._connection.send(encode(Ready(session=self._session)))
            case Start() as start if self._prepared is not None:
                self._start(self._prepared[1], start, envelope.stamp_s)
            case _ if self._clock is not None:
                with self._busy.computing():
                    self._clock.receive(envelope)

    def _join(self, welcome: Welcome) -> None:
        options = self._options
        self._joined = True
        if self._prepared is None or self._prepared[0] != welcome:
            self._clock = self._session = None
            with self._busy.computing():
                self._prepared = (
                    welcome,
                    prepare(welcome, options.ru, options.data_folder, options.allowed),
                )
        log.info("Joined the CU at %s.", options.address)
        self._connection.send(encode(Ready(session=self._session)))

    def _start(self, air: Air, start: Start, stamp_s: float) -> None:
        core, scenario = RadioUnit(air, start), air.scenario
        nodes = nodes_sharing(self._options.address, scenario.deployment.rus)
        self.threads.close()
        self.threads.enter_context(node_threads(scenario.run.threads, nodes))
        if scenario.run.clock == "realtime":
            self._clock = WallClock(core, scenario.frames, stamp_s)
        else:
            self._clock, self._session = VirtualClock(core, self._reject), start.session

    def _part(self, farewell: Farewell) -> None:
        if farewell.failure is not None:
            kind = InputError if farewell.bad_input else FronthaulError
            raise kind(f"Refused by the CU: {farewell.failure}")
        log.info("The run has ended.")
        self._done = not self._options.stay
        if self._options.stay:
            self._connection.send(encode(Farewell()))
        self._clock = self._session = self._prepared = None
        self._joined, self._give_up_s = False, math.inf
