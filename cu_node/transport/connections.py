"""Sorts what comes in on the CU's port into the session's business and the links' traffic."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import suppress

import zmq

from common.errors import PeerError
from common.protocol.messages import Busy, Farewell, Hello, Message, Probe, Ready, Welcome
from common.protocol.wire import VERSION, Envelope, VersionError, decode, encode
from cu_node.transport.port import Port
from cu_node.transport.registry import Registry

log = logging.getLogger(__name__)

PARTING_S = 2.0


class Connections:
    def __init__(
        self, port: Port, welcomes: list[Welcome], reject: Callable[[int, PeerError], None]
    ) -> None:
        self.port, self._reject = port, reject
        self.registry = Registry(welcomes, self._reaches)
        self._newcomers: dict[int, int | None] = {}
        self._disrupted: set[int] = set()
        self._stranger_seen = False

    def send(self, ru: int, data: bytes) -> None:
        with suppress(ConnectionError):  # which `drop_closed` will find
            if ru in self.registry.ready and not self.port.send(data, self.registry.identities[ru]):
                self._disrupt(ru, PeerError("answer that the RU did not take"))

    def tell(self, ru: int, message: Message, stamp_s: float = 0.0) -> None:
        self.send(ru, encode(message, stamp_s))

    def take_newcomers(self) -> list[tuple[int, int | None]]:
        """The RUs that have become ready since the last call, each with the session it runs."""
        newcomers, self._newcomers = self._newcomers, {}
        return [(ru, session) for ru, session in newcomers.items() if ru in self.registry.ready]

    def take_disrupted(self) -> set[int]:
        """The RUs to or from which a message was lost since the last call."""
        disrupted, self._disrupted = self._disrupted, set()
        return disrupted

    def drop_closed(self) -> None:
        """Strike off the RUs whose connections have closed."""
        for ru, identity in list(self.registry.identities.items()):
            if not self._reaches(identity, Probe(answer=False)):
                log.warning("RU %d has gone: its connection closed.", ru)
                self.registry.remove(ru)

    def read(self) -> Iterator[tuple[int, Envelope]]:
        """What the RUs have sent, apart from their joining and leaving."""
        for address, *parts in self.port.read():
            identity = address.bytes
            try:
                envelope = _decode(parts)
            except PeerError as error:
                self._unreadable(identity, error)
                continue
            message, ru = envelope.message, self.registry.rus.get(identity)
            if isinstance(message, Hello):
                owner = self.port.key_owner(parts[0])
                self.registry.hello(identity, message.ru, owner, time.monotonic())
            elif ru is None:
                continue  # left over from a connection that has closed
            elif isinstance(message, Ready):
                if self.registry.confirm(ru):
                    self._newcomers[ru] = message.session
            elif isinstance(message, Farewell):
                log.warning("RU %d left: %s", ru, message.failure or "it was stopped.")
                self.registry.remove(ru)
            elif isinstance(message, Busy) or ru in self.registry.ready:
                yield ru, envelope

    async def part(self) -> None:
        """Say farewell, and give the RUs a moment to answer, since closing could cut it off."""
        end_s = time.monotonic() + PARTING_S
        staying = {
            identity for identity in self.registry.rus if self._reaches(identity, Farewell())
        }
        while staying and (left_s := end_s - time.monotonic()) > 0:
            await self.port.wait(left_s)
            for address, *parts in self.port.read():
                with suppress(PeerError):
                    message = _decode(parts).message
                    if isinstance(message, Farewell):
                        staying.discard(address.bytes)
                    elif isinstance(message, Hello) and address.bytes in staying:
                        self._reaches(address.bytes, Farewell())

    def _reaches(self, identity: bytes, message: Message) -> bool:
        """Send, and say whether the connection is open. That of a suspended RU is, though full."""
        try:
            self.port.send(encode(message), identity)
        except ConnectionError:
            return False
        return True

    def _disrupt(self, ru: int, error: PeerError) -> None:
        self._reject(ru, error)
        self._disrupted.add(ru)

    def _unreadable(self, identity: bytes, error: PeerError) -> None:
        ru = self.registry.rus.get(identity)
        if ru is not None:
            self._disrupt(ru, error)
        elif isinstance(error, VersionError):
            self.registry.refuse(
                identity,
                f"Protocol mismatch: the RU speaks version {error.version} and the CU version "
                f"{VERSION}. Install the same release at both ends.",
            )
        elif not self._stranger_seen:
            self._stranger_seen = True
            log.warning("Ignoring a peer that is no RU of this run's protocol (%s).", error)


def _decode(parts: list[zmq.Frame]) -> Envelope:
    if len(parts) != 1:
        raise PeerError("message in several parts")
    return decode(parts[0].bytes)
