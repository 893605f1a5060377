import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

from common.scenario.draft import Draft
from common.scenario.topology import RuSet, Topology
from cu_node.allocation.problem import bits_per_ru
from cu_node.control.nested_budgets import Budget, Groups
from tests.in_memory import run_cores, small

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


@pytest.mark.parametrize("budget", [None, 20.0])
def test_two_pipes_and_a_direct_link_each_keep_their_own_limit(budget, monkeypatch):
    pipes = RuSet("east", (0, 3), True, budget, 9e6), RuSet("west", (1, 4), True, budget, 12e6)
    links = [RuSet("branch", (ru,), False) for ru in range(5)]
    links[2] = RuSet("direct", (2,), False, budget, 8e6)
    monkeypatch.setattr(Draft, "topology", Topology(pipes, tuple(links)))
    scenario = small(deployment__rus=5, run__frames_per_drop=12)
    outcome = run_cores(scenario)
    assert {link.fate for link in outcome.links} == {"on_time"}
    newest = outcome.allocations[-1]
    bits = bits_per_ru(newest.problem, newest.solution)
    for link in scenario.topology.outermost:
        rate_bits = link.rate_bps * scenario.grid.frame_s / scenario.grid.frame_res
        spent = bits[list(link.rus)].sum()
        assert spent == budget if budget else 0.85 * rate_bits < spent < rate_bits
        arrivals = [(at_s, packet.size) for at_s, ru, packet in outcome.sent if ru in link.rus]
        for until_s in np.arange(1, 14) * scenario.grid.frame_s:
            carried = sum(size for at_s, size in arrivals if at_s < until_s - 1e-9)
            assert 8 * carried <= link.rate_bps * until_s
        shares = [one.share for one in outcome.links if one.frame == 5 and one.ru in link.rus]
        assert sum(shares) == pytest.approx(1)
