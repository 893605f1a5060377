import numpy as np
import pytest
from scipy.optimize import brentq

from bench.literal import literal_pour
from cu_node.allocation.problem import spent
from cu_node.allocation.waterfilling import pour, pour_groups


def pour_one(heights, budget):
    bits, water = pour_groups(
        np.array([heights], float),
        np.ones(1),
        np.zeros(len(heights), int),
        np.array([budget], float),
    )
    return bits[0], water[0]


def test_bits_are_what_stands_above_the_water():
    bits, water = pour_one([10, 7, 1], 7)
    assert (*bits, water) == pytest.approx((5, 2, 0, 5))


def test_a_full_coefficient_passes_its_bits_on():
    assert pour_one([500, 3, 1], 36)[0] == pytest.approx([32, 3, 1])
    assert pour_one([500, 3, 1], 1000)[0].tolist() == [32, 32, 32]


@pytest.mark.parametrize("budget", [0.5, 20, 200])
def test_pouring_matches_the_papers_alternation(budget):
    heights = np.random.default_rng(0).normal(0, 5, 50)
    np.testing.assert_allclose(
        pour_one(heights, budget)[0], literal_pour(heights, budget), atol=1e-8
    )


def test_subbands_share_one_water_level_for_each_budget(umi):
    budgets = [0, 8, 16, 24, 32, 40, 48]
    problem = umi(budgets, subbands=3, subband_shares=np.array([0.4, 0.4, 0.2]))
    heights = np.log2(problem.powers)
    bits, water = pour(problem, heights)
    np.testing.assert_allclose(spent(problem, bits), budgets, atol=1e-8)
    np.testing.assert_allclose(bits, np.maximum(heights - water[problem.groups], 0), atol=1e-8)


@pytest.mark.parametrize("budgets", [(0.3, 40, 5), (70, 9, 0), (95.5, 63, 1)])
def test_each_water_level_is_the_one_that_spends_its_budget_among_capped_rows(budgets):
    heights = np.random.default_rng(1).normal(0, 40, (3, 5))
    shares, groups = np.array([0.5, 0.2, 0.3]), np.array([0, 1, 0, 0, 1])
    bits, water = pour_groups(heights, shares, groups, np.array(budgets, float))

    def excess(level, group):
        depths = (heights[:, groups == group] - level).clip(0, 32)
        return shares @ depths.sum(axis=1) - budgets[group]

    levels = np.array([brentq(excess, -300, 300, args=(group,)) for group in range(2)])
    np.testing.assert_allclose(water, [*levels, np.nan], atol=1e-8)
    np.testing.assert_allclose(bits, (heights - levels[groups]).clip(0, 32), atol=1e-8)


def test_the_water_stands_at_the_highest_row_without_bits_and_32_under_the_lowest_with_all():
    assert pour_one([10, 7, 1], 0)[1] == 10
    assert pour_one([10, 7, 1], 1000)[1] == -31
