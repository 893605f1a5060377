"""Remote RUs on the virtual clock, with both ends in memory."""

import tempfile
from collections import deque
from contextlib import closing

import pytest

from common.air.channels.channel import open_channel
from common.air.ru_air import Air
from common.protocol import pieces
from common.protocol.messages import Start
from common.protocol.wire import decode, encode
from cu_node.allocation.allocators import find_allocator
from cu_node.central_unit import CentralUnit
from cu_node.lockstep import Lockstep
from cu_node.records import FrameRecord, LinkRecord
from cu_node.transport.tick_exchange import LOG_BYTES, TickExchange, TickLog
from ru_node.radio_unit import RadioUnit
from ru_node.transport.clocks import VirtualClock
from tests.in_memory import run_cores, small

STATEFUL = {
    "run__drops": 2,
    "run__slots_per_frame": 8,
    "channel__csi": "pilots",
    "compression__covariance": "samples",
    "fronthaul__rate_mbps": 20,
    "fronthaul__delay_ms": 4,
}
"""Its RUs hold frames, queue them, and remember their covariances."""
LOSSY = STATEFUL | {"fronthaul__loss": 0.1, "fronthaul__jitter_ms": 2}


@pytest.fixture(autouse=True)
def short_pieces(monkeypatch):
    monkeypatch.setattr(pieces, "PIECE_BYTES", 500)


class Network:
    def __init__(self, scenario, log_bytes=LOG_BYTES):
        channel = open_channel(scenario)
        self.airs = [Air(scenario, ru, channel) for ru in range(3)]
        self.cu = CentralUnit(scenario, find_allocator("rmwf"), channel)
        self.log = TickLog(log_bytes)
        self.exchange = TickExchange(self.cu, self.log, self._deliver)
        self.clocks, self.sessions, self.uplink = {}, {}, deque()

    def cut(self, ru):
        self.uplink = deque(sent for sent in self.uplink if sent[0] != ru)
        self.exchange.admit(ru, self.sessions.get(ru))

    def restart(self, ru):
        del self.clocks[ru], self.sessions[ru]
        self.cut(ru)

    def run(self, fault):
        """`fault` is given the tick and the number of pieces taken in it, after each."""
        lockstep, exchange, records = Lockstep(self.cu), self.exchange, []
        for ru in range(3):
            exchange.admit(ru, None)
        with closing(self.log):
            while not self.cu.finished:
                taken = 0
                while exchange.awaited:
                    ru, data = self.uplink.popleft()
                    taken += exchange.take(ru, decode(data).message)
                    fault(lockstep.tick, taken)
                for ru, envelope in exchange.answers():
                    lockstep.post(ru, envelope)
                exchange.advance(lockstep.step())
                records += [record for batch in lockstep.collect() for record in batch]
        frames = [record for record in records if isinstance(record, FrameRecord)]
        self.payloads = [payload.data for frame in frames for payload in frame.payloads]
        self.links = [record for record in records if isinstance(record, LinkRecord)]

    def _deliver(self, ru, message):
        if isinstance(message, Start):
            self.clocks[ru] = VirtualClock(RadioUnit(self.airs[ru], message), pytest.fail)
            self.sessions[ru] = message.session
        else:
            self.clocks[ru].receive(decode(encode(message)))
            self.uplink += [(ru, data) for data in self.clocks[ru].due()]


@pytest.fixture(scope="module")
def unbroken():
    return run_cores(small(**LOSSY))


def test_a_connection_that_breaks_after_every_piece_loses_nothing(unbroken):
    network = Network(small(**LOSSY))
    network.run(lambda tick, taken: network.cut(1))
    assert (network.payloads, network.links) == (unbroken.payloads, unbroken.links)


@pytest.mark.parametrize("ticks", [{0}, {4}, {3, 4, 9}, {13}])
def test_a_restarted_ru_replays_to_the_same_results_even_if_restarted_in_that(unbroken, ticks):
    network, restarts = Network(small(**LOSSY)), []

    def fault(tick, taken):
        if tick in ticks and taken in (1, 6):
            restarts.append(tick)
            network.restart(1)

    network.run(fault)
    assert set(restarts) == ticks
    assert (network.payloads, network.links) == (unbroken.payloads, unbroken.links)
    assert network.cu.links[1].fresh_starts == 0


def no_space(**_):
    raise OSError(28, "No space left on device")


@pytest.mark.parametrize("obstacle", ["outgrew", "No space left", "differ"])
def test_without_a_replay_the_host_is_blamed_for_the_frames_held(obstacle, monkeypatch, caplog):
    network = Network(small(**STATEFUL), 500 if obstacle == "outgrew" else LOG_BYTES)
    if obstacle == "No space left":
        monkeypatch.setattr(tempfile, "TemporaryFile", no_space)

    def fault(tick, taken):
        if (tick, taken) == (8, 1):
            if obstacle == "differ":
                true = network.airs[1].samples
                network.airs[1].samples = lambda frame: lambda prb: 1.001 * true(frame)(prb)
            network.restart(1)

    network.run(fault)
    missed = [link for link in network.links if link.fate != "on_time"]
    assert {(link.ru, link.fate, link.cause) for link in missed} == {(1, "lost", "host")}
    assert max(link.frame for link in missed) == 6
    assert (len(network.links), network.cu.links[1].fresh_starts) == (36, 1)
    assert obstacle in caplog.text
