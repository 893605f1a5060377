import math

import pytest

from common.link.conditions import Conditions
from common.link.shaper import Shaper, Stretch
from common.protocol.messages import Frame, Report, Sounding, Status
from common.protocol.wire import Packet


def packet(kind, size):
    return Packet(kind, b"", bytes(size - Packet(kind, b"", b"").size))


def serve(shaper, start_s=None, rate_bps=8000, longest_wait_s=math.inf, down=False):
    """Open a second from `start_s`, or go on with the open one."""
    if start_s is not None:
        conditions = Conditions((rate_bps,), 0, 0, 0, own_link_down=down)
        shaper.open([Stretch(start_s, start_s + 1, rate_bps, conditions, longest_wait_s)])
    return [(pytest.approx(at_s), queued.packet) for at_s, _, queued in shaper.serve()]


def test_a_packet_leaves_when_its_last_byte_has_had_its_time():
    shaper, frame = Shaper(4), packet(Frame, 1500)
    shaper.offer(frame, 0, 0)
    assert serve(shaper, 0) == []
    assert shaper.queued_bytes == 500
    assert serve(shaper, 1) == [(1.5, frame)]


def test_control_overtakes_a_frame_under_way_and_delays_it_by_its_own_size():
    shaper, frame, status = Shaper(4), packet(Frame, 1500), packet(Status, 100)
    shaper.offer(frame, 0, 0)
    serve(shaper, 0)
    shaper.offer(status, 1, 1)
    assert serve(shaper, 1) == [(1.1, status), (1.6, frame)]


def test_a_frame_that_is_released_within_a_tick_gets_only_the_rest_of_it():
    shaper, short, long = Shaper(4), packet(Frame, 200), packet(Frame, 900)
    serve(shaper, 0)
    shaper.offer(short, 0, 0.3)
    shaper.offer(long, 1, 0.4)
    assert serve(shaper) == [(0.5, short)]
    assert serve(shaper, 1) == [(1.4, long)]


def test_a_link_that_carries_whatever_is_needed_takes_its_longest_wait_at_most():
    shaper, frame = Shaper(4), packet(Frame, 9000)
    shaper.offer(frame, 0, 0.25)
    assert serve(shaper, 0, longest_wait_s=1) == []
    assert serve(shaper, 1, longest_wait_s=1) == [(1.25, frame)]


def test_a_link_that_is_down_loses_its_queue():
    shaper = Shaper(4)
    shaper.offer(packet(Frame, 200), 0, 0)
    assert (serve(shaper, 0, down=True), shaper.queued_bytes) == ([], 0)


def test_a_full_queue_drops_its_oldest_frame_but_finishes_the_one_under_way():
    shaper, frames = Shaper(2), [packet(Frame, 1000 + number) for number in range(6)]
    shaper.offer(frames[0], 0, 0)
    serve(shaper, 0, 8)
    for frame in frames[1:]:
        shaper.offer(frame, 0, 1)
    assert [sent for _, sent in serve(shaper, 1, 1e6)] == [frames[0], frames[4], frames[5]]


def test_a_newer_status_replaces_one_that_has_not_begun():
    shaper = Shaper(2)
    shaper.offer(packet(Status, 100), 0, 0)
    shaper.offer(packet(Status, 101), 1, 0)
    assert shaper.queued_bytes == 101


def test_a_status_waits_behind_a_long_report_for_one_tick_at_most():
    shaper, report, second = Shaper(4), packet(Report, 2500), packet(Status, 100)
    shaper.offer(report, 0, 0)
    shaper.offer(packet(Status, 101), 0, 0)
    assert serve(shaper, 0) == []
    shaper.offer(second, 1, 1)
    assert serve(shaper, 1) == [(1.1, second)]
    assert serve(shaper, 2) == [(2.6, report)]


def test_a_new_status_does_not_overtake_one_that_has_begun_to_leave():
    shaper, first, last = Shaper(4), packet(Status, 1100), packet(Status, 100)
    shaper.offer(first, 0, 0)
    serve(shaper, 0)
    shaper.offer(packet(Status, 101), 1, 1)
    shaper.offer(last, 2, 1)
    assert serve(shaper, 1) == [(1.1, first), (1.2, last)]


@pytest.mark.parametrize("kind", [Status, Frame, Sounding])
def test_a_queue_knows_what_it_holds(kind):
    shaper = Shaper(4)
    shaper.offer(packet(kind, 100), 7, 0)
    assert (shaper.holds(kind), shaper.holds(Report)) == (True, False)
    assert (shaper.holds_frame(7), shaper.holds_frame(6)) == (kind is Frame, False)


def test_only_earlier_soundings_that_have_not_begun_are_given_up():
    shaper, soundings = Shaper(4), [packet(Sounding, size) for size in (1100, 200, 300)]
    for frame, sounding in enumerate(soundings):
        shaper.offer(sounding, frame, 0)
    serve(shaper, 0)
    shaper.drop_soundings_before(2)
    assert serve(shaper, 1) == [(1.1, soundings[0]), (1.4, soundings[2])]


def test_a_packet_that_fits_but_for_rounding_leaves_in_its_own_stretch():
    shaper, frame = Shaper(4), packet(Frame, 1000)
    shaper.offer(frame, 0, 0)
    assert serve(shaper, 0, rate_bps=8000 - 1e-3) == [(1, frame)]
    shaper.offer(frame, 1, 1 + 1e-10)
    assert serve(shaper, 1, rate_bps=8, longest_wait_s=1) == [(2, frame)]
