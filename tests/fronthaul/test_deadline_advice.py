"""Frames last 0.5 ms, and a bit per RE is 168 bytes. Headers take 192, and a report 392."""

import pytest

from fronthaul.deadline_advice import late_budgets, long_round_trip, short_deadline
from tests.in_memory import small

RUN = {"frames_per_drop": 3, "slots_per_frame": 1, "prbs": 8, "prbs_per_subband": 4}
LINKS = {"constraint": "per-ru", "budget": 24, "rate_mbps": 200, "deadline_ms": 0.25}


def scenario_with(csi="perfect", **links):
    return small(run=RUN, control__reports="full", channel__csi=csi, fronthaul=LINKS | links)


def test_a_link_without_a_rate_needs_a_frames_time_after_its_delay():
    [warning] = short_deadline(scenario_with(rate_mbps=None, delay_ms=0.05))
    assert warning.startswith(
        "fronthaul.deadline_ms is 0.25, but a link with no rate set takes up to 0.55 ms for a "
        "frame, of which 0.05 ms are its delay."
    )
    just_enough = scenario_with(rate_mbps=None, delay_ms=0.07, deadline_ms=0.57)
    assert list(short_deadline(just_enough)) == []


def test_a_pipe_must_carry_the_reports_of_all_its_rus_ahead_of_a_frame():
    """With them a frame has 5,112 bytes. In 0.2 ms less a tenth the pipe sends 4,545."""
    assert list(late_budgets(scenario_with(constraint="sum", budget=20, delay_ms=0.05))) == [
        "A budget of 20 bits per RE on the pipe, which carries 200 Mbit/s, can take up to 0.254 ms "
        "to arrive, but the deadline is 0.25 ms. Frames behind a channel report may be late. They "
        "would be on time with a rate of 225 Mbit/s, a deadline of 0.275 ms, a budget of 16 for "
        'this link or fronthaul.budget = "auto".'
    ]


def test_the_advised_budget_may_be_the_whole_part_of_the_stated_one():
    """At 40 Mbit/s, 2 bits take 0.184 ms and 2.9 take 0.214. A tenth less than 0.21 is 0.191."""
    [warning, *_] = late_budgets(scenario_with(budget=[2.9] * 3, rate_mbps=40, deadline_ms=0.21))
    assert "a budget of 2 for this link" in warning


# A report and a status take 0.0205 ms at 200 Mbit/s, and the delay counts three times: for the
# report, for its answer and for the frame.
@pytest.mark.parametrize(
    ("links", "trip_ms", "deadline_ms"),
    [
        ({}, 0.18, 0.344),
        ({"rate_mbps": None, "delay_ms": 0.0833}, 0.17, 0.75),
        ({"budget": "auto"}, 0.18, 0.441),
        ({"trunks": [{"rus": [0], "rate_mbps": 190}]}, 0.18, 0.444),
        ({"constraint": "sum", "rate_mbps": 1900}, 0.41, 0.493),
    ],
    ids=[
        "a frame is allowed 0.0833 ms",
        "a link without a rate takes a frame's time",
        "an automatic budget gives up half of the time",
        "so does a trunk that follows its rate",
        "a pipe's shares take 0.1263 ms for the report and again for the frame",
    ],
)
def test_the_advised_deadline_has_room_for_the_round_trip(links, trip_ms, deadline_ms):
    assert list(long_round_trip(scenario_with("pilots", **{"delay_ms": 0.08} | links))) == [
        f"The round trip of a channel report and its answer takes up to about {trip_ms} ms, which "
        "leaves the frame too little of the deadline of 0.25 ms. Expect stale frames, which leave "
        'without that answer. Set control.loop = "ahead", in which no frame waits, or raise '
        f"fronthaul.deadline_ms to {deadline_ms}."
    ]


@pytest.mark.parametrize("deadline_ms", [0.441, 0.45, 0.5, 0.55, 0.6])
def test_an_automatic_budget_that_leaves_just_the_round_trip_free_gets_no_warning(deadline_ms):
    scenario = scenario_with("pilots", budget="auto", delay_ms=0.08, deadline_ms=deadline_ms)
    assert list(long_round_trip(scenario)) == []


def test_the_default_deadline_is_not_blamed_for_a_link_that_is_far_too_slow():
    assert list(long_round_trip(scenario_with("pilots", rate_mbps=0.05, deadline_ms=None))) == []
