"""Separates the messages on the CU's port into session control and the links' traffic."""

import logging
import time
from collections.abc import Callable, Container, Iterator
from contextlib import suppress
from dataclasses import dataclass

import zmq

from common.errors import PeerError
from common.protocol.messages import Busy, Farewell, Hello, Message, Probe, Ready, Welcome
from common.protocol.wire import VERSION, Envelope, VersionError, decode, encode
from cu_node.transport.port import Port

log = logging.getLogger(__name__)

PARTING_S = 2.0
"""How long the CU waits for the RUs to answer its Farewell."""


class Connections:
    def __init__(
        self, port: Port, welcomes: list[Welcome], reject: Callable[[int, PeerError], None]
    ) -> None:
        self.port = port
        self._reject = reject
        self.registry = Registry(welcomes, self._reaches)
        self._newcomers: dict[int, int | None] = {}  # by RU: the session that it still runs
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
            message = envelope.message
            ru = self.registry.rus.get(identity)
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
        """Send Farewell and wait briefly for replies, since closing at once could discard it."""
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
        """Send, and return whether the connection is open. A suspended RU's is full but open."""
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


@dataclass(frozen=True)
class _IdClaim:
    """A connection's request for an RU id that another connection still holds."""

    ru: int
    since_s: float


class Registry:
    """Tracks which connection holds each RU id.

    `send` takes a connection's identity and a message, and returns whether the connection is open.
    """

    def __init__(self, welcomes: list[Welcome], send: Callable[[bytes, Message], bool]) -> None:
        self._welcomes = welcomes
        self._send = send
        self.identities: dict[int, bytes] = {}
        self.rus: dict[bytes, int] = {}
        self.ready: set[int] = set()
        self._claims: dict[bytes, _IdClaim] = {}

    def hello(self, identity: bytes, ru: int, key_owner: int | None, now_s: float) -> None:
        count = len(self._welcomes)
        holder = self.identities.get(ru, identity)
        if ru >= count:
            cause = f"is out of range: the scenario has {count} RUs, with ids 0 to {count - 1}"
            self.refuse(identity, f"RU id {ru} {cause}.")
        elif key_owner not in (None, ru) or self.rus.get(identity, ru) != ru:
            self.refuse(identity, f"RU id {ru} was claimed with another RU's key or connection.")
        elif holder != identity and self._send(holder, Probe()):
            self._claims[identity] = _IdClaim(ru, now_s)
        else:
            self._register(identity, ru)

    def confirm(self, ru: int) -> bool:
        """Mark an RU as ready and refuse other claims to its id. Returns True the first time."""
        for identity in [rival for rival, claim in self._claims.items() if claim.ru == ru]:
            del self._claims[identity]
            self._refuse_taken(identity, ru)
        is_new = ru not in self.ready
        self.ready.add(ru)
        return is_new

    def review(self, now_s: float, patience_s: float, hung: Container[int] = ()) -> None:
        """Give an id to its claimant if the holder has gone, is hung or is too slow to answer."""
        for identity, claim in list(self._claims.items()):
            holder = self.identities.get(claim.ru)
            silent = claim.ru in self.ready and now_s - claim.since_s > patience_s
            if holder is None or silent or claim.ru in hung or not self._send(holder, Probe()):
                del self._claims[identity]
                if holder is not None:
                    self._send(holder, Farewell(failure=f"Another process took RU id {claim.ru}."))
                self._register(identity, claim.ru)

    def remove(self, ru: int) -> None:
        if ru in self.identities:
            identity = self.identities.pop(ru)
            self.rus.pop(identity, None)
        self.ready.discard(ru)

    def refuse(self, identity: bytes, reason: str) -> None:
        log.warning("Refused an RU: %s", reason)
        self._send(identity, Farewell(failure=reason, bad_input=True))

    def _refuse_taken(self, identity: bytes, ru: int) -> None:
        self.refuse(identity, f"RU id {ru} is already taken by a running RU. Choose a free id.")

    def _register(self, identity: bytes, ru: int) -> None:
        self.remove(ru)
        self.identities[ru] = identity
        self.rus[identity] = ru
        self._send(identity, self._welcomes[ru])
