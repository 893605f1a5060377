"""Runs an RU's core on a connection: joins a CU, and joins again whenever that is needed."""

import gc
import logging
import math
import time
from collections import Counter
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import uvloop

from common.air.ru_air import Air
from common.errors import FronthaulError, InputError, PeerError
from common.protocol.address import DEFAULT_ADDRESS
from common.protocol.messages import Farewell, Hello, Probe, Ready, Start, Welcome
from common.protocol.wire import VERSION, Envelope, VersionError, decode, encode
from common.scenario.sections import Compression
from ru_node.preparation import prepare, warm_up
from ru_node.radio_unit import RadioUnit
from ru_node.transport.clocks import IDLE_S, VirtualClock, WallClock
from ru_node.transport.cu_connection import Connection

log = logging.getLogger(__name__)

REMINDER_S = 10.0


@dataclass(frozen=True)
class RuOptions:
    ru: int
    address: str = DEFAULT_ADDRESS
    data_folder: Path = Path()
    keys: Path | None = None
    patience_s: float = 30.0  # for a CU that has gone
    stay: bool = False  # for the next run, when one ends


def run_ru(options: RuOptions) -> None:
    """Serve until a run ends."""
    with closing(Connection(options.ru, options.address, options.keys)) as connection:
        uvloop.run(_serve(options, connection))


async def _serve(options: RuOptions, connection: Connection) -> None:
    loop, farewell = _RuLoop(options, connection), Farewell()
    try:
        warm_up(Compression())
        gc.freeze()  # or a full collection would pause the RU for longer than a frame
        connection.connect()
        await loop.run()
    except FronthaulError as error:
        farewell = Farewell(failure=str(error)[:4000], bad_input=isinstance(error, InputError))
        raise
    finally:
        connection.send(encode(farewell))
        if loop.rejected:
            log.warning("Messages that went astray: %s.", dict(loop.rejected))


class _RuLoop:
    def __init__(self, options: RuOptions, connection: Connection) -> None:
        self._options, self._connection = options, connection
        self.rejected: Counter[str] = Counter()
        self._prepared: tuple[Welcome, Air] | None = None
        self._clock: VirtualClock | WallClock | None = None
        self._greeted = self._joined = self._done = False
        self._give_up_s = math.inf
        self._reminder_s = time.monotonic() + 0.5

    async def run(self) -> None:
        connection = self._connection
        while not self._done:
            # Just after connecting, the socket may need a moment before it takes the hello.
            waiting_s = IDLE_S if self._greeted or not connection.connected else 0.005
            await connection.wait(self._clock.idle_s if self._clock else waiting_s)
            changed = connection.changed()
            for parts in connection.read():
                self._read([part.bytes for part in parts])
            if changed and not self._done:
                self._start_over()
            if not self._joined and not self._done:
                self._seek_cu()
            for data in self._clock.due() if self._clock else ():
                if not connection.send(data):
                    self.rejected["message that the CU did not take"] += 1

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
        self._clock, self._greeted, self._joined = None, False, False

    def _seek_cu(self) -> None:
        connection, now_s = self._connection, time.monotonic()
        if connection.connected and not self._greeted:
            self._greeted = connection.send(encode(Hello(ru=self._options.ru)))
        if now_s > self._give_up_s:
            raise FronthaulError(f"Gave up waiting for a CU at {connection.address}.")
        if now_s > self._reminder_s:
            self._reminder_s = now_s + REMINDER_S
            hint = (
                " Something there refuses the handshake: the port may be in use by another "
                "program, or the two ends' --keys differ."
            )
            log.info(
                "Waiting for a CU at %s.%s", connection.address, hint * connection.handshake_failed
            )

    def _read(self, parts: list[bytes]) -> None:
        try:
            if len(parts) != 1:
                raise PeerError("message in several parts")
            self._take(decode(parts[0]))
        except VersionError as error:
            raise InputError(
                f"Protocol mismatch: the CU speaks version {error.version} and this RU version "
                f"{VERSION}. Install the same release at both ends."
            ) from error
        except PeerError as error:
            self.rejected[str(error)] += 1

    def _take(self, envelope: Envelope) -> None:
        match envelope.message:
            case Welcome() as welcome:
                self._join(welcome)
            case Probe(answer=wanted):
                if wanted and self._joined:
                    self._connection.send(encode(Ready()))
            case Start() as start if self._prepared is not None:
                air = self._prepared[1]
                core = RadioUnit(air, start)
                realtime = air.scenario.run.clock == "realtime"
                self._clock = WallClock(core, envelope.stamp_s) if realtime else VirtualClock(core)
            case Farewell() as farewell:
                self._part(farewell)
            case _ if self._clock is not None:
                self._clock.receive(envelope)

    def _join(self, welcome: Welcome) -> None:
        options = self._options
        self._clock, self._joined = None, True
        if self._prepared is None or self._prepared[0] != welcome:
            self._prepared = welcome, prepare(welcome, options.ru, options.data_folder)
        log.info("Joined the CU at %s.", options.address)
        self._connection.send(encode(Ready()))

    def _part(self, farewell: Farewell) -> None:
        if farewell.failure is not None:
            kind = InputError if farewell.bad_input else FronthaulError
            raise kind(f"Refused by the CU: {farewell.failure}")
        log.info("The run has ended.")
        self._done = not self._options.stay
        self._clock, self._joined, self._prepared, self._give_up_s = None, False, None, math.inf
