from itertools import product

import numpy as np
import pytest

from bench.allocation import problem_of
from common.qam import GAUSSIAN
from cu_node.allocation import pair_search
from cu_node.allocation.pair_search import SubbandSearch, search_pairs
from cu_node.allocation.problem import sampled, spent
from cu_node.allocation.rates import utilities
from cu_node.allocation.utility import Utility
from tests.lopsided import BITS, OWNERS, SHARES, gaussian, lopsided_problem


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


def test_a_budget_with_an_odd_bit_can_give_up_all_pairs_but_one():
    problem, bits = lopsided_problem(), np.array([0.0, 7, 0, 2, 2])
    search = SubbandSearch(problem, range(1), np.arange(5), bits, Utility.of(problem).table)
    assert np.isfinite(search.gains([-1, -2, -3])[:, 1]).tolist() == [True, True, False]


@pytest.mark.parametrize("heavy", [1.2, 30])
@pytest.mark.parametrize("user", [0, 1, 2])
def test_an_odd_bit_goes_where_another_pair_would_gain_most(user, heavy):
    """Each row hears one user alone, and the last has a budget without an odd bit."""
    channels, weights = 30 * np.eye(4, dtype=complex)[None, None], np.ones(4)
    weights[user] = heavy
    problem = problem_of(
        channels, np.full(4, GAUSSIAN), [13, 4], groups=np.array([0, 0, 0, 1]), weights=weights
    )
    start, table = np.array([4.0, 4, 5, 4]), Utility.of(problem).table
    bits = SubbandSearch(problem, range(1), np.arange(4), start, table).bits()
    assert bits.tolist() == [5 if row == user else 4 for row in range(4)]


def test_all_of_a_rows_pairs_are_tried_first_and_then_one_pair_of_each_row(monkeypatch):
    tried = []

    def try_moves(*arguments):
        tried.append(arguments[-1].tolist())
        return 0

    monkeypatch.setattr(pair_search, "try_moves", try_moves)
    search_of(lopsided_problem(), 0).run(lambda: False)
    assert tried == [[[0, 3], [1, 2], [3, 4], [0, 1], [1, 1], [3, 1], [4, 1]]]


def test_each_budget_lists_its_sent_rows_and_the_next_best_up_to_1_7_times_as_many_and_three(
    monkeypatch,
):
    listed = []
    monkeypatch.setattr(SubbandSearch, "run", lambda search, _: listed.extend(search.listed))
    problem = problem_of(np.ones((1, 3, 10, 1), complex), np.array([4]), [4, 0, 2])
    bits = np.zeros((1, 30))
    bits[0, [1, 2, 20]] = 2
    search_pairs(problem, bits, np.arange(30.0)[None], lambda: False)
    assert listed == [2, 1, 9, 8, 7, 6, 5, 20, 29, 28, 27, 26]


def test_in_a_round_each_subband_takes_part_in_one_exchange_at_most(monkeypatch):
    """The first subband lacks bits of both budgets, and each other one has spare bits of one."""
    channels = 10 * gaussian(np.random.default_rng(2), 3, 2, 2, 3)
    problem = problem_of(channels, np.full(3, GAUSSIAN), [20, 20])
    start = np.repeat([[2.0, 2], [24, 4], [4, 24]], 2, axis=1)
    monkeypatch.setattr(pair_search, "_MOST_ROUNDS", 1)
    bits = search_pairs(problem, start, np.zeros((3, 4)), lambda: False)
    changes = (bits - start).reshape(3, 2, 2).sum(axis=2)
    assert not changes.sum(axis=0).any()
    assert sorted(changes.ravel()) == [-6, 0, 0, 0, 0, 6]
