"""Which connection is which RU. It tells a restarted RU from a second one with the same id."""

import logging
from collections.abc import Callable, Container
from dataclasses import dataclass

from common.protocol.messages import Farewell, Message, Probe, Welcome

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Claim:
    ru: int
    since_s: float


class Registry:
    """`send` takes a connection's identity and a message, and says whether that is still there."""

    def __init__(self, welcomes: list[Welcome], send: Callable[[bytes, Message], bool]) -> None:
        self._welcomes, self._send = welcomes, send
        self.identities: dict[int, bytes] = {}
        self.rus: dict[bytes, int] = {}
        self.ready: set[int] = set()
        self._claims: dict[bytes, _Claim] = {}

    def hello(self, identity: bytes, ru: int, key_owner: int | None, now_s: float) -> None:
        count, holder = len(self._welcomes), self.identities.get(ru, identity)
        if ru >= count:
            cause = f"is out of range: the scenario has {count} RUs, with ids 0 to {count - 1}"
            self.refuse(identity, f"RU id {ru} {cause}.")
        elif key_owner not in (None, ru) or self.rus.get(identity, ru) != ru:
            self.refuse(identity, f"RU id {ru} was claimed with another RU's key or connection.")
        elif holder != identity and self._send(holder, Probe()):
            self._claims[identity] = _Claim(ru, now_s)
        else:
            self._register(identity, ru)

    def confirm(self, ru: int) -> bool:
        """Note that an RU is alive and prepared. Returns whether that is news."""
        for identity in [rival for rival, claim in self._claims.items() if claim.ru == ru]:
            del self._claims[identity]
            self._refuse_taken(identity, ru)
        news = ru not in self.ready
        self.ready.add(ru)
        return news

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
        self.rus.pop(self.identities.pop(ru, b""), None)
        self.ready.discard(ru)

    def refuse(self, identity: bytes, reason: str) -> None:
        log.warning("Refused an RU: %s", reason)
        self._send(identity, Farewell(failure=reason, bad_input=True))

    def _refuse_taken(self, identity: bytes, ru: int) -> None:
        self.refuse(identity, f"RU id {ru} is already taken by a running RU. Choose a free id.")

    def _register(self, identity: bytes, ru: int) -> None:
        self.remove(ru)
        self.identities[ru], self.rus[identity] = identity, ru
        self._send(identity, self._welcomes[ru])
