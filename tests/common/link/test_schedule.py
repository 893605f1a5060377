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
