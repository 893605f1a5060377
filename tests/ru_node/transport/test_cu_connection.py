"""An RU's connection against a bare ZeroMQ socket. No name is looked up outside the test."""

import socket
import time
from contextlib import closing

import pytest

from bench.processes import free_address
from common.errors import InputError
from common.protocol.curve_keys import make_keys
from cu_node.transport.port import Binding, Port
from ru_node.transport.cu_connection import Connection
from tests.in_memory import small
from tests.processes import wait_until


@pytest.fixture(autouse=True)
def names(monkeypatch):
    known = {"127.0.0.1": ["127.0.0.1"]}

    def getaddrinfo(host, *_, **__):
        if host not in known:
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        return [(None, None, None, "", (ip, 0)) for ip in known[host]]

    monkeypatch.setattr(socket, "getaddrinfo", getaddrinfo)
    monkeypatch.setattr("ru_node.transport.cu_connection.RESOLVE_AGAIN_S", 0.1)
    return known


@pytest.fixture
def ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("This host has no IPv6 loopback")


def drive(connection, until):
    """Returns the messages that came meanwhile."""
    messages, end_s = [], time.monotonic() + 60
    while not until():
        assert time.monotonic() < end_s, "waited in vain"
        time.sleep(0.005)
        messages += connection.read()
        connection.maintain()
    return messages


@pytest.mark.parametrize(
    ("address", "words"),
    [
        ("tcp://127.0.0.1:0", "port 0 is only for binding"),
        ("tcp://*:5555", r"\* is only for binding"),
        ("tcp://127.*:5555", r"\* cannot stand for a part"),
    ],
)
def test_an_address_that_can_never_be_reached_is_refused(address, words):
    with pytest.raises(InputError, match=words):
        Connection(0, address, None)


@pytest.mark.parametrize("ips", [["::1"], ["::1", "127.0.0.1"]])
def test_a_name_that_does_not_resolve_is_named_and_joined_over_ipv6_once_it_does(names, ips, ipv6):
    names["six.test"] = ["::1"]
    with closing(Port(small(), Binding("tcp://six.test:0"))) as port:
        address = port.address.replace("[::1]", "cu.test")
        with closing(Connection(0, address, None)) as connection:
            drive(connection, lambda: connection.obstacle)
            assert "cu.test does not resolve" in connection.obstacle
            names["cu.test"] = ips
            drive(connection, lambda: connection.connected)
            assert not connection.obstacle


def test_a_failed_handshake_is_tried_again(tmp_path):
    make_keys(tmp_path, 3)
    address = free_address()
    with closing(Connection(0, address, tmp_path)) as connection:
        with closing(Port(small(), Binding(address))):
            drive(connection, lambda: connection.obstacle)
            assert "--keys differ" in connection.obstacle
        with closing(Port(small(), Binding(address, tmp_path))):
            drive(connection, lambda: connection.connected)


def test_what_a_cu_sent_before_it_closed_is_still_read():
    address = free_address()
    with closing(Connection(0, address, None)) as connection:
        with closing(Port(small(), Binding(address))) as port:
            drive(connection, lambda: connection.connected)
            connection.send(b"hello")
            identity = port.socket.recv_multipart()[0]
            for number in range(3000):
                wait_until(lambda: port.send(b"%d" % number, identity))  # noqa: B023
            port.socket.linger = 60_000
        messages = drive(connection, lambda: not connection.connected)
    assert messages == [[b"%d" % number] for number in range(3000)]


def test_what_a_cu_is_slow_to_read_waits_in_order():
    address, data = free_address(), bytes(4000)
    with (
        closing(Connection(0, address, None)) as connection,
        closing(Port(small(), Binding(address))) as port,
    ):
        drive(connection, lambda: connection.connected)
        count = 0
        while not connection.unsent:
            connection.send(data + b"%d" % count)
            count += 1
        for number in range(count):
            drive(connection, lambda: port.socket.poll(0))
            assert port.socket.recv_multipart()[1] == data + b"%d" % number


def test_the_host_of_a_suspended_cu_keeps_the_connection_without_a_time_limit():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with closing(Connection(0, address, None)) as connection:
            drive(connection, lambda: connection.unanswered_s > 0.1)
            assert (connection.connected, connection.obstacle) == (False, "")
            assert connection._attempt.socket.handshake_ivl == 0
            silent.close()
            drive(connection, lambda: connection.unanswered_s == 0)
