"""An RU's connection to its CU, which it makes again whenever it breaks."""

import asyncio
import math
import secrets
import time
from collections import deque
from enum import Enum, auto
from pathlib import Path

import zmq
from zmq.utils.monitor import parse_monitor_message

from common.errors import InputError
from common.protocol.address import DEFAULT_ADDRESS, join_address, resolve, split_address
from common.protocol.curve_keys import CU_NAME, key_pair, public_key, ru_name
from common.protocol.sockets import Endpoint, readable

LARGEST_CONTROL_BYTES = 2**25
MOST_QUEUED = 64
"""Messages that ZeroMQ may hold for a CU that is not reading."""
RETRY_S = 0.2
"""The pause after all of a host's addresses have failed."""
RESOLVE_AGAIN_S = 1.0
"""The pause after a host's name has failed to resolve."""
_HANDSHAKE_FAILED = zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
_ENDED = zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED
_REFUSED = (
    "Something there refuses the handshake: the port may be in use by another program, or the two "
    "ends' --keys differ."
)


class _Stage(Enum):
    """How far the present attempt has come.

    IDLE -> CONNECTING -> CONNECTED -> BROKEN -> IDLE, or else CONNECTING -> FAILED -> IDLE.
    ZeroMQ's events and `reset` end an attempt. Only `maintain` clears it away and makes the next.
    """

    IDLE = auto()
    CONNECTING = auto()
    CONNECTED = auto()
    BROKEN = auto()
    FAILED = auto()


class _Attempt(Endpoint):
    """One TCP connection. ZeroMQ's own reconnecting ends for good at a failed handshake."""

    def __init__(self, address: str, identity: bytes, curve: tuple[bytes, ...] | None) -> None:
        super().__init__(zmq.DEALER, address, LARGEST_CONTROL_BYTES)
        socket = self.socket
        socket.routing_id = identity
        # Turning reconnection off would discard what is unread when the connection breaks.
        socket.reconnect_ivl = 10**9
        socket.connect_timeout = 3000
        # The host of a suspended CU takes the connection, and the CU answers when it wakes.
        socket.handshake_ivl = 0
        # The farewell must get in, however much an RU that is busy has left unread.
        socket.rcvhwm, socket.sndhwm = 0, MOST_QUEUED
        if curve:
            socket.curve_serverkey, socket.curve_publickey, socket.curve_secretkey = curve
        self.monitor = socket.get_monitor_socket()
        self.watch(self.monitor)
        try:
            socket.connect(address)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(f"Cannot connect to {address}: {error.strerror}.") from error

    def close(self) -> None:
        self.socket.disable_monitor()
        super().close()


class Connection:
    """Call `wait`, `read` and `maintain` in turn."""

    def __init__(self, ru: int, address: str, keys: Path | None) -> None:
        self.address = address
        self._ru = ru
        self._host, self._port = split_address(address)
        if self._host == "*" or not self._port:
            raise InputError(
                f"Cannot connect to {address}: {'the host *' if self._port else 'port 0'} is only "
                f"for binding. Give the address on which the CU listens, like {DEFAULT_ADDRESS}."
            )
        self._curve = (public_key(keys, CU_NAME), *key_pair(keys, ru_name(ru))) if keys else None
        # Each process has its own identity, so the CU can tell a restart from a reconnection.
        self._identity = secrets.token_hex(8).encode()
        self._attempt: _Attempt | None = None
        self._stage = _Stage.IDLE
        self._untried: list[str] = []  # of the host's addresses
        self._retry_s = 0.0  # when to make the next attempt
        self._reached_s = math.inf  # when the host accepted the present attempt
        self.obstacle = ""
        """Why there is no connection, if more is known than that nothing listens."""
        self.unsent: deque[bytes] = deque()

    @property
    def connected(self) -> bool:
        """From the handshake until `maintain` reports the connection's end."""
        return self._stage in (_Stage.CONNECTED, _Stage.BROKEN)

    @property
    def unanswered_s(self) -> float:
        """For how long a host has held the connection open without a handshake."""
        return 0.0 if self.connected else max(time.monotonic() - self._reached_s, 0.0)

    async def wait(self, timeout_s: float) -> None:
        if self._attempt is None:
            await asyncio.sleep(max(min(timeout_s, self._retry_s - time.monotonic()), 1e-3))
        else:
            await self._attempt.wait(timeout_s)

    def send(self, data: bytes) -> None:
        """Send, or keep the data in `unsent` while the socket is full. A disconnect discards it."""
        if self.connected:
            self.unsent.append(data)
            self._flush()

    def read(self) -> list[list[bytes]]:
        """All the messages that are waiting, each as its parts."""
        attempt = self._attempt
        if attempt is None:
            return []
        while readable(attempt.monitor):
            self._note(parse_monitor_message(attempt.monitor.recv_multipart())["event"])
        messages = []
        while readable(attempt.socket):
            messages += [[part.bytes for part in parts] for parts in attempt.read()]
        return messages

    def maintain(self) -> bool:
        """Connect, or send what is left. Returns whether a working connection has just ended."""
        broke = self._stage is _Stage.BROKEN
        if broke or self._stage is _Stage.FAILED:
            pause_s = 0 if broke or self._untried else RETRY_S
            self._retry_s = time.monotonic() + pause_s
            self._stage = _Stage.IDLE
            self._reached_s = math.inf
            self.unsent.clear()
            self.close()
        elif self._stage is _Stage.IDLE and time.monotonic() >= self._retry_s:
            self._connect()
        self._flush()
        return broke

    def reset(self) -> None:
        """Give this connection up for a new one."""
        self._stage = _Stage.BROKEN if self.connected else _Stage.FAILED

    def close(self) -> None:
        if self._attempt is not None:
            if self._stage is not _Stage.CONNECTED:
                self._attempt.socket.linger = 0
            self._attempt.close()
            self._attempt = None

    def _connect(self) -> None:
        """Try each of the host's addresses in turn, and then look them up again."""
        if not self._untried:
            try:
                self._untried = resolve(self._host)
            except OSError as error:
                self.obstacle = f"The name {self._host} does not resolve: {error.strerror}."
                self._retry_s = time.monotonic() + RESOLVE_AGAIN_S
                return
        if self.obstacle != _REFUSED:
            self.obstacle = ""
        address = join_address(self._untried.pop(0), self._port)
        self._attempt = _Attempt(address, self._identity, self._curve)
        self._stage = _Stage.CONNECTING

    def _note(self, event: int) -> None:
        if event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
            raise InputError(
                f"The CU at {self.address} does not know the key of RU {self._ru}. "
                "Give both ends --keys from the same `fronthaul keys` folder."
            )
        if event == zmq.EVENT_CONNECTED:
            self._reached_s = time.monotonic()
        elif event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
            self._stage = _Stage.CONNECTED
            self.obstacle = ""
            self._untried = []
        elif event & _HANDSHAKE_FAILED:
            self.obstacle = _REFUSED
        elif event & _ENDED:
            self.reset()

    def _flush(self) -> None:
        while self.unsent and self._attempt is not None and self._attempt.send(self.unsent[0]):
            self.unsent.popleft()
