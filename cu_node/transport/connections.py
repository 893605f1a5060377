"""Sorts what comes in on the CU's port into the session's business and the links' traffic."""

import logging
import time
from collections.abc import Callable, Iterator

from common.errors import PeerError
from common.protocol.messages import Farewell, Hello, Message, Probe, Ready, Welcome
from common.protocol.wire import VERSION, Envelope, VersionError, decode, encode
from cu_node.transport.port import Port
from cu_node.transport.registry import Registry

log = logging.getLogger(__name__)


class Connections:
    def __init__(
        self, port: Port, welcomes: list[Welcome], reject: Callable[[int, PeerError], None]
    ) -> None:
        self.port, self._reject = port, reject
        self.registry = Registry(welcomes, lambda to, message: port.send(encode(message), to))
        self._newcomers: list[int] = []
        self._stranger_seen = False

    def send(self, ru: int, data: bytes) -> None:
        if ru in self.registry.ready and not self.port.send(data, self.registry.identities[ru]):
            self._reject(ru, PeerError("answer that the RU did not take"))

    def tell(self, ru: int, message: Message, stamp_s: float = 0.0) -> None:
        self.send(ru, encode(message, stamp_s))

    def take_newcomers(self) -> list[int]:
        """The RUs that have become ready since the last call."""
        newcomers, self._newcomers = self._newcomers, []
        return [ru for ru in dict.fromkeys(newcomers) if ru in self.registry.ready]

    def drop_closed(self) -> None:
        """Strike off the RUs whose connections have closed."""
        for ru, identity in list(self.registry.identities.items()):
            if not self.port.send(encode(Probe(answer=False)), identity):
                log.warning("RU %d has gone: its connection closed.", ru)
                self.registry.remove(ru)

    def read(self) -> Iterator[tuple[int, Envelope]]:
        """What the ready RUs have sent, apart from the session's own messages."""
        for address, *parts in self.port.read():
            identity = address.bytes
            try:
                if len(parts) != 1:
                    raise PeerError("message in several parts")
                envelope = decode(parts[0].bytes)
            except PeerError as error:
                self._unreadable(identity, error)
                continue
            message, ru = envelope.message, self.registry.rus.get(identity)
            if isinstance(message, Hello):
                owner = self.port.key_owner(parts[0])
                self.registry.hello(identity, message.ru, owner, time.monotonic())
            elif ru is None:
                self._unreadable(identity, PeerError("message before hello"))
            elif isinstance(message, Ready):
                self._newcomers += [ru] * self.registry.confirm(ru)
            elif isinstance(message, Farewell):
                log.warning("RU %d left: %s", ru, message.failure or "it was stopped.")
                self.registry.remove(ru)
            elif ru in self.registry.ready:
                yield ru, envelope

    def _unreadable(self, identity: bytes, error: PeerError) -> None:
        ru = self.registry.rus.get(identity)
        if ru is not None:
            self._reject(ru, error)
        elif isinstance(error, VersionError):
            self.registry.refuse(
                identity,
                f"Protocol mismatch: the RU speaks version {error.version} and the CU version "
                f"{VERSION}. Install the same release at both ends.",
            )
        elif not self._stranger_seen:
            self._stranger_seen = True
            log.warning("Ignoring a peer that is no RU of this run's protocol (%s).", error)
