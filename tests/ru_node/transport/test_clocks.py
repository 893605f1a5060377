"""Real time in memory, on a clock that the test moves, so that every frame's cause is known."""

import math
from collections import Counter
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from common.air.channels.channel import open_channel
from common.air.ru_air import Air
from common.errors import PeerError
from common.link.link import Link
from common.link.schedule import Schedule
from common.protocol import pieces
from common.protocol.messages import Busy, Frame, Grant, McsGrant, Missed, Skipped, Tick
from common.protocol.wire import Envelope, decode, encode, pack
from cu_node.allocation.allocators import find_allocator
from cu_node.central_unit import CentralUnit
from cu_node.records import LinkRecord
from ru_node.radio_unit import RadioUnit
from ru_node.transport import clocks
from tests.in_memory import small

STEP_S = 0.002
FULL_PIPE = {"fronthaul__budget": "auto", "fronthaul__rate_mbps": 12}


@pytest.fixture
def causes(monkeypatch):
    """Counts the missed frames by RU and cause, when one part stands still for a `span` of time."""
    now = SimpleNamespace(s=0.0)
    monkeypatch.setattr(clocks, "time", SimpleNamespace(monotonic=lambda: now.s))

    def run(stopped=None, span=(0.1, 0.3), **keys):
        now.s = 0.0
        timing = {"run__clock": "realtime", "run__drops": 5, "run__frames_per_drop": 10}
        scenario = small(**timing | keys)
        channel = open_channel(scenario)
        cu = CentralUnit(scenario, find_allocator("rmwf"), channel)
        cores = [RadioUnit(Air(scenario, ru, channel), cu.start(ru, 0)) for ru in range(3)]
        rus = [clocks.WallClock(core, scenario.frames, 0.0) for core in cores]
        uplinks, downlinks, records = [[], [], []], [[], [], []], []
        while not cu.finished:
            still = stopped if span[0] <= now.s < span[1] else None
            for ru, clock in enumerate(rus):
                if (ru, still) != (1, "ru"):
                    while downlinks[ru]:
                        clock.receive(decode(downlinks[ru].pop(0)))
                    uplinks[ru] += clock.due()
                while uplinks[ru] and still != "cu" and (ru, still) != (1, "network"):
                    cu.receive(ru, decode(uplinks[ru].pop(0)), now.s)
            if still != "cu":
                for ru, data in cu.grant_mcs(now.s) + cu.advance(now.s):
                    if (ru, still) != (1, "downlink"):
                        downlinks[ru].append(data)
                records += cu.collect(now.s)
            now.s += STEP_S
        links = [record for record in records if isinstance(record, LinkRecord)]
        assert len(links) == 150
        rejected = {reason for link in cu.links for reason in link.rejected}
        assert rejected <= {"frame that is already accounted for"}  # by then, as lost
        return Counter((link.ru, link.cause) for link in links if link.cause)

    return run


def test_punctual_hosts_miss_nothing_on_a_full_pipe(causes):
    assert not causes(**FULL_PIPE)


@pytest.mark.long
@pytest.mark.parametrize("stopped", ["cu", "ru", "network"])
@pytest.mark.parametrize("span", [(0.1, 0.3), (0.35, 2.0)])
def test_a_full_pipe_is_not_blamed_for_what_stood_still(causes, stopped, span):
    missed = causes(stopped, span, **FULL_PIPE)
    assert {cause for _, cause in missed} == {"host"}
    assert missed[1, "host"] >= 10


@pytest.mark.long
@pytest.mark.parametrize("stopped", [None, "cu", "ru", "downlink"])
def test_an_ru_without_a_frames_mcs_skips_it_and_goes_on(causes, stopped):
    missed = causes(stopped, coding__code="ldpc", fronthaul__constraint="per-ru")
    assert {cause for _, cause in missed} == ({"host"} if stopped else set())
    assert missed[1, "host"] < 30


def test_a_link_that_is_down_is_blamed_while_another_rus_host_stands_still(causes):
    events = [{"at_s": 0.205, "ru": 0, "down": True}, {"at_s": 0.405, "ru": 0, "down": False}]
    links = {"fronthaul__rate_mbps": 100, "events": events}
    # Of its 20 frames, the last three may be held until it is up again.
    assert causes("ru", **links)[0, "link"] == causes(**links)[0, "link"] >= 17


def test_an_overloaded_pipe_is_blamed_for_every_frame_that_it_costs(causes):
    missed = causes(fronthaul__rate_mbps=8)
    assert {cause for _, cause in missed} == {"link"}
    assert missed.total() > 100


@pytest.mark.parametrize("end_s", [0.26, 0.33])
def test_a_full_pipe_is_not_blamed_when_an_ru_wakes_with_a_long_report_to_send(causes, end_s):
    large = {"deployment__antennas": 32, "deployment__users": 24, "run__frames_per_drop": 25}
    missed = causes("ru", (0.1, end_s), **FULL_PIPE | large, run__drops=2)
    assert {cause for _, cause in missed} == {"host"}


def test_an_overloaded_pipe_is_still_blamed_when_the_network_stalls_as_its_queue_builds(causes):
    missed = causes("network", (0.01, 0.04), fronthaul__rate_mbps=8)
    assert sum(count for (_, cause), count in missed.items() if cause == "link") > 100


class Core:
    """A stand-in for an RU's core. Its ticks last 10 ms, and its frames are due after 100 ms."""

    release_s = math.inf
    awaits_mcs = awaits_grant = False

    def __init__(self, next_tick, **keys):
        scenario = small(run__clock="realtime", fronthaul__deadline_ms=100, **keys)
        self.schedule = Schedule(scenario)
        self.link = Link(scenario, 1, self.schedule)
        self.next_tick, self.arrivals, self.received = next_tick, [], []

    def receive(self, envelope):
        self.received.append(envelope.message)

    def tick(self):
        self.next_tick += 1
        arrivals, self.arrivals = self.arrivals, []
        return arrivals

    def advance(self, now_s):
        self.release_s = math.inf
        return [(now_s, pack(Busy()))]

    def skip_to(self, tick):
        first, self.next_tick = self.next_tick, tick
        return Skipped(first=first, end=tick)


class Ru:
    """It starts at tick 30. Its host's clock is 500 s ahead of the CU's, which reads `now_s`."""

    def __init__(self, monkeypatch, **keys):
        self.now_s = 0.3
        monkeypatch.setattr(clocks, "time", SimpleNamespace(monotonic=lambda: 500 + self.now_s))
        self.core = Core(30, **keys)
        self.clock = clocks.WallClock(self.core, 0, 0.3)

    def sent_at(self, now_s):
        self.now_s = now_s
        return [decode(data).message for data in self.clock.due()]

    def receive(self, message, now_s, stamp_s=None):
        self.now_s = now_s
        self.clock.receive(Envelope(message, stamp_s or now_s, 0))


@pytest.fixture
def ru(monkeypatch):
    return Ru(monkeypatch)


def grant(first_tick, ticks):
    return Grant(first_tick, [(0.5,)] * ticks, None, None, 0)


def test_an_ru_idles_until_its_next_packet_held_frame_or_tick(ru):
    ru.core.arrivals = [(0.303, pack(Busy()))]
    assert (ru.sent_at(0.301), ru.core.next_tick) == ([], 31)
    assert ru.clock.idle_s == pytest.approx(0.002)
    ru.now_s, ru.core.release_s = 0.3029, 0.307
    assert ru.clock.idle_s == pytest.approx(0.001)
    assert (ru.sent_at(0.304), ru.clock.idle_s) == ([Busy()], pytest.approx(0.003))
    assert ru.core.release_s == 0.307, "the frame is still held"
    assert (ru.sent_at(0.308), ru.clock.idle_s) == ([Busy()], pytest.approx(0.002))


def test_a_frame_that_is_released_at_a_tick_waits_for_that_tick(ru):
    ru.core.awaits_mcs, ru.core.release_s = True, 0.3 - 1e-10
    assert (ru.sent_at(0.305), ru.clock.idle_s) == ([], 0.25)


def test_the_clock_follows_the_least_delayed_stamp_and_allows_for_drift(ru):
    ru.core.next_tick = 100
    ru.receive(Busy(), 0.8, stamp_s=0.82)
    assert ru.clock.idle_s == pytest.approx(0.18)
    ru.receive(Busy(), 0.9, stamp_s=0.85)
    assert ru.clock.idle_s == pytest.approx(0.08 + 0.1 * 5e-4)


def test_an_ru_runs_only_the_ticks_whose_shares_have_been_granted(ru):
    ru.core.awaits_grant = True
    ru.receive(grant(30, 3), 0.3)
    ru.receive(grant(30, 1), 0.3)
    for now_s in (0.301, 0.311, 0.321, 0.331):
        ru.sent_at(now_s)
    assert ru.core.next_tick == 33


@pytest.mark.parametrize(
    ("awaits_mcs", "frame", "skips"),
    [(True, 33, [Skipped(30, 34)]), (True, 29, []), (False, 33, [])],
)
def test_an_mcs_grant_beyond_the_awaited_one_skips_the_frames_up_to_it(
    ru, awaits_mcs, frame, skips
):
    ru.core.awaits_mcs = awaits_mcs
    ru.receive(McsGrant(frame, [0] * 4), 0.3)
    assert ru.sent_at(0.299) == skips


def test_a_host_over_40_ms_behind_skips_to_the_present_and_warns_every_five_seconds(ru, caplog):
    assert ru.sent_at(0.339) == []
    assert ru.sent_at(0.367) == [Skipped(31, 36)]
    assert ru.sent_at(5.365) == [Skipped(37, 536)]
    assert ru.sent_at(5.415) == [Skipped(537, 541)]
    assert caplog.messages == [
        f"This host is {ms} ms behind real time: skipping frames." for ms in (57, 45)
    ]


@pytest.mark.parametrize(("granted_s", "skips"), [(0.395, []), (0.405, [Skipped(30, 40)])])
def test_after_a_wait_for_the_cu_an_ru_skips_only_beyond_the_deadline(ru, granted_s, skips, caplog):
    ru.core.awaits_grant = True
    ru.receive(grant(30, 20), granted_s)
    assert ru.sent_at(granted_s) == skips
    warning = "The CU or the network is 105 ms behind real time: skipping frames."
    assert caplog.messages == [warning] * len(skips)


def test_the_pacer_learns_each_ticks_capacity_and_when_its_last_byte_arrives(monkeypatch):
    add_tick = Mock()
    monkeypatch.setattr(clocks.Pacer, "add_tick", add_tick)
    ru = Ru(monkeypatch, fronthaul__delay_ms=[1, 7, 2])
    ru.core.link.capacity_bytes = 1234
    ru.sent_at(0.301)
    add_tick.assert_called_once_with(1234, pytest.approx(0.317))


def frame_packet(number):
    return pack(Frame(number, 0, 0, b"", False, 0, 0))


def test_a_frame_is_missed_once_if_it_arrives_late_or_is_not_sent_by_its_deadline():
    misses = clocks.LinkMisses(Core(30), frames=34)
    arrivals = [(0.9, frame_packet(29)), (0.409, frame_packet(30)), (0.421, frame_packet(31))]
    assert misses.after([*arrivals, (0.9, pack(Busy()))], 0.35) == Missed([], [31])
    assert misses.after([], 0.429) is None
    assert misses.after([], 0.431) == Missed([], [32])
    assert misses.after([], 9) == Missed([], [33])


@pytest.mark.parametrize("fault", [{"down": True}, {"loss": 0.3}], ids=str)
def test_a_frame_is_erased_if_it_has_left_the_queue_while_the_link_could_lose_it(fault):
    core = Core(30, events=[{"at_s": 0.415} | fault])
    core.link.queue.offer(frame_packet(32), 32, 0.33)
    assert clocks.LinkMisses(core, frames=33).after([], 9) == Missed([31], [30, 32])


def test_the_virtual_clock_runs_a_tick_once_and_repeats_its_answer_on_request(monkeypatch):
    monkeypatch.setattr(pieces, "PIECE_BYTES", 10)
    core, rejected = Core(30), []
    clock, core.arrivals = clocks.VirtualClock(core, rejected.append), [(0.3, pack(Busy()))]
    clock.receive(Envelope(Tick(30, [b"junk", encode(grant(30, 1))]), 0, 0))
    answer = list(clock.due())
    assert answer == pieces.cut(30, [encode(Busy(), 0.3)])
    assert (core.received, list(map(str, rejected))) == ([grant(30, 1)], ["truncated"])
    clock.receive(Envelope(Tick(30, first_piece=1), 0, 0))
    assert (list(clock.due()), list(clock.due()), core.next_tick) == (answer[1:], [], 31)
    for number in (29, 32):
        with pytest.raises(PeerError, match="tick out of turn"):
            clock.receive(Envelope(Tick(number), 0, 0))
