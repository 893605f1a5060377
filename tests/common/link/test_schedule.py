import pytest

from common.link.conditions import Conditions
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
