import math

import numpy as np
import pytest

from fronthaul.metrics.intervals import Estimate
from fronthaul.studies.plan.capacity import ListSearch, SecantSearch
from fronthaul.studies.plan.carrier import mbps, prbs_in
from fronthaul.studies.plan.splits import equal_split, fit_split, proportional_split


def test_splits_spend_the_total_and_respect_full_links():
    assert equal_split(11, 3) == (4, 4, 3)
    assert proportional_split(24, [3, 2, 1], [4, 4, 4]) == (12, 8, 4)
    assert proportional_split(75, [9, 1, 0], [1, 1, 1]) == (32, 32, 11)


@pytest.mark.parametrize("best", [(40, 32, 28, 28), (26, 38, 32, 32), (32, 32, 32, 32)])
def test_the_fit_finds_the_waterfilling_split_of_parallel_channels(best):
    def values(splits):
        return -np.exp2((np.array(best) - splits) / 4).sum(axis=1)

    assert fit_split(values, [(32, 32, 32, 32)]) == best


def test_the_fit_takes_nothing_from_an_empty_link():
    assert fit_split(lambda splits: np.array(splits) @ [1, 0], [(2, 2)]) == (4, 0)


def searched(curve, target, start):
    return finished(SecantSearch(target, ceiling=3584, start=start), curve)


def finished(search, curve):
    while total := search.next_total():
        assert total not in search.shares
        search.shares[total] = Estimate(curve(total), 0)
    return search


CURVES = [lambda bits: 1 - math.exp(-bits / 40), lambda bits: bits / (bits + 9), lambda b: b > 70]


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("target", [0.01, 0.5, 0.95, 0.99])
@pytest.mark.parametrize("start", [2, 75, 224, 3584])
def test_the_least_total_is_that_of_brute_force_within_the_resolution(curve, target, start):
    least = next(bits for bits in range(1, 3585) if curve(bits) >= target)
    search = searched(curve, target, start)
    assert least <= search.least <= 1.01 * least + 2
    assert len(search.shares) <= 18


def test_a_share_is_unreachable_only_once_the_ceiling_has_been_tried():
    search = searched(lambda bits: 0.9 - 1 / bits, 0.95, 224)
    assert (search.least, max(search.shares)) == (None, 3584)
    assert len(search.shares) <= 5


@pytest.mark.parametrize(("enough", "least"), [(1, 11), (16, 16), (17, 22), (43, 43), (44, None)])
def test_a_list_is_searched_for_its_least_total_that_is_enough(enough, least):
    search = finished(ListSearch(0.5, [0, 11, 16, 22, 27, 43]), lambda bits: bits >= enough)
    assert search.least == least
    assert least or 43 in search.shares


def test_one_bit_per_re_is_92_mbps_at_100_mhz_and_17_at_20():
    assert mbps(1, prbs_in(100)) == pytest.approx(273 * 12 * 28_000 / 1e6)
    assert mbps(1, prbs_in(20)) == pytest.approx(17.136)


def test_the_fit_takes_a_good_move_even_if_it_would_be_bad_with_the_next():
    """Links 0 and 1 would each gain from two more bits, but not if both get them."""

    def values(splits):
        first, second, *_ = (np.array(splits) == 10).T
        return 2 * first + second - 9 * first * second

    found = fit_split(values, [(8, 8, 8, 8)])
    assert found[:2] == (10, 8)
