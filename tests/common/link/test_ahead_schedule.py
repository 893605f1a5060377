import pytest

from common.link.ahead_schedule import schedule_of
from common.link.conditions import Conditions
from common.link.demand import needed_bps, report_bytes
from common.link.schedule import Schedule
from tests.in_memory import small

SLOTS = {"control__loop": "ahead", "run__slots_per_frame": 1, "run__frames_per_drop": 100}


def test_each_drop_is_sounded_at_its_start_and_then_once_in_every_period():
    schedule, frames = schedule_of(small(**SLOTS, run__drops=2)), [0]
    while frames[-1] < 200:
        frames.append(schedule.next_sounded_frame(frames[-1]))
    assert frames == [0, 40, 80, 100, 140, 180, 200]
    assert [schedule.report_frame(frame) for frame in (39, 40, 99, 139)] == [0, 40, 80, 100]


def test_under_tdd_the_period_counts_all_slots():
    assert small(**SLOTS, traffic__tdd="DDDDDDDSUU").frames_per_report == 8


@pytest.mark.parametrize(
    ("keys", "first_tick"),
    [
        ({}, -1),
        ({"fronthaul__delay_ms": 1}, -5),
        ({"fronthaul__delay_ms": [0, 1, 0], "fronthaul__jitter_ms": 0.5}, -7),
        ({"fronthaul__delay_ms": [0, 90, 0], "fronthaul__deadline_ms": 5}, -1),
        ({"compression__transform": "designed"}, -41),
        ({"compression__transform": "designed", "control__design_ms": 1}, -3),
        ({"traffic__tdd": "DDDSU"}, 0),
        ({"control__loop": "same-frame", "fronthaul__delay_ms": 1}, 0),
    ],
)
def test_a_run_starts_a_round_trip_and_a_design_before_its_first_frame(keys, first_tick):
    assert schedule_of(small(**SLOTS | keys)).first_tick == first_tick


def test_the_less_room_a_link_has_the_sooner_a_sounding_starts():
    [need_bps] = needed_bps(small(**SLOTS)).values()
    sounding_bits = 8 * report_bytes(small(**SLOTS)).sum()

    def lead_s(rate_bps):
        scenario = small(**SLOTS, fronthaul__rate_mbps=rate_bps / 1e6)
        schedule = schedule_of(scenario)
        link = Conditions.initial(scenario, scenario.topology, 0)
        return -schedule.tick_s(schedule.sounding_tick(0, 0, link, 0.0))

    mean_period_s, frame_leaves_s = 0.05 / 3, 0.00075
    assert lead_s(need_bps) == pytest.approx(mean_period_s + frame_leaves_s, abs=0.0005)
    halved = need_bps + sounding_bits / mean_period_s
    assert lead_s(halved) == pytest.approx(mean_period_s / 2 + frame_leaves_s, abs=0.0005)


def test_in_real_time_a_sounding_also_starts_the_hosts_margin_sooner():
    scenario = small(**SLOTS, run__clock="realtime")
    schedule, link = schedule_of(scenario), Conditions.initial(scenario, scenario.topology, 0)
    lead_s = -schedule.tick_s(schedule.sounding_tick(0, 0, link, 0.0))
    assert schedule.host_margin_s > 0.002
    assert lead_s == pytest.approx(schedule.host_margin_s + 0.00075, abs=0.00026)


def test_an_ru_repeats_a_sounding_two_ticks_later_than_it_would_a_report():
    scenario = small(**SLOTS, fronthaul__delay_ms=1)
    schedule, link = schedule_of(scenario), Conditions.initial(scenario, scenario.topology, 0)
    assert schedule.repeat_report_after(link) == Schedule.repeat_report_after(schedule, link) + 2


def test_the_soundings_of_neighbouring_uplink_slots_get_time_to_queue():
    def lead_s(pattern):
        keys = SLOTS | {"traffic__tdd": pattern, "control__sounding_ms": 0.5}
        [need_bps] = needed_bps(small(**keys)).values()
        scenario = small(**keys, fronthaul__rate_mbps=need_bps / 1e6)
        schedule, link = schedule_of(scenario), Conditions.initial(scenario, scenario.topology, 0)
        sounded_s = schedule.tick_s(schedule.sounding_tick(0, 0, link, 0.0))
        return schedule.times.start_s(0) - sounded_s - schedule.sending_s(0, link)

    # Either way a sounding takes the 2.5 ms that lie between two on average.
    assert lead_s("DDDSU") == pytest.approx(0.00275, abs=0.00026)
    assert lead_s("DDDDDDDSUU") == pytest.approx(0.00475, abs=0.00026)


def test_an_allocation_leaves_the_longest_delay_and_the_hosts_margin_before_its_frame():
    schedule = schedule_of(small(**SLOTS, run__clock="realtime", fronthaul__delay_ms=[1, 3, 2]))
    assert schedule.answer_by_s(80, schedule.initial_links) == pytest.approx(0.04 - 0.003 - 0.02)


@pytest.mark.parametrize(("lead_s", "tick"), [(0.0033 + 1e-10, 30), (0.0034, 29)])
def test_a_sounding_starts_at_the_last_tick_from_which_it_is_in_time(lead_s, tick):
    """Frame 40 begins at 20 ms. The sounding takes a slot to leave, and 1.2 ms to arrive."""
    link = Conditions((None, None), 0.001, 0.0002, 0)
    assert schedule_of(small(**SLOTS)).sounding_tick(40, 1, link, lead_s) == tick
