import math

import pytest

from common.link.conditions import Conditions, all_timelines, offered_bps
from tests.in_memory import small

EVENTS = [
    {"at_s": 2, "ru": 1, "down": True},
    {"at_s": 1.005, "rate_mbps": 5, "delay_ms": 3},
    {"at_s": 3, "ru": 1, "rate_mbps": 1, "down": False},
]


def test_events_apply_in_order_of_time_to_the_links_that_they_name():
    scenario = small(events=EVENTS, fronthaul__rate_mbps=20, fronthaul__constraint="per-ru")
    first, second = all_timelines(scenario)[:2]
    assert [first.at(time).own_bps for time in (1, 2, 3)] == [20e6, 5e6, 5e6]
    assert [second.at(time).down for time in (1, 2, 3)] == [False, True, False]
    assert (second.at(3).own_bps, second.at(3).delay_s) == (1e6, 0.003)


def test_one_rus_rate_under_the_sum_constraint_caps_its_branch():
    conditions = all_timelines(small(events=EVENTS, fronthaul__rate_mbps=20))[1].at(3)
    assert [offered_bps(conditions.rates_bps, [share]) for share in (0.1, 0.5)] == [0.5e6, 1e6]


def test_an_event_inside_a_tick_takes_effect_at_its_own_time():
    stretches = all_timelines(small(events=EVENTS, fronthaul__rate_mbps=20))[0].stretches(1, 1.01)
    assert [(start, end, now.rates_bps[0]) for start, end, now in stretches] == [
        (1, 1.005, 20e6),
        (1.005, 1.01, 5e6),
    ]


def test_a_trunks_event_reaches_only_the_rus_behind_it_and_keeps_their_own_state():
    trunks = [{"name": "east", "rus": [0, 2], "rate_mbps": 9}, {"rus": [2], "rate_mbps": 7}]
    events = [
        {"at_s": 1, "trunk": "east", "rate_mbps": 4, "delay_ms": 3},
        {"at_s": 2, "trunk": "east", "down": True},
        {"at_s": 3, "ru": 2, "down": True},
        {"at_s": 3, "ru": 0, "down": False},
        {"at_s": 4, "trunk": "east", "down": False},
    ]
    scenario = small(fronthaul={"trunks": trunks, "rate_mbps": 20}, events=events)
    timelines = all_timelines(scenario)
    assert [one.at(1).rates_bps for one in timelines] == [
        (20e6, 4e6, None),
        (20e6, None),
        (20e6, 4e6, 7e6, None),
        (20e6, None),
    ]
    assert [one.at(1).delay_s for one in timelines] == [0.003, 0, 0.003, 0]
    assert [one.at(3).down for one in timelines] == [True, False, True, False]
    assert [one.at(4).down for one in timelines] == [False, False, True, False]
    means_bps = [timelines[2].mean_capacity_bps(0, 5, link) for link in scenario.topology.route(2)]
    assert means_bps[:3] == pytest.approx([20e6, (9e6 + 2 * 4e6) / 5, 7e6])
    assert timelines[2].at(3).capacity_of(scenario.topology.own_links[2]) == 0


def test_each_ru_has_its_own_delay_jitter_and_loss_until_an_event_sets_them():
    links = {"delay_ms": [1, 2, 3], "jitter_ms": [4, 5, 6], "loss": [0.1, 0.2, 0.3]}
    events = [{"at_s": 1, "jitter_ms": 9}]
    timeline = all_timelines(small(fronthaul=links, events=events))[1]
    assert timeline.at(0) == Conditions((None, None), 0.002, 0.005, 0.2)
    assert timeline.at(1) == Conditions((None, None), 0.002, 0.009, 0.2)


def test_a_status_leaves_out_only_the_unlimited_links_at_the_routes_end():
    assert Conditions((None, 5e6, None, None), 0, 0, 0).stated_rates_bps == (None, 5e6)
    assert Conditions((None, None), 0, 0, 0).stated_rates_bps == ()


def test_an_event_within_rounding_of_an_intervals_end_does_not_cut_it():
    timeline = all_timelines(small(events=EVENTS))[1]
    assert timeline.at(2 - 1e-10).down
    [(_, _, now)] = timeline.stretches(2 - 1e-10, 3 + 1e-10)
    assert now.down


@pytest.mark.parametrize(
    ("rates_bps", "guarded"),
    [((5e6, 7e6), True), ((9e6, 7e6), False), ((None, 7e6), False), ((5e6, None), True)],
)
def test_a_link_is_guarded_by_an_automatic_budget_on_a_pipe_that_is_no_faster(rates_bps, guarded):
    route = small(fronthaul={"budget": "auto", "rate_mbps": 5}).topology.route(1)
    now = Conditions(rates_bps, 0, 0, 0)
    assert now.is_guarded(route[1], route) == guarded
    assert now.capacity_of(route[1]) == (rates_bps[1] or math.inf)
