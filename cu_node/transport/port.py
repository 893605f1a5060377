"""The one port that the CU binds, and who may connect to it."""

import ipaddress
import logging
from dataclasses import dataclass
from pathlib import Path

import zmq
from zmq.auth.thread import ThreadAuthenticator

from common.errors import FronthaulError, InputError
from common.link.demand import largest_message_bytes
from common.protocol.address import DEFAULT_ADDRESS, join_address, resolve, split_address
from common.protocol.curve_keys import CU_NAME, key_pair, public_key, ru_name
from common.protocol.pieces import PIECE_BYTES
from common.protocol.sockets import Endpoint
from common.scenario.model import Scenario

log = logging.getLogger(__name__)

MOST_REFUSALS_LOGGED = 100
"""Each unknown key is logged once, up to this many keys."""


@dataclass(frozen=True)
class Binding:
    address: str = DEFAULT_ADDRESS
    keys: Path | None = None
    insecure: bool = False


class _AllowList:
    """Answers ZeroMQ's question whether a client's key is known."""

    def __init__(self, folder: Path, rus: int) -> None:
        self.owners = {public_key(folder, ru_name(ru)).decode(): ru for ru in range(rus)}
        self._denied: set[bytes] = set()

    def callback(self, domain: str, key: bytes) -> bool:
        if key.decode() in self.owners:
            return True
        if key not in self._denied and len(self._denied) < MOST_REFUSALS_LOGGED:
            self._denied.add(key)
            log.warning("Refused a connection whose key is not among the RUs' keys.")
        return False


class Port(Endpoint):
    def __init__(self, scenario: Scenario, binding: Binding) -> None:
        address = _resolve(binding)
        rus = scenario.deployment.rus
        self._allowed = None if binding.keys is None else _AllowList(binding.keys, rus)
        pair = None if binding.keys is None else key_pair(binding.keys, CU_NAME)
        super().__init__(zmq.ROUTER, address, max(largest_message_bytes(scenario), 2 * PIECE_BYTES))
        self.socket.router_mandatory = True
        self.socket.router_handover = True
        self._guard: ThreadAuthenticator | None = None
        if pair is not None:
            self._guard = ThreadAuthenticator(self.context)
            self._guard.start()
            self._guard.configure_curve_callback(credentials_provider=self._allowed)
            self.socket.curve_publickey, self.socket.curve_secretkey = pair
            self.socket.curve_server = True
        try:
            self.socket.bind(address)
        except zmq.ZMQError as error:
            self.close()
            if error.errno == zmq.EADDRINUSE:
                raise InputError(
                    f"Cannot bind {binding.address}: the port is already in use. "
                    "Stop what holds it, or choose another with --bind."
                ) from error
            raise FronthaulError(f"Cannot bind {binding.address}: {error.strerror}.") from error
        self.address = self.socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def key_owner(self, part: zmq.Frame) -> int | None:
        """The RU whose key a message came under, or None if no keys are in use."""
        if self._allowed is None:
            return None
        return self._allowed.owners[str(part.get("User-Id"))]

    def close(self) -> None:
        if self._guard is not None:
            self._guard.stop()
        super().close()


def _resolve(binding: Binding) -> str:
    """The address with its host as a number, which is all that ZeroMQ binds."""
    host, port = split_address(binding.address)
    try:
        number = "0.0.0.0" if host == "*" else resolve(host)[0]
        loopback = ipaddress.ip_address(number).is_loopback
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot bind {binding.address}: {host} is no known host.") from error
    if not loopback and binding.keys is None and not binding.insecure:
        raise InputError(
            f"{binding.address} reaches beyond this host, so anyone could join as an RU. Give "
            "--keys with a folder from `fronthaul keys`, or --insecure on a network that you trust."
        )
    return join_address(number, port)
