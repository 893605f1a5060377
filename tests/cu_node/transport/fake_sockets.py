"""Stand-ins for ZeroMQ and for the CU's port. Nothing here opens a socket or sleeps."""

import math
from collections import deque
from types import SimpleNamespace

import zmq

from common.protocol.wire import decode, encode

BOOTED_S = 1000.0
"""What the host's clock reads when a test begins."""


class FakeSocket:
    """Takes any option as an attribute. `room` is how many more messages it accepts."""

    def __init__(self, error=None):
        self.error, self.address, self.closed = error, None, False
        self.inbox, self.sent, self.room = deque(), [], math.inf

    def bind(self, address):
        if self.error:
            raise self.error
        self.address = address

    connect = bind

    def getsockopt_string(self, option):
        return self.address

    def get_monitor_socket(self):
        self.monitor = FakeSocket()
        return self.monitor

    def disable_monitor(self):
        pass

    def get(self, option):
        return zmq.POLLIN if self.inbox else 0

    def recv_multipart(self):
        return self.inbox.popleft()

    def recv(self, flags, copy):
        return SimpleNamespace(bytes=self.inbox.popleft(), more=False)

    def send(self, data, flags, copy):
        if len(self.sent) >= self.room:
            raise zmq.ZMQError(zmq.EAGAIN)
        self.sent.append(data)

    def close(self):
        self.closed = True


class FakeContext:
    """In place of every `zmq.Context`. Its sockets fail to bind or connect with `error`."""

    def __init__(self):
        self.sockets, self.error = [], None

    def socket(self, kind):
        self.sockets.append(FakeSocket(self.error))
        return self.sockets[-1]

    def term(self):
        pass


class FakePort:
    """A port with its own clock, which moves only while the CU waits.

    `respond` is given each connection's identity and every message that is sent to it.
    """

    address = "tcp://cu.test:7"

    def __init__(self):
        self.elapsed_s, self.waits_s, self.sent = 0.0, [], []
        self.closed, self.full = set(), set()
        self.respond = lambda identity, message: None
        self._coming = []

    def monotonic(self):
        return BOOTED_S + self.elapsed_s

    def post(self, identity, *parts, after_s=0.0):
        """Each part is a message, or bytes."""
        data = [part if isinstance(part, bytes) else encode(part) for part in (identity, *parts)]
        self._coming.append((self.elapsed_s + after_s, data))
        self._coming.sort(key=lambda one: one[0])

    def sent_to(self, identity, kind=object):
        envelopes = (envelope for to, envelope in self.sent if to == identity)
        return [envelope for envelope in envelopes if isinstance(envelope.message, kind)]

    def messages_to(self, identity, kind=object):
        return [envelope.message for envelope in self.sent_to(identity, kind)]

    async def wait(self, timeout_s):
        self.waits_s.append(timeout_s)
        assert len(self.waits_s) < 2000, "the CU never stops waiting"
        next_s = self._coming[0][0] if self._coming else math.inf
        self.elapsed_s = max(self.elapsed_s, min(self.elapsed_s + timeout_s, next_s))

    def read(self):
        while self._coming and self._coming[0][0] <= self.elapsed_s:
            _, parts = self._coming.pop(0)
            yield [SimpleNamespace(bytes=part) for part in parts]

    def send(self, data, to):
        if to in self.closed:
            raise ConnectionError
        if to in self.full:
            return False
        envelope = decode(data)
        self.sent.append((to, envelope))
        self.respond(to, envelope.message)
        return True

    def key_owner(self, part):
        return None
