from dataclasses import replace
from itertools import permutations, product

import numpy as np
import pytest

from bench.allocation import problem_of
from common.grids.legendre import row_power
from common.qam import GAUSSIAN
from cu_node.allocation import bounded_error, level_search, subband_choices
from cu_node.allocation.baselines import rwf_levels
from cu_node.allocation.bounded_error import loss_ratios, ratio_place
from cu_node.allocation.level_search import search_levels, search_levels_twice
from cu_node.allocation.problem import codec_of, sampled, spent
from cu_node.allocation.rates import utilities
from cu_node.allocation.subband_choices import RowChoices
from cu_node.allocation.utility import Utility
from tests.lopsided import OWNERS, SHARES, lopsided_problem

LEVELS = np.array([[2, 4, 7.5], [3, 5, 6], [2, 2.5, 9], [4, 6, 8]])
PLACES, AT = np.array([0, 1, 3, 4]), np.array([2, 1, 3, 1])
BFP = {"codec": "bfp", "mantissa_bits": (1, 2, 3, 5)}


def state_of(problem, band):
    count = len(sampled(problem).rows) // 2
    return RowChoices(sampled(problem), band * count + np.arange(count), PLACES, LEVELS).state_at(
        AT
    )


def loss_ratio(table, order, mse, weight, error):
    return bounded_error.loss_ratio(
        table, *ratio_place(order, mse, weight.real, weight.imag, error)
    )


def value_of(problem, rates):
    return Utility.of(problem).value(rates)


def model_value(problem, band, row_bits):
    bits = np.zeros((2, 5))
    bits[band, PLACES] = row_bits
    return utilities(problem, bits[None])[0] / SHARES[band]


@pytest.mark.parametrize("band", [0, 1])
@pytest.mark.parametrize(("samples", "mixed"), [(1, False), (3, False), (3, True)])
def test_every_single_change_has_the_models_utility(samples, mixed, band):
    """BFP's error is taken as Gaussian, as the model's is."""
    problem = lopsided_problem(samples=samples, mixed=mixed, codec="bfp", mantissa_bits=(2, 3))
    state = state_of(problem, band)
    assert state.bits.tolist() == [4, 3, 9, 4]
    assert value_of(problem, state.rates) == pytest.approx(
        model_value(problem, band, state.bits), abs=1e-4
    )
    for row, choice in np.argwhere(state.costs):
        bits = state.bits + np.eye(4)[row] * state.costs[row, choice]
        predicted = value_of(problem, state.rates + state.gains[row, choice])
        # No bits are modelled as an error 40 dB above the row.
        assert predicted == pytest.approx(
            model_value(problem, band, bits), abs=1e-4 if choice else 5e-3
        )


def test_with_a_bounded_error_a_single_change_is_predicted_as_it_then_is():
    rows = np.diag([30, 90, 50, 0, 0])[[0, 1, 3, 2, 4], :3] + 0.3 * lopsided_problem().rows
    problem = lopsided_problem(mixed=True, rows=rows, powers=row_power(rows) + 2)
    state = state_of(problem, 1)
    assert value_of(problem, state.rates) > model_value(problem, 1, state.bits) + 0.01
    for row in range(3):
        at = AT - np.eye(4, dtype=int)[row] * (1 if AT[row] > 1 else -1)
        predicted = state.rates + state.gains[row, at[row]]
        assert predicted == pytest.approx(state.choices.state_at(at).rates, abs=1e-9)


def test_an_updated_inverse_gives_the_state_of_a_fresh_one(monkeypatch):
    monkeypatch.setattr(subband_choices, "_MANY_ROWS", 0)
    state = state_of(lopsided_problem(samples=3, mixed=True), 1)
    for row, choice in [(0, 1), (2, 0), (2, 2), (3, 3)]:
        state = state.choices.changed(state, row, choice)
    fresh = state.choices.state_at(np.array([1, 1, 2, 3]))
    assert state.updates == 4
    np.testing.assert_allclose(state.rates, fresh.rates, atol=1e-9)
    np.testing.assert_allclose(state.gains, fresh.gains, atol=1e-8)


def test_an_error_that_cannot_reach_the_next_point_loses_nothing_unless_it_is_rotated():
    mse = 0.05  # 16-QAM's points are 3.9 sigmas apart, and a uniform error reaches 1.73.
    error = mse * (1 - mse)
    assert loss_ratio(loss_ratios(), 16, mse, 1j, error) < 0.2
    assert loss_ratio(loss_ratios(), 16, mse, (1 + 1j) / 2**0.5, error) == pytest.approx(1)
    assert loss_ratio(loss_ratios(), 16, mse, 1, 0) == pytest.approx(1)


@pytest.mark.parametrize("mixed", [False, True])
def test_the_search_comes_within_a_percent_of_trying_every_allocation(mixed):
    whole = lopsided_problem(mixed=mixed, codec="bfp", mantissa_bits=(1, 2, 3))
    problem = replace(
        whole, groups=0 * OWNERS, budgets=np.array([13.0]), subband_shares=np.array([1, 1e-9])
    )
    start = rwf_levels(problem).bits
    bits, value = search_levels_twice(problem, start, lambda: False)
    ways = np.array(list(product(codec_of(problem).row_bits.levels, repeat=5)))
    ways = ways[ways.sum(axis=1) <= 13]
    best = utilities(problem, np.stack([ways, ways], axis=1)).max()
    assert spent(problem, bits) <= 13 + 1e-6
    assert value == pytest.approx(utilities(problem, bits[None])[0], abs=0.01)
    assert value > 0.99 * best


@pytest.mark.parametrize("budgets", [(5.5, 14), (12, 7.3), (9, 21)])
def test_the_search_keeps_each_budget_and_values_each_subband_at_its_own_samples(budgets):
    problem = lopsided_problem(samples=3, budgets=np.array(budgets, float), **BFP)
    bits, value = search_levels_twice(problem, rwf_levels(problem).bits, lambda: False)
    assert (spent(problem, bits) <= np.add(budgets, 1e-6)).all()
    assert value == pytest.approx(utilities(problem, bits[None])[0], abs=0.01)


def test_only_rows_that_start_with_bits_or_else_the_highest_row_are_searched():
    problem = lopsided_problem(groups=0 * OWNERS, budgets=np.array([500.0]), **BFP)
    start = np.array([[4, 0.2, 3, -2, 0], [-3, -1, -2, -0.5, -4]])
    bits, _ = search_levels_twice(problem, start, lambda: False)
    assert [np.flatnonzero(band).tolist() for band in bits] == [[0, 2], [3]]


def test_under_bfp_a_second_search_from_above_reaches_widths_that_the_first_cannot():
    keys = {"codec": "bfp", "mantissa_bits": tuple(range(1, 10))}
    problem = lopsided_problem(groups=0 * OWNERS, budgets=np.array([500.0]), **keys)
    start = np.full((2, 5), 4.0)
    first, _ = level_search.search_levels(problem, start, lambda: False)
    bits, _ = search_levels_twice(problem, start, lambda: False)
    assert bits.max() > first.max()


def test_a_level_that_fills_the_budget_exactly_is_taken():
    top = codec_of(lopsided_problem(**BFP)).row_bits.levels[-1]
    problem = lopsided_problem(groups=0 * OWNERS, budgets=np.array([top]), **BFP)
    bits, _ = search_levels_twice(problem, top * np.eye(5)[[0, 0]], lambda: False)
    assert bits[:, 0].tolist() == [top, top]


def test_after_the_exchanges_no_change_of_two_rows_within_the_budgets_is_better():
    problem = lopsided_problem(objective="max-min", budgets=np.array([14.0, 9.0]), **BFP)
    levels, start = codec_of(problem).row_bits.levels, np.zeros((2, 5))
    start[:, [0, 4]] = levels[[4, 3]]
    bits = level_search.exchange_levels(problem, start, lambda: False)
    trials = []
    for (lower, higher), pair in product(permutations(range(10), 2), product(levels, repeat=2)):
        trial = bits.copy()
        trial.flat[[lower, higher]] = pair
        if pair[0] < bits.flat[lower] and (spent(problem, trial) <= problem.budgets + 1e-9).all():
            trials.append(trial)
    before, after, *others = utilities(problem, np.stack([start, bits, *trials]))
    assert (spent(problem, bits) <= problem.budgets + 1e-9).all()
    assert before + 0.1 < after > max(others) - 1e-6


def test_a_loss_ratio_is_interpolated_along_both_axes_of_its_table():
    table = np.outer(np.arange(41.0) + 2, np.arange(21.0) + 5)
    weight = 1.2 * np.exp(0.3j)
    bounded = abs(weight) ** 2 * np.cos(2 * 0.3) ** 2 * 0.03
    distance, share = np.sqrt(3 * (1 / 0.07 - 1) / 15), 1 - np.sqrt(1 - bounded / (0.07 * 0.93))
    expected = (40 * distance / 5 + 2) * (20 * share + 5)
    assert loss_ratio(table, 16, 0.07, weight, 0.03) == pytest.approx(expected)


@pytest.mark.parametrize(("distance_place", "share_place"), [(8, 10), (16, 5), (20, 12)])
def test_a_loss_ratio_is_that_of_two_points_under_a_uniform_plus_a_gaussian_error(
    distance_place, share_place
):
    half, sigma = 5 * distance_place / 40, 1 - 0.98 * share_place / 20
    normals, weights = np.polynomial.hermite_e.hermegauss(150)
    uniform = np.sqrt(3) * (np.arange(200) - 99.5) / 100

    def loss(sigma):
        errors = sigma * normals + np.sqrt(1 - sigma**2) * uniform[:, None]
        return min(
            np.mean(np.logaddexp(0, -2 * s * half * (half - errors)) @ weights)
            for s in np.geomspace(1, 30, 8)
        )

    expected = loss(sigma) / loss(1.0)
    assert loss_ratios()[distance_place, share_place] == pytest.approx(expected, rel=0.01)


def test_a_move_takes_the_most_utility_for_each_bit_and_not_the_most_utility():
    problem = lopsided_problem(codec="bfp", mantissa_bits=(2, 3))
    states = [state_of(problem, band) for band in range(2)]
    gains, costs = (
        np.array([value_of(problem, one.gains) for one in states]),
        np.array([np.where(one.costs > 0, one.costs, np.inf) for one in states]),
    )
    best = np.unravel_index((gains / costs).argmax(), gains.shape)
    assert best != np.unravel_index((SHARES[:, None, None] * gains).argmax(), gains.shape)
    search = level_search._Search(problem, list(states))
    assert search.add_bits(np.full(2, np.inf), ()) == best[:2]
    assert search.states[best[0]].chosen[best[1]] == best[2]


def test_exchanges_find_what_the_greedy_moves_alone_miss(monkeypatch):
    def values():
        for budget in range(11, 31, 2):
            problem = lopsided_problem(groups=0 * OWNERS, budgets=np.array([budget]), **BFP)
            yield search_levels_twice(problem, rwf_levels(problem).bits, lambda: False)[1]

    with_exchanges = np.fromiter(values(), float)
    monkeypatch.setattr(level_search, "_FAILED_EXCHANGES", -1)
    gains = with_exchanges - np.fromiter(values(), float)
    assert gains.min() >= 0
    assert gains.max() > 0.01


def separate_users(count, budget, **changes):
    """Each row hears one user with Gaussian symbols at 10 dB, so that even bits suit them best."""
    channels = 3 * np.eye(count, dtype=complex)[None, None]
    return problem_of(channels, np.full(count, GAUSSIAN), budget, **{"loading": 4.0} | changes)


def greedy_bits(problem, start):
    return search_levels(problem, np.array(start, float), lambda: True).bits.tolist()


def test_where_bits_gain_nothing_a_row_keeps_its_lowest_level_within_half_a_bit_of_its_start():
    problem = separate_users(6, 500, weights=np.zeros(6))
    assert greedy_bits(problem, [[12.4, 12.6, 0.6, 0.4, 20, 40]]) == [[12, 13, 2, 0, 20, 32]]


@pytest.mark.parametrize(("budget", "bits"), [(500, 15), (9.5, 9), (5, 5), (4.9, 0)])
def test_a_row_may_end_three_bits_over_its_start_or_seven_under_it_or_with_none(budget, bits):
    assert greedy_bits(separate_users(1, budget), [[12]]) == [[bits]]


def test_a_budget_that_is_whole_but_for_floating_point_is_searched_in_full():
    problem = separate_users(2, 12 - 1e-12)
    assert greedy_bits(problem, [[5, 5]]) == [[6, 6]]
    bits = level_search.exchange_levels(problem, np.array([[9.0, 3]]), lambda: False)
    assert bits.tolist() == [[6, 6]]


def test_a_further_bit_costs_each_budget_the_share_of_its_subband():
    """The start spends 5.2 of each budget, so only the first has room, in the narrow subband."""
    problem = lopsided_problem(codec="dithered", budgets=np.array([5.65, 5.55]))
    bits = greedy_bits(problem, [[6, 0, 0, 6, 0], [4, 0, 0, 4, 0]])
    assert bits == [[6, 0, 0, 6, 0], [5, 0, 0, 4, 0]]


@pytest.mark.parametrize("start", [[6] * 8, [6] * 7 + [8]], ids=["losing", "gaining nothing"])
def test_the_search_ends_after_two_failed_exchanges_and_one_more_for_each_budget(start):
    asked = []

    def out_of_time():
        asked.append(True)
        return len(asked) > 10

    bits, _ = search_levels(separate_users(8, sum(start)), np.array([start], float), out_of_time)
    assert (bits.tolist(), len(asked)) == ([start], 3)


def test_what_the_levels_leave_of_a_budget_is_spread_over_the_rows_that_have_bits():
    problem = separate_users(3, 12.3, codec="entropy")
    bits, _ = level_search.search_levels_and_fill(problem, np.array([[6, 0, 6.0]]), lambda: True)
    np.testing.assert_allclose(bits, [[6.15, 0, 6.15]])


def test_equal_bits_are_kept_and_valued_at_their_one_level():
    problem = lopsided_problem(codec="bfp", mantissa_bits=3)
    start = 20 / 3 * np.array([[1, 1, 0, 1, 0], [1, 0, 0, 1, 1]])
    bits, value = level_search.keep_equal_bits(problem, start, lambda: False)
    assert bits is start
    assert value == pytest.approx(utilities(problem, start[None])[0], abs=1e-4)
