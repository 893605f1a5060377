import math

import pytest

from common.link.ahead_schedule import schedule_of
from common.link.conditions import Conditions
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
