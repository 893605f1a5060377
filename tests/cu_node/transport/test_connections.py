import asyncio

import pytest

from common.protocol import wire
from common.protocol.messages import Busy, Farewell, Hello, Probe, Ready, Skipped, Welcome
from cu_node.transport import connections as module
from cu_node.transport.connections import Connections
from tests.cu_node.transport.fake_sockets import FakePort

WELCOMES = [Welcome(scenario=f"for RU {ru}", fingerprint=None) for ru in range(3)]
NEWS = Skipped(first=3, end=5)


@pytest.fixture
def port(monkeypatch):
    port = FakePort()
    monkeypatch.setattr(module, "time", port)
    return port


@pytest.fixture
def rejected():
    return []


@pytest.fixture
def connections(port, rejected):
    """RU 1 is ready on the connection "one", and RU 2 still prepares on "two"."""
    connections = Connections(port, WELCOMES, lambda ru, error: rejected.append((ru, str(error))))
    port.post(b"one", Hello(ru=1))
    port.post(b"two", Hello(ru=2))
    port.post(b"one", Ready(session=77))
    assert read(connections) == []
    return connections


def read(connections):
    return [(ru, envelope.message) for ru, envelope in connections.read()]


def test_each_ru_gets_its_own_welcome_and_is_a_newcomer_once(port, connections):
    assert port.messages_to(b"one") + port.messages_to(b"two") == WELCOMES[1:]
    assert connections.take_newcomers() == [(1, 77)]
    port.post(b"one", Ready())
    read(connections)
    assert connections.take_newcomers() == []


def test_an_ru_that_is_not_ready_is_sent_nothing_and_heard_only_to_be_busy(
    port, connections, rejected
):
    for ru, identity in enumerate([b"unknown", b"one", b"two"]):
        connections.tell(ru, NEWS, 0.25)
        port.post(identity, NEWS)
        port.post(identity, Busy())
    assert read(connections) == [(1, NEWS), (1, Busy()), (2, Busy())]
    assert [one.stamp_s for one in port.sent_to(b"one", Skipped)] == [0.25]
    assert port.sent_to(b"two", Skipped) == rejected == []


def test_a_message_that_is_lost_in_either_direction_disrupts_its_ru(port, connections, rejected):
    port.full.add(b"one")
    connections.tell(1, NEWS)
    port.post(b"two", Busy(), Busy())
    assert read(connections) == []
    assert rejected == [(1, "answer that the RU did not take"), (2, "message in several parts")]
    assert [connections.take_disrupted() for _ in range(2)] == [{1, 2}, set()]


def test_a_closed_connection_is_struck_off_and_a_full_one_is_kept(port, connections, caplog):
    port.closed.add(b"one")
    port.full.add(b"two")
    connections.tell(1, NEWS)
    connections.drop_closed()
    assert caplog.messages == ["RU 1 has gone: its connection closed."]
    assert (connections.registry.identities, connections.take_newcomers()) == ({2: b"two"}, [])


def test_an_ru_that_leaves_is_named_with_its_reason(port, connections, caplog):
    port.post(b"one", Farewell(failure="Its disk is full."))
    port.post(b"two", Farewell())
    read(connections)
    assert caplog.messages == ["RU 1 left: Its disk is full.", "RU 2 left: it was stopped."]
    assert connections.registry.identities == {}


def test_another_version_is_refused_and_other_peers_are_mentioned_once(
    port, connections, monkeypatch, caplog
):
    with monkeypatch.context() as patch:
        patch.setattr(wire, "VERSION", 2)
        port.post(b"old", Hello(ru=0))
    port.post(b"browser", b"GET /")
    port.post(b"browser", b"GET /")
    read(connections)
    [refusal] = port.messages_to(b"old")
    assert refusal.bad_input
    assert f"the RU speaks version 2 and the CU version {wire.VERSION}." in refusal.failure
    assert caplog.messages[1:] == [
        "Ignoring a peer that is no RU of this run's protocol (truncated)."
    ]


@pytest.mark.parametrize(
    ("identity", "ru", "reason"),
    [
        (b"new", 3, "RU id 3 is out of range: the scenario has 3 RUs, with ids 0 to 2."),
        (b"one", 0, "RU id 0 was claimed with another RU's key or connection."),
    ],
)
def test_an_id_that_a_connection_cannot_have_is_refused(port, connections, identity, ru, reason):
    port.post(identity, Hello(ru=ru))
    read(connections)
    assert port.messages_to(identity, Farewell) == [Farewell(failure=reason, bad_input=True)]


def test_an_ru_that_says_hello_again_is_welcomed_again_without_a_probe(port, connections):
    port.post(b"one", Hello(ru=1))
    read(connections)
    assert port.messages_to(b"one") == [WELCOMES[1]] * 2


def test_the_patience_runs_from_the_claim_and_spares_an_ru_that_still_prepares(port, connections):
    port.post(b"new one", Hello(ru=1))
    port.post(b"new two", Hello(ru=2))
    read(connections)
    registry = connections.registry
    registry.review(port.monotonic() + 0.3, patience_s=0.4)
    assert registry.identities == {1: b"one", 2: b"two"}
    registry.review(port.monotonic() + 0.5, patience_s=0.4)
    assert registry.identities == {1: b"new one", 2: b"two"}
    assert port.messages_to(b"two")[-1] == Probe()
    port.closed.add(b"two")
    registry.review(port.monotonic() + 0.6, patience_s=0.4)
    assert registry.identities == {1: b"new one", 2: b"new two"}


def test_the_cu_parts_as_soon_as_every_ru_has_answered(port, connections):
    port.post(b"one", Farewell(), after_s=0.25)
    port.post(b"two", b"junk", after_s=0.5)
    port.post(b"two", Farewell(), after_s=0.75)
    asyncio.run(connections.part())
    assert port.waits_s == [2, 1.75, 1.5]
    assert port.messages_to(b"one", Farewell) == port.messages_to(b"two", Farewell) == [Farewell()]


def test_for_two_seconds_the_farewell_is_repeated_to_an_ru_that_connects_again(port, connections):
    port.post(b"one", Busy(), after_s=0.25)
    port.post(b"two", Hello(ru=2), after_s=0.5)
    port.post(b"new", Hello(ru=0), after_s=0.5)
    asyncio.run(connections.part())
    assert port.elapsed_s == 2
    assert [len(port.sent_to(to, Farewell)) for to in (b"one", b"two", b"new")] == [1, 2, 0]
