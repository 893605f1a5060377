from dataclasses import replace
from types import SimpleNamespace

import pytest

from common.link.conditions import Conditions
from common.link.demand import needed_bps
from common.link.schedule import Schedule
from tests.in_memory import small


@pytest.mark.parametrize(("jitter_ms", "held_ms"), [(0, 35), (12, 23), (50, 0)])
def test_a_hold_leaves_the_deadline_room_for_the_worst_jitter(jitter_ms, held_ms):
    """Of 50 ms, the delay takes 5, and a link without a rate takes a frame's 10 to send."""
    scenario = small(
        fronthaul__deadline_ms=50, fronthaul__delay_ms=5, fronthaul__jitter_ms=jitter_ms
    )
    release_s = Schedule(scenario).release_by_s(
        2, 0, Conditions.initial(scenario, scenario.topology, 0)
    )
    assert release_s == pytest.approx(0.03 + held_ms / 1e3)


@pytest.mark.parametrize(
    ("keys", "tick"),
    [
        ({}, 2),
        ({"compression__covariance": "samples"}, 3),
        ({"channel__csi": "pilots"}, 3),
        ({"channel__speed_kmh": 3}, 3),
    ],
    ids=str,
)
def test_an_ru_reports_at_a_frames_start_only_if_it_needs_none_of_the_frame(keys, tick):
    assert Schedule(small(**keys)).report_tick(2) == tick


@pytest.mark.parametrize(
    ("keys", "frames"),
    [
        ({}, [0, 1, 2, 3, 4, 5]),
        ({"channel__csi": "pilots"}, [0, 0, 1, 2, 3, 4]),
        ({"traffic__tdd": "DDU"}, [0, 0, 0, 1, 1, 1]),
    ],
    ids=["known", "estimated", "tdd"],
)
def test_an_ru_that_starts_at_a_tick_begins_with_the_next_frame_to_be_observed(keys, frames):
    schedule = Schedule(small(**keys))
    assert [schedule.first_unobserved(tick) for tick in range(6)] == frames


@pytest.mark.parametrize(("delay_ms", "blind"), [(0, 1), (3, 1), (10, 2), (27, 3)])
def test_the_mcss_are_blind_in_each_frame_that_begins_before_the_first_reports_arrive(
    delay_ms, blind
):
    scenario = small(fronthaul__delay_ms=delay_ms)
    schedule = Schedule(scenario)
    assert schedule.blind_frames(link.conditions for link in schedule.initial_links) == blind


@pytest.mark.parametrize(("clock", "margin_ms"), [("virtual", 0), ("realtime", 10)])
def test_an_answer_that_cannot_be_in_time_waits_a_frame_beyond_the_reports(clock, margin_ms):
    """In real time the hosts get a quarter of the 40 ms of slack to pass the reports on."""
    schedule = Schedule(small(fronthaul__delay_ms=200, run__clock=clock))
    assert schedule.answer_by_s(0, schedule.initial_links) == pytest.approx(0.21 + margin_ms / 1e3)


REALTIME = {"run__clock": "realtime"}
"""The hosts' margin is then 20 ms. A frame lasts 10 ms."""
ADAPTIVE, PER_RU = {"coding__code": "ldpc"}, {"fronthaul__constraint": "per-ru"}
NO_HOLD = {"control__hold_ms": 0}
TDD = {"traffic__tdd": "DDDSUU", "run__slots_per_frame": 1}
AUTO = {"fronthaul__budget": "auto", "fronthaul__rate_mbps": 20}


def at_utilization(utilization, **keys):
    """A schedule whose links have the rate that their budgets fill to this share."""
    need_bps = max(needed_bps(small(**keys)).values())
    return Schedule(small(fronthaul__rate_mbps=need_bps / utilization / 1e6, **keys))


@pytest.mark.parametrize(("rate_mbps", "share"), [(20, 96 / 25_000), (0.1, 1 / 3)])
def test_each_ru_is_guaranteed_96_bytes_of_a_tick_but_at_most_an_equal_share(rate_mbps, share):
    schedule = Schedule(small(fronthaul__rate_mbps=rate_mbps))
    assert schedule.guaranteed_share(schedule.topology.pipe) == pytest.approx(share)
    assert schedule.guaranteed_share(schedule.topology.own_links[1]) == 1


def test_a_link_without_any_limit_is_guaranteed_in_equal_shares():
    schedule = Schedule(small())
    assert schedule.guaranteed_share(replace(schedule.topology.pipe, budget=None)) == 1 / 3


def test_a_time_within_rounding_of_a_tick_or_a_deadline_counts_as_that_moment():
    schedule = Schedule(small())
    assert [schedule.ticks_in(seconds) for seconds in (0.07 + 1e-10, 0.0701)] == [7, 8]
    assert schedule.last_tick_s(0.03 - 1e-10) == schedule.last_tick_s(0.039) == pytest.approx(0.03)
    assert 0.07 + 1e-10 < schedule.due_s(2) < 0.07 + 1e-8


def test_a_frame_rests_on_the_last_report_of_its_drop_or_under_adaptation_on_its_own():
    keys = {"channel__speed_kmh": 3, "control__report_period": 4, "run__drops": 2}
    assert list(map(Schedule(small(**keys)).report_frame, range(8))) == [0, 0, 0, 0, 4, 4, 6, 6]
    assert Schedule(small(**keys, **ADAPTIVE)).report_frame(3) == 3


def test_in_real_time_the_mcss_are_granted_the_hosts_margin_sooner_and_more_are_blind():
    schedule = Schedule(small(**REALTIME))
    assert schedule.mcs_grant_s(5) == pytest.approx(0.03)
    assert schedule.blind_frames([Conditions((), 0.01 - 1e-10, 0, 0)]) == 4


@pytest.mark.parametrize(
    ("keys", "frame", "expected_ms"),
    [
        ({}, 2, 30 + 100 - 10 - 2 * 3),
        (REALTIME, 2, 30 + 100 - 10 - 2 * 3 - 20),
        (REALTIME | ADAPTIVE, 2, 30 + 100 - 10 - 2 * 3 - 20),
        (ADAPTIVE, 3, 33 + 5),
        (REALTIME | ADAPTIVE, 3, 33 + 5 + 10),
        (NO_HOLD | {"fronthaul__delay_ms": 2.4}, 2, 30 - 2.4),
        (NO_HOLD | {"fronthaul__delay_ms": 2.6}, 2, 22.6 + 10),
        ({"control__hold_ms": 7}, 2, 37 - 3),
    ],
    ids=str,
)
def test_the_cu_waits_while_its_answer_is_of_use_and_half_a_frame_if_no_report_is_due(
    keys, frame, expected_ms
):
    """Frame 2 begins a drop. An RU holds it until it needs its 10 ms to be sent."""
    usual = {"fronthaul__delay_ms": [1, 3, 2], "fronthaul__deadline_ms": 100}
    schedule = Schedule(small(**usual | keys, run={"drops": 3, "frames_per_drop": 2}))
    assert 1e3 * schedule.answer_by_s(frame, schedule.initial_links) == pytest.approx(expected_ms)


@pytest.mark.parametrize(
    ("keys", "answered", "now_s", "first"),
    [
        ({}, 0, 0.047 + 1e-10, 1),
        ({}, 0, 0.0471, 2),
        ({}, 1, 0.0171, 2),
        (PER_RU, 1, 0.0471, 1),
    ],
)
def test_a_pipes_rus_change_over_at_the_first_frame_that_none_can_have_sent(
    keys, answered, now_s, first
):
    """The farthest RU holds a frame for 30 ms, but only for the answer to a report."""
    schedule = Schedule(small(fronthaul__delay_ms=[1, 3, 2], **keys))
    assert schedule.changeover(answered, now_s, schedule.initial_links) == first


@pytest.mark.parametrize(
    ("keys", "awaiting", "lead_ms"),
    [({}, True, 0), ({}, False, 5), (REALTIME, True, 5), (REALTIME, False, 20)],
)
def test_a_grant_leaves_a_delay_and_a_lead_before_its_tick(keys, awaiting, lead_ms):
    grant_s = Schedule(small(**keys)).grant_by_s(7, 0.003, awaiting=awaiting)
    assert 1e3 * grant_s == pytest.approx(70 - 3 - lead_ms)


@pytest.mark.parametrize(
    ("keys", "repeat_ticks", "silent_ticks"),
    [({}, 1 + 3, 6), (REALTIME, 1 + 7, 6), (TDD, 1 + 52, 106 + 5)],
)
def test_a_report_is_lost_after_a_round_trip_and_a_link_after_the_slack_and_a_delay(
    keys, repeat_ticks, silent_ticks
):
    schedule, link = Schedule(small(**keys)), Conditions((), 0.007, 0.006, 0)
    assert schedule.repeat_report_after(link) == repeat_ticks
    assert schedule.silence_limit_ticks(link) == silent_ticks


@pytest.mark.parametrize(
    ("keys", "held_ms", "expected_ms"),
    [({}, 0, 5), ({}, 2, 17), (PER_RU, 2, 7), (TDD, 0, 0.25 + 1.4)],
)
def test_a_normal_backlog_is_half_a_frame_any_hold_and_a_run_of_uplink_slots(
    keys, held_ms, expected_ms
):
    backlog_s = Schedule(small(**keys)).harmless_backlog_s(1, held_ms / 1e3, sending_s=0.0012)
    assert 1e3 * backlog_s == pytest.approx(expected_ms)


@pytest.mark.parametrize(
    ("keys", "utilization", "expected_ms"),
    [
        (PER_RU, 0.4, 1.25 * 4),
        (PER_RU, 3, 1.25 * 10),
        ({}, 0.1, 2 * 3 * 1),
        ({"fronthaul__deadline_ms": 30}, 0.1, 2 * 3 * 1),
        ({}, 0.4, 15),
        (TDD, 0.02, 1.25 * 0.03 + 2 * 3 * 0.03),
    ],
    ids=str,
)
def test_a_frame_is_allowed_its_time_on_the_link_with_a_margin(keys, utilization, expected_ms):
    schedule = at_utilization(utilization, **keys)
    sending_s = schedule.sending_s(1, schedule.initial_links[1].conditions)
    assert 1e3 * sending_s == pytest.approx(expected_ms)


@pytest.mark.parametrize(
    ("deadline_ms", "utilization", "sending_ms"), [(None, 1, 12.5), (7.7, 0.7, 7.7)]
)
def test_an_automatic_budget_fills_its_link_for_as_long_as_the_deadline_allows(
    deadline_ms, utilization, sending_ms
):
    schedule = Schedule(small(**AUTO, **PER_RU, fronthaul__deadline_ms=deadline_ms))
    link = schedule.initial_links[1].conditions
    assert list(schedule.utilizations(1, link).values()) == pytest.approx([utilization])
    assert 1e3 * schedule.sending_s(1, link) == pytest.approx(sending_ms)


@pytest.mark.parametrize(
    ("delay_ms", "jitter_ms", "chance"), [(10, 80, 26 / 80), (36 + 1e-7, 0, 1), (36.1, 0, 0)]
)
def test_a_frame_is_on_time_if_the_jitter_fits_beside_the_delay_and_its_4_ms_of_sending(
    delay_ms, jitter_ms, chance
):
    links = {"fronthaul__delay_ms": delay_ms, "fronthaul__jitter_ms": jitter_ms}
    schedule = at_utilization(0.4, fronthaul__deadline_ms=40, **PER_RU, **links)
    assert schedule.delivery_chance(schedule.initial_links[1]) == pytest.approx(chance)


@pytest.mark.parametrize(("keys", "delays_ms"), [({}, [0, 9, 11]), (PER_RU, [0, 19, 21])])
def test_one_of_three_links_is_set_aside_once_it_would_spoil_a_third_of_the_frames(keys, delays_ms):
    schedule = Schedule(small(fronthaul__delay_ms=delays_ms, **NO_HOLD, **keys))
    assert schedule.too_slow(schedule.initial_links) == {2}


def test_without_a_hold_the_frames_that_end_within_the_farthest_round_trip_are_stale():
    assert Schedule(small(fronthaul__delay_ms=[0, 16, 9], **NO_HOLD)).stale_frames() == 3


@pytest.mark.parametrize(
    ("budget", "rates_bps", "aside"),
    [("auto", (20e6, None), {2}), ("auto", (None, 20e6), set()), (4, (20e6, None), set())],
)
def test_a_link_is_set_aside_if_its_delay_would_halve_a_pipes_automatic_budget(
    budget, rates_bps, aside
):
    keys = AUTO | {"fronthaul__budget": budget, "fronthaul__deadline_ms": 8}
    links = [
        SimpleNamespace(ru=ru, conditions=Conditions(rates_bps, delay_s, 0, 0))
        for ru, delay_s in enumerate([0, 0.0039, 0.0041])
    ]
    assert Schedule(small(**keys)).too_slow(links) == aside
