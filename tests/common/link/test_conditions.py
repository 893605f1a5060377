from common.link.conditions import all_timelines, offered_bps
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
    spans = all_timelines(small(events=EVENTS, fronthaul__rate_mbps=20))[0].spans(1, 1.01)
    assert [(start, end, now.rates_bps[0]) for start, end, now in spans] == [
        (1, 1.005, 20e6),
        (1.005, 1.01, 5e6),
    ]
