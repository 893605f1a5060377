import numpy as np
import pytest

from bench.allocation import problem_of
from common.errors import InputError
from cu_node.allocation.bit_methods import round_bits
from cu_node.allocation.problem import spent
from cu_node.allocation.rounding import largest_remainders
from cu_node.allocation.waterfilling import pour
from tests.lopsided import BITS, lopsided_problem


def rounded(bits, budget, **rest):
    problem = problem_of(np.ones((1, 1, len(bits), 1), complex), np.array([4]), budget, **rest)
    return round_bits(problem, bits)[0].tolist()


@pytest.mark.parametrize(
    ("bits", "budget", "expected"),
    [
        ([5.2, 3.4, 1.3, 0.1], 10, [4, 4, 2, 0]),
        ([4.5, 2.2, 0.3], 7, [5, 2, 0]),
        ([4.1, 2.2, 0.7], 7, [4, 3, 0]),
        ([4.4, 2.5], 6.9, [4, 2]),
        ([32, 1], 33, [31, 2]),
        ([0.7, 0.3], 1, [0, 0]),
        ([8, 4], 10, [6, 4]),
    ],
)
def test_the_largest_remainders_take_the_bits_left(bits, budget, expected):
    assert rounded(bits, budget) == expected


def test_the_entropy_codec_keeps_fractions():
    assert rounded([4.25, 0.5], 4.75, codec="entropy") == pytest.approx([4.25, 0.5])


@pytest.mark.parametrize(
    "prbs", [(4, 4, 4, 4), (4, 3), (100, 99), (53, 32), (8, 8, 1), (2,) * 11 + (1,)]
)
@pytest.mark.parametrize("budget", [57, 112, [16] * 7])
def test_subbands_of_any_widths_come_within_a_tenth_of_the_budget(umi, prbs, budget):
    problem = umi(budget, subbands=len(prbs), subband_shares=np.array(prbs) / sum(prbs))
    bits = round_bits(problem, pour(problem, np.log2(problem.powers))[0])
    left = problem.budgets - spent(problem, bits)
    assert ((left > -1e-9) & (left < 0.1)).all()
    assert np.isin(bits, [0, *range(2, 33)]).all()


@pytest.mark.parametrize("bad", [-1, 40, np.nan])
def test_impossible_bits_are_refused(bad):
    with pytest.raises(InputError, match="from 0 to 32"):
        rounded([bad, 2], 4)


def test_a_subband_that_wants_nothing_still_helps_to_meet_the_budget():
    shares = np.array([53, 32]) / 85
    problem = problem_of(np.ones((2, 1, 4, 1), complex), np.array([4]), 6, subband_shares=shares)
    bits = round_bits(problem, np.array([[0, 0, 0, 0], [6 / shares[1], 0, 0, 0]]))
    assert 5.9 < spent(problem, bits)[0] < 6 + 1e-9


def test_a_budget_that_is_whole_but_for_floating_point_is_spent_in_full():
    assert sum(rounded([4.5, 3.5], np.nextafter(8, 0))) == 8


def test_one_negative_number_among_valid_ones_is_refused():
    with pytest.raises(InputError, match="from 0 to 32"):
        rounded([3, -0.5, 2], 4)


def test_the_cap_may_be_passed_by_a_rounding_error():
    assert rounded([32 + 1e-10, 2], 34) == [32, 2]


def test_real_bits_are_scaled_down_to_just_within_a_budget_and_never_up():
    """The bits spend 8.4 and 12.4."""
    problem = lopsided_problem(budgets=np.array([10, 6.2]))
    bits = round_bits(problem, BITS)
    np.testing.assert_allclose(bits, BITS * [1, 1, 1, 0.5, 0.5], rtol=1e-11)
    assert spent(problem, bits)[1] < 6.2 - 1e-12


EVEN_LEVELS = {"codec": "bfp", "mantissa_bits": (1, 2, 6), "codec_keys": {"scaling": "fitted"}}
"""Fixed point has no exponents, so its levels are 2, 4 and 12."""


@pytest.mark.parametrize(
    ("bits", "budget", "expected"),
    [
        ([7, 3.2, 0.4], 16, [12, 4, 0]),
        ([7, 3.2, 0.4], 14.5, [4, 4, 2]),
        ([9.6, 3.2, 0.4], 14.5, [12, 2, 0]),
        ([0.4, 3.8, 1], 4, [0, 4, 0]),
        ([0.4, 3.8, 1], 4 - 1e-12, [0, 4, 0]),
        ([4, 0, 12], 30, [4, 0, 12]),
        ([4 - 1e-12, 1], 2, [4, 0]),
    ],
)
def test_listed_levels_go_up_first_where_the_remainder_is_most_of_the_step(bits, budget, expected):
    assert rounded(bits, budget, **EVEN_LEVELS) == expected


def test_a_step_between_levels_costs_its_own_budget_the_share_of_its_subband():
    """Rounded down, the bits leave 0.9 of the first budget and 1.3 of the second."""
    problem = lopsided_problem(budgets=np.array([2.9, 3.3]), **EVEN_LEVELS)
    bits = round_bits(problem, [[3.9, 0, 0, 3.8, 0], [0, 3, 0, 0, 3]])
    assert bits.tolist() == [[2, 0, 0, 4, 0], [0, 4, 0, 0, 2]]


def test_each_subband_and_group_is_rounded_to_its_own_total():
    bits = np.array([[5.2, 7.9, 3.4, 2.3, 1.5], [4.1, 6.5, 8.9, 2.2, 0.3]])
    whole = largest_remainders(bits, np.array([0, 1, 0, 1, 0]), np.array([[8, 11], [10, 6]]))
    assert whole.tolist() == [[4, 8, 2, 3, 2], [2, 6, 8, 0, 0]]


def rounded_totals(wanted, shares, budget):
    """Of some subbands that each want their bits in four equal parts."""
    channels = np.ones((len(wanted), 1, 4, 1), complex)
    problem = problem_of(channels, np.array([4]), budget, subband_shares=np.array(shares))
    return round_bits(problem, np.outer(wanted, [0.25] * 4)).sum(axis=1).tolist()


@pytest.mark.parametrize(
    ("wanted", "shares", "budget", "totals"),
    [
        ([50.6, 9.4], [0.5, 0.5], 30, [50, 10]),
        ([50.6, 9.4], [0.5, 0.5], 30 - 1e-12, [50, 10]),
        ([9.5, 5.2, 12.3, 3], [0.25] * 4, 7.5, [10, 6, 12, 2]),
        ([9.5, 4.6, 12.3, 2.6], [0.25] * 4, 7.25, [10, 4, 12, 3]),
        ([0.9, 6.1], [0.5, 0.5], 3.5, [0, 7]),
        ([126, 10], [0.5, 0.5], 80, [128, 32]),
        ([1.6, 6.4], [0.5, 0.5], 4, [2, 6]),
        ([10.1, 5.1], [0.95, 0.05], 9.85, [10, 6]),
    ],
)
def test_the_subbands_totals_are_even_where_possible_and_follow_the_largest_remainders(
    wanted, shares, budget, totals
):
    assert rounded_totals(wanted, shares, budget) == totals


def test_each_budgets_totals_follow_its_own_coefficients():
    problem = lopsided_problem(codec="dithered", budgets=np.array([8.4, 12.4]))
    np.testing.assert_array_equal(round_bits(problem, BITS), BITS)
