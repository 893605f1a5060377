import math

import pytest

from common.protocol.messages import Probe, Welcome
from cu_node.transport.connections import Registry

WELCOME = Welcome(scenario="{}", fingerprint=None)


class Wire:
    def __init__(self):
        self.last, self.closed = {}, set()

    def send(self, identity, message):
        self.last[identity] = message
        return identity not in self.closed


@pytest.fixture
def wire():
    return Wire()


@pytest.fixture
def registry(wire):
    registry = Registry([WELCOME] * 2, wire.send)
    registry.hello(b"old", 0, None, 0.0)
    registry.confirm(0)
    return registry


def test_a_restart_takes_over_at_once_if_the_old_connection_has_closed(wire, registry):
    wire.closed.add(b"old")
    registry.hello(b"new", 0, None, 1.0)
    assert (wire.last[b"new"], registry.identities[0], registry.ready) == (WELCOME, b"new", set())


def test_a_second_process_is_refused_once_the_first_answers(wire, registry):
    registry.hello(b"new", 0, None, 1.0)
    assert wire.last[b"old"] == Probe()
    assert not registry.confirm(0)
    assert "taken" in wire.last[b"new"].failure
    assert registry.identities[0] == b"old"


def test_a_restart_takes_over_from_a_silent_connection_only_after_the_patience(wire, registry):
    registry.hello(b"new", 0, None, 1.0)
    registry.review(1.3, patience_s=0.4)
    registry.review(99.0, patience_s=math.inf)
    assert registry.identities[0] == b"old"
    registry.review(1.5, patience_s=0.4)
    assert registry.identities[0] == b"new"
    assert "took" in wire.last[b"old"].failure


def test_one_rus_key_cannot_claim_anothers_id(wire, registry):
    registry.hello(b"new", 1, 0, 1.0)
    assert "another RU's key" in wire.last[b"new"].failure
    assert 1 not in registry.identities


def test_a_restart_takes_over_from_an_ru_that_is_known_to_hang(wire, registry):
    registry.hello(b"new", 0, None, 1.0)
    registry.review(1.1, patience_s=math.inf, hung={0})
    assert registry.identities[0] == b"new"
