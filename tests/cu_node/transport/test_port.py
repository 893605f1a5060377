"""The CU's port on a stand-in for ZeroMQ, so that nothing is bound and no name is looked up."""

from pathlib import Path
from unittest.mock import Mock

import pytest
import zmq

from common.errors import FronthaulError, InputError
from common.link.demand import largest_message_bytes
from cu_node.transport import port
from cu_node.transport.port import Binding, Port
from tests.cu_node.transport.fake_sockets import FakeContext
from tests.in_memory import small

SCENARIO = small()
HOSTS = {"here.test": ["127.0.0.9", "::1"], "lab.test": ["192.0.2.4"]}
HERE, KEYS = "tcp://here.test:7", Path("keys")


@pytest.fixture(autouse=True)
def context(monkeypatch):
    def resolve(host):
        if host not in HOSTS:
            raise OSError(-2, "Name or service not known")
        return HOSTS[host]

    context = FakeContext()
    context.guard = Mock()
    monkeypatch.setattr(zmq, "Context", lambda: context)
    monkeypatch.setattr(port, "resolve", resolve)
    monkeypatch.setattr(port, "ThreadAuthenticator", lambda _: context.guard)
    monkeypatch.setattr(port, "public_key", lambda _, name: f"key of {name}".encode())
    monkeypatch.setattr(port, "key_pair", lambda _, name: (b"public", b"secret"))
    return context


@pytest.mark.parametrize(
    ("binding", "bound"),
    [
        (Binding(HERE), "tcp://127.0.0.9:7"),
        (Binding("tcp://lab.test:7", keys=KEYS), "tcp://192.0.2.4:7"),
        (Binding("tcp://*:7", insecure=True), "tcp://0.0.0.0:7"),
    ],
)
def test_a_host_is_bound_by_its_first_number(binding, bound):
    assert Port(SCENARIO, binding).address == bound


@pytest.mark.parametrize(
    ("address", "words"),
    [
        ("tcp://lab.test:7", "reaches beyond this host"),
        ("tcp://*:7", "reaches beyond this host"),
        ("tcp://nowhere.test:7", "nowhere.test is no known host"),
    ],
)
def test_an_open_or_unknown_host_is_refused_before_any_socket_exists(context, address, words):
    with pytest.raises(InputError, match=words):
        Port(SCENARIO, Binding(address))
    assert context.sockets == []


@pytest.mark.parametrize(
    ("number", "kind", "words"),
    [
        (zmq.EADDRINUSE, InputError, "the port is already in use"),
        (zmq.EADDRNOTAVAIL, FronthaulError, "assign requested address"),
    ],
)
def test_only_a_port_in_use_is_called_that(context, number, kind, words):
    context.error = zmq.ZMQError(number)
    with pytest.raises(kind, match=f"Cannot bind {HERE}: .*{words}"):
        Port(SCENARIO, Binding(HERE))
    assert context.sockets[0].closed


def test_a_message_may_be_as_long_as_two_pieces_or_as_the_largest_frame():
    assert Port(SCENARIO, Binding(HERE)).socket.maxmsgsize == 2**19
    wide = small(run__prbs=20)
    assert Port(wide, Binding(HERE)).socket.maxmsgsize == largest_message_bytes(wide) > 2**19


def test_a_message_belongs_to_the_ru_whose_key_it_came_under():
    part = {"User-Id": "key of ru2"}
    assert Port(SCENARIO, Binding(HERE, KEYS)).key_owner(part) == 2
    assert Port(SCENARIO, Binding(HERE)).key_owner(part) is None


def test_each_unknown_key_is_refused_and_logged_once_up_to_a_limit(context, monkeypatch, caplog):
    monkeypatch.setattr(port, "MOST_REFUSALS_LOGGED", 3)
    Port(SCENARIO, Binding(HERE, KEYS))
    allowed = context.guard.configure_curve_callback.call_args.kwargs["credentials_provider"]
    assert allowed.callback("", b"key of ru1")
    assert not any(allowed.callback("", key) for key in (b"a", b"a", b"key of ru3"))
    assert caplog.messages == ["Refused a connection whose key is not among the RUs' keys."] * 2
    assert not any(allowed.callback("", key) for key in (b"b", b"c", b"d"))
    assert len(caplog.messages) == 3
