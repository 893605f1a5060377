"""One RU, with the test in the CU's place. Frames take 10 ms, and messages 3 ms each way."""

import numpy as np
import pytest

from common.air.channels.channel import open_channel
from common.air.ru_air import Air
from common.protocol.messages import (
    Allocation,
    Frame,
    Grant,
    McsGrant,
    Report,
    Sent,
    Sounding,
    Start,
    Status,
)
from common.protocol.wire import decode, encode, unpack
from ru_node.radio_unit import RadioUnit
from tests.in_memory import small

KEYS = {
    "deployment": {"rus": 2, "antennas": 2, "users": 2},
    "channel__model": "rayleigh",
    "fronthaul": {"budget": 8, "constraint": "per-ru", "delay_ms": 3},
    "control__hold_ms": 25,
    "run__frames_per_drop": 2,
}


def allocation(number):
    fours = np.full(2, 4, "<f4").tobytes()
    return Allocation(number, 0, None, [], fours, fours)


def radio_unit(first_tick=0, **keys):
    scenario = small(**KEYS | keys)
    start = Start(first_tick, [encode(allocation(0))])
    return RadioUnit(Air(scenario, 0, open_channel(scenario)), start)


def send(ru, message, sent_s=0.0):
    ru.receive(decode(encode(message, sent_s)))


def answer(ru, sent_s):
    send(ru, allocation(1), sent_s)
    send(ru, Grant(0, [], report=0, answered=0, allocation=1), sent_s)


def run(ru, ticks):
    """The messages that leave in each tick."""
    return [[unpack(packet) for _, packet in ru.tick()] for _ in range(ticks)]


def of_kind(kind, by_tick):
    return [message for messages in by_tick for message in messages if isinstance(message, kind)]


def ticks_with(kind, by_tick):
    return [tick for tick, messages in enumerate(by_tick) if of_kind(kind, [messages])]


def test_a_frame_waits_until_the_answer_has_crossed_the_link():
    ru = radio_unit()
    answer(ru, sent_s=0.012)
    frames = of_kind(Frame, run(ru, 6))
    found = [(frame.number, frame.allocation, frame.held_us) for frame in frames]
    assert found == [(0, 1, 5000), (1, 1, 0)]


def test_without_an_answer_a_frame_leaves_after_the_longest_hold_with_the_old_allocation():
    by_tick = run(radio_unit(), 7)
    found = [(frame.number, frame.allocation, frame.held_us) for frame in of_kind(Frame, by_tick)]
    assert found == [(0, 0, 25_000), (1, 0, 25_000)]
    statuses = [(status.tick, status.next_frame) for status in of_kind(Status, by_tick)]
    assert statuses == [(0, 0), (1, 0), (2, 0), (3, 0), (4, 1)]


def test_a_frame_that_has_its_answer_leaves_at_its_end_after_the_ticks_status():
    ru = radio_unit(fronthaul__rate_mbps=1000)
    answer(ru, sent_s=0.001)
    by_tick = run(ru, 4)
    assert ticks_with(Frame, by_tick) == [1, 2]
    statuses = [(status.tick, status.next_frame) for status in of_kind(Status, by_tick)]
    assert statuses == [(0, 0), (1, 0)]


def test_a_frame_whose_wait_ends_at_a_tick_but_for_rounding_leaves_in_that_tick():
    ru = radio_unit(fronthaul__rate_mbps=1000)
    answer(ru, sent_s=0.017 + 1e-12)
    by_tick = run(ru, 4)
    assert (ticks_with(Frame, by_tick), ticks_with(Status, by_tick)) == ([2], [0, 1])


def test_between_ticks_a_frame_leaves_as_its_wait_ends():
    ru = radio_unit(fronthaul__rate_mbps=1000)
    run(ru, 4)
    assert ru.release_s == pytest.approx(0.035)
    assert ru.advance(0.034) == []
    (_, counted), (arrival_s, frame) = ru.advance(0.036)
    assert (counted.kind, frame.kind) == (Sent, Frame)
    assert arrival_s == pytest.approx(0.038 + 8 * frame.size / 1e9)


def test_a_status_tells_the_links_present_delay_and_the_last_wait_for_a_reports_own_answer():
    events = [{"at_s": 0.025, "delay_ms": 4}]
    ru = radio_unit(fronthaul__rate_mbps=1000, run__frames_per_drop=4, events=events)
    answer(ru, sent_s=0.012)
    statuses = of_kind(Status, run(ru, 4))
    assert [status.held_us for status in statuses] == [0, 0, 5000, 5000]
    assert [status.delay_s for status in statuses] == [0.003, 0.003, 0.003, 0.004]


def test_a_status_is_due_for_as_long_as_a_frame_is_in_the_queue():
    """A frame has 3,360 bytes, of which a tick carries 1,250."""
    ru = radio_unit(fronthaul__rate_mbps=1, fronthaul__deadline_ms=200, run__frames_per_drop=1)
    answer(ru, sent_s=0.001)
    statuses = of_kind(Status, run(ru, 6))
    assert [status.tick for status in statuses] == [0, 2, 3]
    assert 0 < statuses[2].queued_bytes < statuses[1].queued_bytes - 1000


def test_the_queue_grows_by_the_frames_that_a_wait_has_held_up():
    ru = radio_unit(fronthaul__queue_frames=3, run__frames_per_drop=6)
    run(ru, 5)
    assert ru.link.queue.queue_frames == 5
    answer(ru, sent_s=0.04)
    run(ru, 3)
    assert ru.link.queue.queue_frames == 3


@pytest.mark.parametrize(("confirmed_s", "ticks"), [(1.0, [0, 3, 6]), (0.04, [0, 3])])
def test_a_report_is_repeated_after_a_round_trip_until_it_is_confirmed(confirmed_s, ticks):
    ru = radio_unit(fronthaul__rate_mbps=1000, run__frames_per_drop=8)
    answer(ru, confirmed_s)
    assert ticks_with(Report, run(ru, 8)) == ticks


def test_each_drop_gets_one_report():
    ru = radio_unit(fronthaul__rate_mbps=1000, run__drops=2)
    assert [report.frame for report in of_kind(Report, run(ru, 4))] == [0, 2]


def test_under_tdd_only_uplink_slots_are_observed():
    ru = radio_unit(traffic__tdd="DDU", fronthaul__rate_mbps=1000)
    answer(ru, sent_s=-0.003)
    by_tick = run(ru, 10)
    assert (ticks_with(Status, by_tick), ticks_with(Frame, by_tick)) == ([2, 5], [3, 6])


def test_ahead_of_time_an_ru_sounds_for_each_period_two_ticks_before_it_begins():
    """It allows a tick for the sounding to leave, and 3 ms for it to arrive."""
    control = {"loop": "ahead", "sounding_ms": 30}
    ru = radio_unit(-2, control=control, control__hold_ms=None, run__frames_per_drop=6)
    send(ru, Grant(0, [], report=5, answered=None, allocation=0), sent_s=-1.0)
    by_tick = run(ru, 7)
    assert [sounding.frame for sounding in of_kind(Sounding, by_tick)] == [0, 3]
    assert ticks_with(Sounding, by_tick) == [0, 3]
    assert [status.tick for status in of_kind(Status, by_tick)] == [0, 1, 2, 3, 4]


def test_an_ru_awaits_the_mcss_of_the_frame_that_the_next_tick_ends():
    ru = radio_unit(2, coding={"code": "ldpc", "mcs": "auto"}, run__frames_per_drop=6)
    assert ru.awaits_mcs
    send(ru, McsGrant(1, [3, 3]))
    assert not ru.awaits_mcs


@pytest.mark.parametrize(
    ("links", "awaits"),
    [
        ({"constraint": "sum", "rate_mbps": 50}, True),
        ({"constraint": "sum"}, False),
        ({"constraint": "per-ru", "rate_mbps": 50}, False),
    ],
)
def test_an_ru_awaits_a_grant_only_for_a_shared_link_that_has_a_rate(links, awaits):
    ru = radio_unit(fronthaul={"budget": 16, **links})
    assert ru.awaits_grant == awaits
    if awaits:
        send(ru, Grant(0, [(0.5,)], report=None, answered=None, allocation=0))
        assert not ru.awaits_grant


def test_a_grant_for_the_open_tick_outlasts_a_frame_that_left_before_it():
    ru = radio_unit(fronthaul={"budget": 16, "rate_mbps": 80, "delay_ms": 3})
    answer(ru, sent_s=0.012)
    send(ru, Grant(0, [(0.5,)] * 3, report=None, answered=None, allocation=0), sent_s=-0.01)
    run(ru, 3)
    assert ru.link.capacity_bytes == pytest.approx(50_000)
