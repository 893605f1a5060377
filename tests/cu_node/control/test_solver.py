import numpy as np
import pytest

from common.grids.legendre import from_terms
from common.protocol.channel_report import ChannelReport
from cu_node.allocation.allocators import find_allocator
from cu_node.allocation.problem import bits_per_ru
from cu_node.control.nested_budgets import Budget
from cu_node.control.solver import Solver
from tests.in_memory import small
from tests.lopsided import from_everyone, gaussian


def test_the_problem_holds_each_rus_channel_noise_and_budget_in_its_own_place():
    scenario = small(
        deployment={"antennas": [2, 3, 1], "user_weights": [1, 2, 3, 4]},
        channel__speed_kmh=30,
        run={"prbs": 3, "prbs_per_subband": 2},
    )
    rng, grid, orders = np.random.default_rng(0), scenario.grid, np.array([4, 16, 64, 256])
    reports = {
        ru: ChannelReport(
            0, grid, rng.uniform(5, 50, (2, n)), rng.random((2, 1)), gaussian(rng, 2, 1, 2, n, 4)
        )
        for ru, n in ((1, 3), (2, 1))
    }
    budgets = tuple(Budget(frozenset({ru}), bits) for ru, bits in enumerate([0.0, 14.0, 6.0]))
    problem, solution = Solver(scenario, find_allocator("rmwf")).solve(
        reports, from_everyone(orders, grid), budgets, None, None
    )
    for ru, report in reports.items():
        own, channel = problem.owners == ru, from_terms(report.terms[:, 0], 20)
        noise, variances = 1 + report.uncertainty, np.sum(np.abs(channel) ** 2, axis=3)
        following = (variances[15] + noise) / (variances.mean(axis=0) + noise)
        np.testing.assert_allclose(problem.rows[:, own], channel[15])
        np.testing.assert_allclose(problem.noise[:, own], noise + 0 * report.powers)
        np.testing.assert_allclose(problem.powers[:, own], report.powers * following)
    assert problem.budgets[problem.groups].tolist() == [0, 0, 14, 14, 14, 6]
    assert (problem.weights.tolist(), problem.subband_shares.tolist()) == (
        [1, 2, 3, 4],
        [2 / 3, 1 / 3],
    )
    assert bits_per_ru(problem, solution) == pytest.approx([0, 14, 6], abs=0.1)
