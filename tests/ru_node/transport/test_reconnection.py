"""An RU's attempts to connect, on a stand-in for ZeroMQ and a clock that the test moves."""

import asyncio
import struct
from types import SimpleNamespace
from unittest.mock import AsyncMock

import pytest
import zmq

from common.errors import InputError
from ru_node.transport import cu_connection
from ru_node.transport.cu_connection import Connection
from tests.cu_node.transport.fake_sockets import BOOTED_S, FakeContext

FIRST, SECOND = "tcp://192.0.2.4:7", "tcp://[2001:db8::4]:7"


class Host:
    """Of RU 2, whose CU's name has two addresses."""

    def __init__(self):
        self.now_s, self.context, self.resolves = BOOTED_S, FakeContext(), True
        self.connection = Connection(2, "tcp://cu.test:7", None)

    def resolve(self, name):
        if not self.resolves:
            raise OSError(-2, "Name or service not known")
        return ["192.0.2.4", "2001:db8::4"]

    @property
    def socket(self):
        return self.context.sockets[-1]

    def tried_after(self, seconds):
        self.now_s += seconds
        self.connection.maintain()
        return [socket.address for socket in self.context.sockets]

    def happen(self, event):
        """Returns whether a working connection has ended with it."""
        self.socket.monitor.inbox.append([struct.pack("=hi", event, 0), b""])
        self.connection.read()
        return self.connection.maintain()

    def connect(self):
        self.connection.maintain()
        self.happen(zmq.EVENT_CONNECTED)
        self.happen(zmq.EVENT_HANDSHAKE_SUCCEEDED)


@pytest.fixture
def host(monkeypatch):
    host = Host()
    monkeypatch.setattr(zmq, "Context", lambda: host.context)
    monkeypatch.setattr(cu_connection, "resolve", host.resolve)
    monkeypatch.setattr(cu_connection, "time", SimpleNamespace(monotonic=lambda: host.now_s))
    return host


def test_the_addresses_are_tried_at_once_in_turn_and_all_again_after_a_pause(host):
    assert host.tried_after(0) == host.tried_after(5) == [FIRST]
    assert not host.happen(zmq.EVENT_CONNECT_RETRIED)
    assert host.tried_after(0) == [FIRST, SECOND]
    assert not host.happen(zmq.EVENT_CONNECT_RETRIED)
    assert (host.socket.closed, host.socket.linger) == (True, 0)
    assert host.tried_after(0.19) == [FIRST, SECOND]
    assert host.tried_after(0.02) == [FIRST, SECOND, FIRST]


def test_a_broken_connection_is_reported_and_made_again_at_once_under_the_same_identity(host):
    host.connect()
    assert host.connection.connected
    assert host.happen(zmq.EVENT_DISCONNECTED)
    assert not host.connection.connected
    assert host.tried_after(0) == [FIRST, FIRST]
    assert len({socket.routing_id for socket in host.context.sockets}) == 1


def test_a_name_that_does_not_resolve_is_looked_up_again_after_a_second(host):
    host.resolves = False
    assert host.tried_after(0) == []
    assert (
        host.connection.obstacle == "The name cu.test does not resolve: Name or service not known."
    )
    host.resolves = True
    assert host.tried_after(0.99) == []
    assert (host.tried_after(0.02), host.connection.obstacle) == ([FIRST], "")


def test_without_a_socket_a_wait_ends_when_the_next_attempt_is_due(host, monkeypatch):
    sleep = AsyncMock()
    monkeypatch.setattr(cu_connection, "asyncio", SimpleNamespace(sleep=sleep))
    host.resolves = False
    host.connection.maintain()
    for seconds in (0.5, 0.4, 0.3):
        host.now_s += seconds
        asyncio.run(host.connection.wait(0.25))
    assert [call.args[0] for call in sleep.call_args_list] == pytest.approx([0.25, 0.1, 0.001])


def test_a_refused_handshake_stays_the_obstacle_until_one_succeeds(host):
    host.connection.maintain()
    host.happen(zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL)
    host.happen(zmq.EVENT_DISCONNECTED)
    assert host.tried_after(0) == [FIRST, SECOND]
    assert "refuses the handshake" in host.connection.obstacle
    host.connect()
    assert host.connection.obstacle == ""


def test_a_key_that_the_cu_does_not_know_ends_the_attempts(host):
    host.connection.maintain()
    with pytest.raises(InputError, match="does not know the key of RU 2"):
        host.happen(zmq.EVENT_HANDSHAKE_FAILED_AUTH)


def test_the_time_without_a_handshake_counts_from_when_the_host_accepted(host):
    host.tried_after(0)
    host.tried_after(3)
    assert host.connection.unanswered_s == 0
    host.happen(zmq.EVENT_CONNECTED)
    host.now_s += 0.75
    assert host.connection.unanswered_s == 0.75
    host.happen(zmq.EVENT_HANDSHAKE_SUCCEEDED)
    assert host.connection.unanswered_s == 0


def test_what_a_full_socket_refuses_waits_in_order_until_the_connection_ends(host):
    connection = host.connection
    connection.send(b"too soon")
    host.connect()
    host.socket.room = 1
    for data in (b"a", b"b", b"c"):
        connection.send(data)
    assert (host.socket.sent, list(connection.unsent)) == ([b"a"], [b"b", b"c"])
    host.socket.room = 2
    connection.maintain()
    assert (host.socket.sent, list(connection.unsent)) == ([b"a", b"b"], [b"c"])
    host.happen(zmq.EVENT_DISCONNECTED)
    assert not connection.unsent


def test_every_waiting_message_is_read(host):
    host.connect()
    host.socket.inbox += [b"%d" % number for number in range(300)]
    assert host.connection.read() == [[b"%d" % number] for number in range(300)]


@pytest.mark.parametrize(("address", "part"), [("*:7", r"the host \*"), ("cu.test:0", "port 0")])
def test_an_address_that_is_only_for_binding_is_refused(host, address, part):
    with pytest.raises(InputError, match=f"{part} is only for binding"):
        Connection(2, f"tcp://{address}", None)
