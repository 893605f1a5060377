"""A stand-in for a real network between RUs and their CU, on loopback."""

import math
import socket
import threading
import time
from contextlib import suppress

_READ_BYTES = 2**16


class Relay:
    """RUs connect to `address`. It can be slow towards the CU, damage a byte, or break."""

    def __init__(self, cu_address: str, rate_mbps: float = math.inf) -> None:
        self._target = ("127.0.0.1", int(cu_address.rsplit(":", 1)[1]))
        self._server = socket.create_server(("127.0.0.1", 0))
        self.address = f"tcp://127.0.0.1:{self._server.getsockname()[1]}"
        self.rate_mbps = rate_mbps
        self.passed: list[tuple[float, int]] = []
        """When bytes passed towards the CU, and how many."""
        self.damage_next = False
        """Set it to have one byte of the next long read inverted."""
        self._sockets: list[socket.socket] = []
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self) -> None:
        """Break the connections, and lose what is on its way. New ones are still taken."""
        ends, self._sockets = self._sockets, []
        for end in ends:
            _shut(end)

    def close(self) -> None:
        _shut(self._server)
        self.cut()

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                ru = self._server.accept()[0]
                try:
                    cu = socket.create_connection(self._target)
                except OSError:
                    ru.close()
                    continue
                self._sockets += [ru, cu]
                for ends in ((ru, cu, True), (cu, ru, False)):
                    threading.Thread(target=self._copy, args=ends, daemon=True).start()

    def _copy(self, source: socket.socket, sink: socket.socket, uplink: bool) -> None:
        with suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(_READ_BYTES):
                sink.sendall(self._carry(data) if uplink else data)
        _shut(sink)

    def _carry(self, data: bytes) -> bytes:
        self.passed.append((time.monotonic(), len(data)))
        time.sleep(8e-6 * len(data) / self.rate_mbps)
        if self.damage_next and len(data) > 2000:
            self.damage_next = False
            return data[:1000] + bytes([data[1000] ^ 0xFF]) + data[1001:]
        return data


def _shut(end: socket.socket) -> None:
    with suppress(OSError), end:
        end.shutdown(socket.SHUT_RDWR)
