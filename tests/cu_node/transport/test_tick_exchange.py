"""Remote RUs on the virtual clock, with both ends in memory."""

import tempfile
from collections import deque
from contextlib import closing
from unittest.mock import Mock

import pytest

from common.air.channels.channel import open_channel
from common.air.ru_air import Air
from common.errors import PeerError
from common.link.schedule import Schedule
from common.protocol import pieces
from common.protocol.messages import AnswerPiece, Busy, Start, Tick
from common.protocol.wire import decode, encode
from cu_node.allocation.allocators import find_allocator
from cu_node.central_unit import CentralUnit
from cu_node.lockstep import Lockstep
from cu_node.records import FrameRecord, LinkRecord
from cu_node.transport import tick_exchange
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


@pytest.mark.long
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


@pytest.fixture
def scripted(monkeypatch):
    """An exchange with two RUs from tick -2, in which a message has at most 10 bytes."""
    monkeypatch.setattr(tick_exchange, "largest_message_bytes", lambda scenario: 10)
    schedule = Schedule(small(fronthaul__deadline_ms=50, fronthaul__queue_frames=3))
    schedule.first_tick = -2
    core = Mock(schedule=schedule, links=[None, None])
    core.start = lambda ru, tick: Start(tick=tick, control=[])
    sent = []
    with closing(TickLog(LOG_BYTES)) as tick_log:
        exchange = TickExchange(core, tick_log, lambda ru, message: sent.append((ru, message)))
        for ru in range(2):
            exchange.admit(ru, None)
        yield exchange, sent, core


def answer(exchange, ru, tick, messages=()):
    [piece] = pieces.cut(tick, list(messages))
    return exchange.take(ru, decode(piece).message)


def test_an_answer_may_hold_the_queue_twice_the_deadlines_frames_and_eight_messages(scripted):
    exchange, _, _ = scripted
    assert exchange.take(1, AnswerPiece(-2, 0, False, bytes(10 * (3 + 2 * 5 + 8))))
    with pytest.raises(PeerError, match="wrong size"):
        exchange.take(1, AnswerPiece(-2, 1, True, b"x"))


def test_an_ru_is_asked_again_only_for_the_pieces_that_it_owes(scripted):
    exchange, sent, _ = scripted
    assert [answer(exchange, 0, -2) for _ in range(2)] == [True, False]
    exchange.take(1, AnswerPiece(-2, 0, False, b"x"))
    sent.clear()
    exchange.ask(0)
    exchange.ask(1)
    assert (sent, exchange.awaited) == ([(1, Tick(number=-2, first_piece=1))], {1})


def test_what_is_unreadable_in_an_answer_is_rejected_and_the_rest_is_kept(scripted):
    exchange, _, core = scripted
    exchange.take(0, AnswerPiece(-2, 0, True, b"x"))
    answer(exchange, 1, -2, [b"junk", encode(Busy())])
    assert [(ru, envelope.message) for ru, envelope in exchange.answers()] == [(1, Busy())]
    rejected = [(call.args[0], str(call.args[1])) for call in core.reject.call_args_list]
    assert rejected == [(0, "mistyped"), (1, "truncated")]


def test_a_replay_gives_an_ru_its_own_control_messages_again(scripted, caplog):
    caplog.set_level("INFO")
    exchange, sent, _ = scripted
    for tick in (-2, -1, 0):
        for ru in range(2):
            answer(exchange, ru, tick, [b"from %d" % ru])
        exchange.advance([(0, b"other"), (1, b"after %d" % tick)])
    sent.clear()
    exchange.admit(1, None)
    for tick in (-2, -1, 0):
        answer(exchange, 1, tick, [b"from 1"])
    assert caplog.messages == ["RU 1 replays its frames so far."]
    assert [(tick.number, tick.control) for _, tick in sent[1:]] == [
        (-2, []),
        (-1, [b"after -2"]),
        (0, [b"after -1"]),
        (1, [b"after 0"]),
    ]


def test_a_log_that_outgrows_its_limit_states_the_limit():
    with closing(TickLog(2**19)) as tick_log:
        tick_log.append([([bytes(2**19)], 0)])
        assert tick_log.failure == "the log of the ticks outgrew 0.5 MiB"
