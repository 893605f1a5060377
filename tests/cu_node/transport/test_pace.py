"""The paced clock, against a wall clock that the test moves."""

from types import SimpleNamespace

import numpy as np
import pytest

from cu_node.transport.pace import Pace
from tests.in_memory import small


def paced(clock="paced", frames=500):
    wall = SimpleNamespace(now_s=70.0)
    return Pace(small(run__clock=clock, run__frames_per_drop=frames), lambda: wall.now_s), wall


def starts_s(pace, wall, costs_s):
    """When each tick begins, if the ticks take so long."""
    found = []
    for cost_s in costs_s:
        while wait_s := pace.wait_s():
            wall.now_s += wait_s + 1e-9
        pace.begin_tick()
        found.append(wall.now_s - 70)
        wall.now_s += cost_s
    return np.array(found)


def test_uneven_ticks_keep_to_the_wall_clock_and_are_never_early():
    pace, wall = paced()
    found = starts_s(pace, wall, [0.06, *[0.001] * 9] * 50)
    assert (found >= 0.01 * np.arange(500) - 1e-9).all()
    assert (found[-1], pace.speed) == pytest.approx((4.99, 1), abs=0.02)


def test_a_stall_is_not_made_up():
    found = starts_s(*paced(), [0, 7, *[0] * 99])
    assert found[-1] == pytest.approx(7.01 + 0.98 - 0.1)


def test_a_slow_host_gives_its_speed():
    pace, wall = paced()
    starts_s(pace, wall, [0.01] * 200 + [0.04] * 100)
    assert pace.speed == pytest.approx(0.25)


def test_a_pause_holds_the_ticks_and_is_neither_made_up_nor_counted_in_the_speed():
    pace, wall = paced()
    starts_s(pace, wall, [0] * 5)
    pace.paused, wall.now_s = True, 100
    assert pace.wait_s() > 0
    pace.paused = False
    assert starts_s(pace, wall, [0] * 3) == pytest.approx([30, 30.01, 30.02])
    assert pace.speed == pytest.approx(1)


def test_neither_the_virtual_clock_nor_the_wait_for_lost_frames_is_held_back():
    assert starts_s(*paced("virtual"), [0] * 9)[-1] == 0
    assert starts_s(*paced(frames=4), [0] * 90)[-1] == pytest.approx(0.04)


def test_the_ticks_before_the_first_frame_are_paced_too():
    """A delay of 10 ms puts the first sounding at tick -3, and the last frame ends at tick 4."""
    wall = SimpleNamespace(now_s=70.0)
    keys = {"control__loop": "ahead", "fronthaul__delay_ms": 10, "run__frames_per_drop": 4}
    pace = Pace(small(run__clock="paced", **keys), lambda: wall.now_s)
    assert starts_s(pace, wall, [0] * 20)[-1] == pytest.approx(0.07)


def test_the_speed_is_measured_over_the_ticks_that_span_the_last_three_seconds():
    pace, wall = paced()
    starts_s(pace, wall, [5, 2.5, 1, 0.5, 0])
    assert pace.speed == pytest.approx(3 * 0.01 / 4)
