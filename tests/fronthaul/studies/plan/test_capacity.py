"""Which totals a search tries, since each try is a whole run."""

import math

import pytest

from fronthaul.metrics.intervals import Estimate
from fronthaul.studies.plan.capacity import ListSearch, SecantSearch

TOTALS = [0, 11, 16, 22, 27, 33, 43, 50]


def knowing(shares, search=None, ci95=0.0):
    search = search or SecantSearch(0.95, ceiling=3584, start=2)
    search.shares |= {total: Estimate(share, ci95) for total, share in shares.items()}
    return search


@pytest.mark.parametrize(
    "tries", [[224, 120, 118], [50, 120, 118], [10, 52, 120, 118], [116, 130, 120, 118]]
)
def test_on_an_exponential_gap_the_secant_hits_the_answer_unless_that_is_a_tiny_or_huge_step(tries):
    """The answer is 40 ln 20 = 119.8. A step up is at least a tenth and a pair, or 4 times that."""
    search = SecantSearch(0.95, ceiling=3584, start=tries[0])
    for total in tries:
        assert search.next_totals() == [total]
        knowing({total: 1 - math.exp(-total / 40)}, search)
    assert (search.next_totals(), search.best) == ([], 120)


@pytest.mark.parametrize(
    ("shares", "total"),
    [
        ({100: 0.949, 112: 0.9495}, 126),
        ({100: 0.949, 112: 0.9495, 126: 0.9499}, 506),
        ({400: 0.9, 800: 0.99}, 522),
        ({400: 0.9, 800: 0.95}, 792),
        ({400: 0.9499, 800: 0.999}, 402),
        ({300: 0.93, 390: 0.949, 400: 0.92, 800: 0.999}, 408),
        ({100: 0.4, 200: 0.6, 300: 0.8, 400: 0.9, 800: 0.99, 900: 0.995}, 600),
        ({790: 0.949, 800: 0.951}, 792),
        ({792: 0.949, 800: 0.951}, None),
    ],
    ids=[
        "a tenth more after two misses",
        "four times as much after three",
        "halving the gap takes log10(2) of the way to a tenth of it",
        "1% below a total that is just enough",
        "a pair above a total that is just short",
        "1% above a miss that the secant contradicts",
        "the middle after six tries",
        "more than 1% apart",
        "1% apart",
    ],
)
def test_the_next_total_follows_the_secant_within_what_is_known(shares, total):
    assert knowing(shares).next_total() == total


def test_a_found_total_is_flanked_until_one_is_clearly_on_each_side_of_the_target():
    search = knowing({98: 0.949, 100: 0.951}, ci95=0.02)
    assert search.next_totals() == [74, 130]
    assert knowing({74: 0.9}, search, 0.02).next_totals() == [130]
    assert knowing({130: 0.98}, search, 0.02).next_totals() == []


def test_no_flank_is_beyond_the_ceiling_or_tried_twice():
    search = SecantSearch(0.95, ceiling=100, start=2)
    assert knowing({98: 0.949, 100: 0.951}, search, 0.02).next_totals() == [74]


@pytest.mark.parametrize(
    ("shares", "flanks"),
    [({22: 0.949, 27: 0.951}, [16, 43]), ({11: 0.951}, [16]), ({33: 0.949, 43: 0.951}, [22, 50])],
)
def test_a_lists_flanks_are_its_nearest_totals_beyond_a_factor_of_1_3(shares, flanks):
    assert knowing(shares, ListSearch(0.95, TOTALS), 0.02).next_totals() == flanks


def test_a_list_is_halved_at_its_lower_middle():
    assert ListSearch(0.95, TOTALS).next_total() == 27
    assert knowing({16: 0.5, 50: 0.99}, ListSearch(0.95, TOTALS)).next_total() == 27


def test_without_any_total_that_is_enough_the_best_is_the_one_that_came_nearest():
    search = knowing({20: 0.7, 90: 0.92, 3584: 0.91})
    assert (search.next_totals(), search.least, search.best) == ([], None, 90)
