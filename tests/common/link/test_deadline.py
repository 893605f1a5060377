import math

import pytest

from common.link.ahead_schedule import schedule_of
from common.link.conditions import Conditions
from common.link.deadline import DeadlineWindow
from tests.in_memory import small

PIPE = {"constraint": "sum"}
TDD = {"traffic__tdd": "DDDSUU"}


@pytest.mark.parametrize(
    ("links", "keys", "expected_ms"),
    [
        ({"deadline_ms": None}, {}, math.inf),
        ({}, {}, 0.8 / 1.1),
        (PIPE, {}, 0.8 / 1.1),
        ({}, TDD, (0.8 + 0.5) / 2 / 1.1),
        (PIPE, TDD, (0.8 + 0.5) / 2 / 1.1 / 1.08),
        (PIPE | {"deadline_ms": 0.5}, TDD, 0.4 / 1.1),
    ],
)
def test_a_frame_may_take_what_the_delay_and_the_frame_before_it_leave(links, keys, expected_ms):
    usual = {"constraint": "per-ru", "budget": "auto", "rate_mbps": 9, "deadline_ms": 0.9}
    links = usual | {"delay_ms": 0.07, "jitter_ms": 0.03} | links
    scenario = small(fronthaul=links, control__loop="ahead", run__slots_per_frame=1, **keys)
    link = Conditions.initial(scenario, scenario.topology, 1)
    assert 1e3 * schedule_of(scenario).most_sending_s(1, link) == pytest.approx(expected_ms)


SEPARATE = {
    "constraint": "per-ru",
    "budget": "auto",
    "rate_mbps": 8,
    "delay_ms": [6, 9, 7],
    "deadline_ms": 30,
}
"""A report and its status have 364 bytes, so they take 0.364 ms. A frame lasts 10 ms."""
TENTH_OF_A_PIPE = {"constraint": "sum", "budget": 48, "rate_mbps": 166.864}
FIXED_BFP = {"compression__codec": "bfp", "compression__mantissa_bits": 9}


def window_of(ru, links, host_margin_s=0.0, **keys):
    scenario = small(fronthaul=SEPARATE | links, **keys)
    window = DeadlineWindow(scenario, scenario.topology, host_margin_s)
    return window, Conditions.initial(scenario, scenario.topology, ru)


def test_the_room_is_the_deadline_less_the_delay_the_jitter_and_half_the_hosts_margin():
    window, link = window_of(2, {"jitter_ms": [0, 0, 1.5]}, host_margin_s=0.006)
    assert window.room_s(link) == pytest.approx(0.0185)


@pytest.mark.parametrize(
    ("links", "keys", "expected_ms"),
    [
        ({}, {}, 9.364 + 6 - 10),
        ({}, {"channel__speed_kmh": 3, "control__reports": "compact"}, 9.332 + 6),
        ({"delay_ms": [6, 40, 7]}, {}, 7.364 + 6 - 10),
        ({"deadline_ms": None}, {}, 6.364 + 6 - 10),
        ({"delay_ms": 4}, {}, 0),
        ({}, {"control__hold_ms": 5.3639995}, 5.364),
        ({}, {"control__hold_ms": 5.3}, 0),
        ({}, {"control__loop": "ahead"}, 0),
        ({"budget": 48}, FIXED_BFP, 0),
        (TENTH_OF_A_PIPE, {}, 6 + 9 + 6 - 10 + 6),
    ],
    ids=str,
)
def test_a_round_trip_is_the_slowest_timely_report_and_the_answers_way_back(
    links, keys, expected_ms
):
    """With room in the deadline, an RU counts on its own report alone."""
    window, link = window_of(0, links, **keys)
    assert 1e3 * window.round_trip_s(0, link) == pytest.approx(expected_ms)


@pytest.mark.parametrize(("deadline_ms", "reserved_ms"), [(26, 8.364), (25, 0)])
def test_a_round_trip_is_reserved_only_if_it_takes_at_most_half_the_room(deadline_ms, reserved_ms):
    window, link = window_of(1, {"deadline_ms": deadline_ms})
    assert 1e3 * window.reserved_wait_s(1, link) == pytest.approx(reserved_ms)
    sending_ms = (deadline_ms - 9 - reserved_ms) / 1.1
    assert 1e3 * window.most_sending_s(1, link) == pytest.approx(sending_ms)


@pytest.mark.parametrize(("rate_mbps", "wait_ms"), [(166.864, 6), (333.728, 3), (40, 10)])
def test_the_wait_for_shares_grows_with_a_pipes_load_up_to_one_tick(rate_mbps, wait_ms):
    window, link = window_of(0, TENTH_OF_A_PIPE | {"rate_mbps": rate_mbps})
    assert 1e3 * window.wait_for_shares_s(0, link) == pytest.approx(wait_ms)
    assert window.report_sending_s(0, link) == pytest.approx(8 * 3 * 364 / rate_mbps / 1e6)


def test_under_tdd_even_the_usual_deadline_limits_a_frame():
    window, _ = window_of(0, {"deadline_ms": None}, run__slots_per_frame=1, **TDD)
    assert (window.is_tight, window.limits_frames) == (False, True)
