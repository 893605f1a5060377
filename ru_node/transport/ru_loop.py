"""Runs an RU's core on a connection: joins a CU, and joins again whenever that is needed."""

import gc
import logging
import math
import time
from collections import Counter
from contextlib import ExitStack, closing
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
from ru_node.transport.busy_signal import BusySignal
from ru_node.transport.clocks import IDLE_S, VirtualClock, WallClock
from ru_node.transport.cu_connection import Connection
from ru_node.transport.ru_states import (
    Contact,
    ContactChange,
    HeldRun,
    LockstepRun,
    PreparedRun,
    RealtimeRun,
    contact_after,
)

log = logging.getLogger(__name__)

FIRST_REMINDER_S = 0.5
"""How soon after its start an RU says that it is waiting for a CU."""
REMINDER_S = 10.0
"""How long after the last message or reminder it says so again."""
SUSPENDED_AFTER_S = 0.5
"""A CU that is running completes a handshake sooner than this."""
FULL_SOCKET_S = 0.005
"""How long to wait before trying a full socket again."""
LONGEST_FAILURE = 4000
"""In characters, of the error that an RU's Farewell carries."""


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
    def signal_busy() -> None:
        if not connection.unsent:
            connection.send(encode(Busy()))

    busy = BusySignal(signal_busy)
    loop = _RuLoop(options, connection, busy)
    farewell = Farewell()
    try:
        warm_up(Compression())
        gc.freeze()  # or a full collection would pause the RU for longer than a frame
        await loop.serve()
    except FronthaulError as error:
        failure = str(error)[:LONGEST_FAILURE]
        farewell = Farewell(failure=failure, bad_input=isinstance(error, InputError))
        raise
    finally:
        loop.threads.close()
        busy.close()
        connection.send(encode(farewell))
        if loop.rejected:
            log.warning("Messages that went astray: %s.", dict(loop.rejected))


class _RuLoop:
    """`ru_states` describes the two states, `_contact` and `_run`."""

    def __init__(self, options: RuOptions, connection: Connection, busy: BusySignal) -> None:
        self._options = options
        self._connection = connection
        self._busy = busy
        self.rejected: Counter[str] = Counter()
        self.threads = ExitStack()
        self._contact = Contact.SEEKING
        self._run: HeldRun = None
        self._give_up_s = math.inf  # An RU waits without limit for a run's first CU.
        self._reminder_s = time.monotonic() + FIRST_REMINDER_S

    async def serve(self) -> None:
        connection = self._connection
        while True:
            await connection.wait(self._idle_s())
            for parts in connection.read():
                self._read(parts)
            if self._contact is Contact.FINISHED:
                return
            connection_lost = connection.maintain()
            if connection_lost:
                self._lose_connection()
            if self._contact is Contact.JOINED:
                self._send_what_is_due()
            else:
                self._seek_cu()
            self._remind()

    @property
    def _clock(self) -> VirtualClock | WallClock | None:
        """The clock of a run that has started."""
        return self._run.clock if isinstance(self._run, (LockstepRun, RealtimeRun)) else None

    def _change_contact(self, change: ContactChange) -> None:
        self._contact = contact_after(self._contact, change)

    def _idle_s(self) -> float:
        """How long to wait for a message before there is other work."""
        if self._connection.unsent:
            return FULL_SOCKET_S
        return self._clock.idle_s if self._clock else IDLE_S

    def _send_what_is_due(self) -> None:
        if self._clock and not self._connection.unsent:
            for data in self._clock.due():
                self._connection.send(data)

    def _lose_connection(self) -> None:
        if self._contact is Contact.JOINED:
            patience_s = self._options.patience_s
            self._give_up_s = time.monotonic() + patience_s
            self._reminder_s = time.monotonic() + REMINDER_S
            log.warning(
                "Lost the CU at %s. Waiting up to %g s for it or a successor.",
                self._options.address,
                patience_s,
            )
        self._change_contact(ContactChange.CONNECTION_LOST)
        if isinstance(self._run, RealtimeRun):
            self._run = PreparedRun(self._run.welcome, self._run.air)

    def _seek_cu(self) -> None:
        connection = self._connection
        if connection.connected and self._contact is Contact.SEEKING:
            connection.send(encode(Hello(ru=self._options.ru)))
            self._change_contact(ContactChange.HELLO_SENT)
        if connection.unanswered_s > SUSPENDED_AFTER_S:
            # Only a CU that has gone uses up the patience.
            self._give_up_s = max(self._give_up_s, time.monotonic() + self._options.patience_s)
        host_answers = connection.connected or connection.unanswered_s > 0
        if not host_answers and time.monotonic() > self._give_up_s:
            news = f"Gave up waiting for a CU at {connection.address}. {connection.obstacle}"
            raise FronthaulError(news.strip())

    def _remind(self) -> None:
        now_s = time.monotonic()
        if now_s > self._reminder_s:
            self._reminder_s = now_s + REMINDER_S
            news = f"Waiting for a CU at {self._connection.address}. {self._reason_for_waiting()}"
            log.info("%s", news.strip())

    def _reason_for_waiting(self) -> str:
        if self._connection.unanswered_s > SUSPENDED_AFTER_S:
            return "Its host accepts the connection, so it is suspended, or is another program."
        if self._contact is Contact.JOINED:
            return "It is connected, but busy or suspended."
        return self._connection.obstacle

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
            if isinstance(self._run, LockstepRun):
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
                self._end_run(farewell)
            case _ if self._contact is not Contact.JOINED:
                pass  # meant for the connection before this one
            case Probe(answer=wanted):
                if wanted:
                    self._send_ready()
            case Start() as start if self._run is not None:
                self._start(self._run.welcome, self._run.air, start, envelope.stamp_s)
            case _ if self._clock is not None:
                with self._busy.computing():
                    self._clock.receive(envelope)

    def _join(self, welcome: Welcome) -> None:
        options = self._options
        self._change_contact(ContactChange.WELCOMED)
        if self._run is None or self._run.welcome != welcome:
            self._run = None  # Free the old run's memory before the new run is opened.
            with self._busy.computing():
                air = prepare(welcome, options.ru, options.data_folder, options.allowed)
            self._run = PreparedRun(welcome, air)
        log.info("Joined the CU at %s.", options.address)
        self._send_ready()

    def _send_ready(self) -> None:
        session = self._run.session if isinstance(self._run, LockstepRun) else None
        self._connection.send(encode(Ready(session=session)))

    def _start(self, welcome: Welcome, air: Air, start: Start, stamp_s: float) -> None:
        scenario = air.scenario
        core = RadioUnit(air, start)
        nodes = nodes_sharing(self._options.address, scenario.deployment.rus)
        self.threads.close()
        self.threads.enter_context(node_threads(scenario.run.threads, nodes))
        if scenario.run.clock == "realtime":
            self._run = RealtimeRun(welcome, air, WallClock(core, scenario.frames, stamp_s))
        else:
            self._run = LockstepRun(welcome, air, VirtualClock(core, self._reject), start.session)

    def _end_run(self, farewell: Farewell) -> None:
        if farewell.failure is not None:
            kind = InputError if farewell.bad_input else FronthaulError
            raise kind(f"Refused by the CU: {farewell.failure}")
        log.info("The run has ended.")
        self._run = None
        self._give_up_s = math.inf
        if self._options.stay:
            self._connection.send(encode(Farewell()))
            self._change_contact(ContactChange.RUN_ENDED)
        else:
            self._change_contact(ContactChange.LAST_RUN_ENDED)
