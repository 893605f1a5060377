import numpy as np
import pytest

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
