import math
from types import SimpleNamespace

import numpy as np
import pytest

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
