"""The ZeroMQ socket as both ends set it up, with sends and reads that never block."""

import asyncio
from collections.abc import Iterator

import zmq

from common.protocol.address import split_address

HEARTBEAT_MS = 500
HEARTBEAT_TIMEOUT_MS = 4000
BURST = 256
"""The most messages read in a row, so that a flood cannot starve the rest of a node."""

# Plain integers, since arithmetic on pyzmq's enums takes longer than the calls that they go to.
_EVENTS, _POLLIN = int(zmq.EVENTS), int(zmq.POLLIN)
_NOBLOCK, _SNDMORE = int(zmq.NOBLOCK), int(zmq.SNDMORE)


def readable(socket: "zmq.Socket[bytes]") -> bool:
    return bool(int(socket.get(_EVENTS)) & _POLLIN)


class Endpoint:
    """One socket in a context of its own, made after any fork."""

    def __init__(self, kind: int, address: str, largest_bytes: int) -> None:
        host, _ = split_address(address)
        self.context = zmq.Context()
        self.socket = self.context.socket(kind)
        self.socket.ipv6 = ":" in host
        self.socket.linger = 1000
        self.socket.maxmsgsize = largest_bytes
        self.socket.heartbeat_ivl = HEARTBEAT_MS
        self.socket.heartbeat_timeout = HEARTBEAT_TIMEOUT_MS
        self._watched = [self.socket]
        self._signalled: asyncio.Event | None = None

    def watch(self, socket: "zmq.Socket[bytes]") -> None:
        """Let another socket end a wait too. Call it before the first."""
        self._watched.append(socket)

    async def wait(self, timeout_s: float) -> None:
        """Until there may be something to read. It always yields, so that Ctrl-C gets through."""
        loop = asyncio.get_running_loop()
        if self._signalled is None:
            # pyzmq's own poller registers anew for each wait, which costs more than a message.
            self._signalled = asyncio.Event()
            for socket in self._watched:
                loop.add_reader(socket.fileno(), self._signalled.set)
        # The descriptors signal only changes, so the sockets themselves are asked first.
        if timeout_s <= 0 or any(map(readable, self._watched)):
            await asyncio.sleep(0)
            return
        self._signalled.clear()
        timer = loop.call_later(max(timeout_s, 1e-3), self._signalled.set)
        try:
            await self._signalled.wait()
        finally:
            timer.cancel()

    def send(self, data: bytes, to: bytes | None = None) -> bool:
        """False if the peer is gone or is not reading. `to` is a ROUTER's peer."""
        try:
            if to is not None:
                self.socket.send(to, _NOBLOCK | _SNDMORE)
            self.socket.send(data, _NOBLOCK, copy=False)
        except zmq.ZMQError as error:
            if error.errno not in (zmq.EAGAIN, zmq.EHOSTUNREACH):
                raise
            return False
        return True

    def read(self) -> Iterator[list[zmq.Frame]]:
        """The messages that are waiting, each as its parts."""
        for _ in range(BURST):
            if not readable(self.socket):
                return
            parts = [self.socket.recv(_NOBLOCK, copy=False)]
            while parts[-1].more:
                parts.append(self.socket.recv(_NOBLOCK, copy=False))
            yield parts

    def close(self) -> None:
        self.socket.close()
        self.context.term()
