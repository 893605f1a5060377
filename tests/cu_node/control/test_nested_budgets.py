import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

from cu_node.control.nested_budgets import Budget, Groups

NESTED = [{0, 1, 2, 3, 4, 5}, {0, 1, 2, 3}, {0, 1}, {4, 5}, {0}, {2}]


def waterfilled(heights, budgets):
    """Each RU's bits, found as the solver finds them, with plain waterfilling in every group."""
    groups = Groups.outermost(budgets)
    while groups is not None:
        bits = np.zeros(len(heights))
        for group, budget in enumerate(groups.bits):
            own = heights[groups.of_rus == group]
            falling = np.sort(own)[::-1]
            water = np.max((falling.cumsum() - budget) / np.arange(1, len(own) + 1))
            bits[groups.of_rus == group] = np.maximum(own - water, 0)
        groups = groups.tightened(bits)
    return bits


@pytest.mark.parametrize("seed", range(12))
def test_nested_waterfilling_has_the_least_distortion_that_a_general_solver_finds(seed):
    rng = np.random.default_rng(seed)
    heights = rng.uniform(0, 8, 6)
    limits = rng.uniform(0.5, 1.5, 6) * [12, 9, 5, 5, 3, 3]
    limits[0] = min(limits[0], limits[1] + limits[3])
    budgets = tuple(map(Budget, map(frozenset, NESTED), limits))
    members = np.array([[ru in rus for ru in range(6)] for rus in NESTED], float)

    def distortion(bits):
        return np.exp2(heights - bits).sum()

    best = minimize(
        distortion,
        np.zeros(6),
        bounds=[(0, None)] * 6,
        constraints=LinearConstraint(members, ub=limits),
        tol=1e-12,
    )
    bits = waterfilled(heights, budgets)
    assert (members @ bits <= limits + 1e-9).all()
    np.testing.assert_allclose(bits, best.x, atol=1e-3)


def test_an_inner_budget_is_released_once_the_budget_around_it_keeps_it():
    budgets = tuple(map(Budget, map(frozenset, [{0, 1, 2}, {0, 1}, {0}]), [12, 6, 5]))
    np.testing.assert_allclose(waterfilled(np.array([9.0, 8, 0]), budgets), [3.5, 2.5, 6])


def test_a_budget_that_those_inside_it_cannot_overspend_is_never_tried():
    sets = [{0, 1, 2}, {0, 1}, {0}, {2}]
    for outer_bits, expected in ((11, [7, 4]), (10.9, [10.9])):
        budgets = tuple(map(Budget, map(frozenset, sets), [outer_bits, 7, 5, 4]))
        assert Groups.outermost(budgets).bits.tolist() == expected


def test_separate_budgets_that_are_overspent_by_more_than_rounding_bind_at_once():
    budgets = tuple(map(Budget, map(frozenset, [{0, 1, 2}, {0}, {1}]), [12, 2, 3]))
    groups = Groups.outermost(budgets)
    assert groups.tightened(np.array([2 + 1e-10, 3, 7])) is None
    tighter = groups.tightened(np.array([5.0, 5, 2]))
    assert tighter.bits[tighter.of_rus].tolist() == [2, 3, 7]


def test_a_total_that_equals_its_parts_but_for_rounding_is_not_tried():
    budgets = tuple(map(Budget, map(frozenset, [{0, 1}, {0}, {1}]), [0.3, 0.1, 0.2]))
    assert Groups.outermost(budgets).bits.tolist() == [0.1, 0.2]
