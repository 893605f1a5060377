from itertools import product

import numpy as np
import pytest

from cu_node.allocation.pair_search import SubbandSearch, search_pairs
from cu_node.allocation.problem import sampled, spent
from cu_node.allocation.rates import utilities
from cu_node.allocation.utility import Utility
from tests.lopsided import BITS, OWNERS, SHARES, lopsided_problem


def search_of(problem, band):
    count, table = len(sampled(problem).rows) // 2, Utility.of(problem).table
    own = range(band * count, (band + 1) * count)
    return SubbandSearch(sampled(problem), own, np.arange(5), BITS[band], table)


@pytest.mark.parametrize("samples", [1, 3])
@pytest.mark.parametrize("band", [0, 1])
def test_rank_one_updates_give_the_models_gain_for_every_single_change(samples, band):
    problem, steps = lopsided_problem(samples=samples, codec="dithered"), [1, 3, -1]
    for step, gains in zip(steps, search_of(problem, band).gains(steps), strict=True):
        for row, gain in enumerate(gains):
            changed = BITS.copy()
            changed[band, row] += 2 * step
            if changed.min() < 0:
                assert gain == -np.inf
                continue
            before, after = utilities(problem, np.stack([BITS, changed]))
            assert gain == pytest.approx((after - before) / SHARES[band], abs=1e-4)


@pytest.mark.parametrize("samples", [1, 3])
def test_the_search_keeps_each_budget_and_ends_where_the_model_has_no_better_move(samples):
    problem = lopsided_problem(samples=samples, codec="dithered")
    bits = search_pairs(problem, BITS, np.zeros((2, 5)), lambda: False)
    assert spent(problem, bits) == pytest.approx(spent(problem, BITS))
    [found, start] = utilities(problem, np.stack([bits, BITS]))
    assert found > start + 0.1
    for (band, source), target in product(np.argwhere(bits), range(5)):
        for amount in (2, bits[band, source]) * bool(OWNERS[source] == OWNERS[target]):
            moved = bits.copy()
            moved[band, source] -= amount
            moved[band, target] += amount
            assert utilities(problem, moved[None])[0] < found + 1e-3


def test_subbands_of_equal_width_exchange_bits_until_the_model_has_no_better_exchange():
    problem = lopsided_problem(codec="dithered", subband_shares=np.array([0.5, 0.5]))
    start = np.array([[8.0, 8, 8, 10, 10], [2, 2, 0, 2, 2]])
    bits = search_pairs(problem, start, np.zeros((2, 5)), lambda: False)
    assert spent(problem, bits) == pytest.approx(spent(problem, start))
    assert bits[1].sum() >= start[1].sum() + 8


def test_a_budget_with_an_odd_bit_cannot_give_up_its_last_pair():
    problem, bits = lopsided_problem(), np.array([0.0, 3, 0, 2, 2])
    search = SubbandSearch(problem, range(1), np.arange(5), bits, Utility.of(problem).table)
    assert np.isfinite(search.gains([-1])[0]).tolist() == [False, False, False, True, True]
