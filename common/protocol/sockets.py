"""The ZeroMQ socket as both ends set it up, with sends and reads that never block."""

import asyncio
from collections.abc import Iterator

import zmq

from common.protocol.address import split_address

UNREACHABLE_S = 10
"""TCP gives a connection up when the other host has acknowledged nothing for about this long."""
BURST = 256
"""The most messages read in a row, so that a flood cannot starve the rest of a node."""

# Plain integers, since arithmetic on pyzmq's enums takes longer than the calls that they go to.
_EVENTS = int(zmq.EVENTS)
_POLLIN = int(zmq.POLLIN)
_NOBLOCK = int(zmq.NOBLOCK)
_SNDMORE = int(zmq.SNDMORE)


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
        # ZeroMQ's heartbeats stay off: they wait behind a long message, take a suspended process
        # for a dead one, and can abort libzmq 4.3.5. A host answers TCP's probes in every case.
        self.socket.tcp_keepalive = 1
        self.socket.tcp_keepalive_idle = self.socket.tcp_keepalive_intvl = 2
        self.socket.tcp_keepalive_cnt = UNREACHABLE_S // 2 - 1
        self.socket.tcp_maxrt = 1000 * UNREACHABLE_S
        self._watched = [self.socket]
        self._signalled: asyncio.Event | None = None
        self._loop: asyncio.AbstractEventLoop | None = None

    def watch(self, socket: "zmq.Socket[bytes]") -> None:
        """Let another socket also end a `wait`, and close it in `close`. Call before any `wait`."""
        self._watched.append(socket)

    async def wait(self, timeout_s: float) -> None:
        """Until there may be something to read. It always yields, so that Ctrl-C gets through."""
        loop = asyncio.get_running_loop()
        if self._signalled is None:
            # pyzmq's own poller registers anew for each wait, which costs more than a message.
            self._signalled, self._loop = asyncio.Event(), loop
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
        """False if the peer is not reading. Raises ConnectionError if the peer `to` has gone."""
        try:
            if to is not None:
                self.socket.send(to, _NOBLOCK | _SNDMORE)
            self.socket.send(data, _NOBLOCK, copy=False)
        except zmq.ZMQError as error:
            if error.errno == zmq.EHOSTUNREACH:
                raise ConnectionError from error
            if error.errno != zmq.EAGAIN:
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
        for socket in self._watched:
            if self._loop is not None and not self._loop.is_closed():
                self._loop.remove_reader(socket.fileno())
            socket.close()
        self.context.term()
