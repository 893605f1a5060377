import math
from types import SimpleNamespace

import numpy as np
import pytest

from fronthaul.metrics.intervals import Interval
from fronthaul.studies.plan.deadline_curve import hardest_drops
from fronthaul.studies.plan.size_search import (
    CLOSE,
    LEAST_SIZE,
    SIZE_STEP,
    SizeSearch,
    run_searches,
    sizes_around,
)
from fronthaul.studies.plan.target import ShareTarget
from tests.fronthaul.studies.plan.networks import busy_frames

SPREAD = np.random.default_rng(1).uniform(0.7, 1.3, 40)


def searched(shares_at, resolution=SIZE_STEP):
    """A size stands for its own scenario."""

    def run(sizes, *_):
        same = {"references": np.ones(40), "placements": np.arange(40)}
        return [SimpleNamespace(rates=shares_at(size), **same) for size in sizes]

    search = SizeSearch(ShareTarget(0.9, 0.8), float, sizes_around(1, 3), 500, resolution, True)
    run_searches(SimpleNamespace(run=run), [search], range(40), "")
    return search


@pytest.mark.parametrize(("scale", "most_runs"), [(0.05, 15), (1, 4), (30, 15)])
def test_the_search_finds_the_quantile_and_runs_its_advice(scale, most_runs):
    search = searched(lambda size: 1 - 0.1 ** (size / scale / SPREAD))
    need = search.need()
    assert need.value == pytest.approx(scale * np.sort(SPREAD)[31], rel=0.01)
    assert min(search.measured) < need.low < need.value < need.high <= search.advised()
    assert search.advised() <= CLOSE * need.high
    assert len(search.measured) <= most_runs


def test_where_the_share_jumps_the_advice_is_beyond_the_jump():
    search = searched(lambda size: np.full(40, 0.999 if size > 1.5 else 0.89), CLOSE)
    assert 1.5 < search.advised() <= 1.5 * CLOSE
    assert search.need().value > 1.5 / CLOSE


def test_a_target_beyond_reach_ends_at_the_largest_size_and_one_for_free_at_the_least():
    hopeless, free = (searched(lambda _, share=one: np.full(40, share)) for one in (0.8, 1.0))
    assert (hopeless.need().value, hopeless.advised()) == (math.inf, None)
    assert max(hopeless.measured) == 500
    assert len(hopeless.measured) < 11
    assert free.advised() == LEAST_SIZE


def test_other_deadlines_are_tried_on_the_drops_that_lose_the_most():
    drops = np.array([10, 10, 11, 15, 17, 18, 18, 19])
    rates = 5 - np.array([0.5, 0.5, 0.1, 0.6, 0.1, 0.3, 0.3, 0.2])
    frames = SimpleNamespace(drops=drops, rates=rates, references=np.full(8, 5.0))
    assert hardest_drops(frames, range(10, 20), frames_per_drop=8) == range(15, 19)


def knowing(sizes, need, *, finds_interval, first_sizes=(1,), most_size=8):
    """A search that has run some sizes, and from them has this need."""
    target = SimpleNamespace(need=lambda *_: Interval(*need))
    search = SizeSearch(target, float, first_sizes, most_size, finds_interval=finds_interval)
    search.measured |= dict.fromkeys(sizes, busy_frames([1]))
    return search


def test_the_first_sizes_are_half_a_step_to_each_side_and_then_whole_steps_up():
    half = math.sqrt(1.35)
    assert sizes_around(4, 3) == pytest.approx([4 / half, 4 * half, 4 * half * 1.35])


@pytest.mark.parametrize(("need", "end", "direction"), [(math.inf, 3, 1), (0, 2, -1)])
def test_beyond_its_first_sizes_a_search_takes_ever_longer_steps(need, end, direction):
    search = knowing([2, 3], [need], finds_interval=False, first_sizes=[2, 3], most_size=500)
    for steps in (1, 2, 3, 5, 9):
        [size] = search.next_sizes()
        assert size == pytest.approx(end * 1.35 ** (direction * steps))
        search.measured[size] = busy_frames([1])


def test_an_intervals_ends_are_narrowed_only_if_it_is_wanted_and_the_target_is_met():
    sizes = [1, 2, 4, 8]
    found = knowing(sizes, (3, 1.5, 5), finds_interval=True).next_sizes()
    assert found == pytest.approx(np.sqrt([2, 8, 32]))
    assert knowing(sizes, (3, 1.5, 5), finds_interval=False).next_sizes() == [math.sqrt(8)]
    assert knowing(sizes, (math.inf, 1.5, math.inf), finds_interval=True).next_sizes() == []


def test_advice_is_run_3_percent_above_the_interval_unless_a_size_within_6_percent_has_run():
    sizes = [1, 1.35 + 1e-12, 1.7]  # The first two are a step apart but for rounding.
    found = knowing(sizes, (1.2, 1.1, 1.4), finds_interval=True).next_sizes()
    assert found == pytest.approx([1.442])
    assert knowing(sizes, (1.2, 1.1, 1.62), finds_interval=True).next_sizes() == []
    assert knowing(sizes, (1.2, 1.1, 1.4), finds_interval=False).next_sizes() == []
