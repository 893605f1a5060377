"""From the RUs' reports and the budgets to every coefficient's bits."""

from dataclasses import replace

import numpy as np

from common.arrays import FloatArray, IntArray
from common.compression.band import bfp_bits
from common.compression.codecs.bfp import widest_width
from common.grid import Grid
from common.protocol.channel_report import ChannelReport
from common.scenario.model import Scenario
from cu_node.allocation.allocators import allocate, find_allocator
from cu_node.allocation.problem import Allocator, OutOfTime, Problem, Solution
from cu_node.control.budgets import Budgets

TYPICAL_MOMENT = 0.79
"""Where in a frame a moving channel has strayed from its middle by the root mean square."""


class Solver:
    def __init__(self, scenario: Scenario, allocator: Allocator) -> None:
        self._scenario, self._grid, self._allocator = scenario, Grid.of(scenario), allocator
        self._owners = np.repeat(np.arange(scenario.deployment.rus), scenario.antennas)

    def solve_blind(self, budgets: Budgets) -> tuple[Problem, Solution]:
        """Equal bits on Gaussian ranges, for the frames before any report has been answered."""
        blank = self._problem({}, np.full(self._scenario.deployment.users, 4), budgets)
        places = np.concatenate([np.arange(count) for count in self._scenario.antennas])
        falling = blank.powers + 1 / (1 + places)
        problem = replace(blank, powers=falling, noise=falling, moving=True)
        return problem, self._answer(find_allocator("equal-bit"), problem, None, None)

    def solve(
        self,
        reports: dict[int, ChannelReport],
        orders: IntArray,
        budgets: Budgets,
        previous: Solution | None,
        out_of_time: OutOfTime | None,
    ) -> tuple[Problem, Solution]:
        """An RU that would overfill its branch of the pipe gets that as a budget of its own."""
        while True:
            problem = self._problem(reports, orders, budgets)
            solution = self._answer(self._allocator, problem, previous, out_of_time)
            spent = self.bits_per_ru(solution)
            full = {ru for ru in budgets.pooled if spent[ru] > budgets.own.get(ru, np.inf)}
            if not full:
                return problem, solution
            rest = budgets.pool - sum(budgets.own[ru] for ru in full)
            budgets, previous = replace(budgets, pool=rest, pooled=budgets.pooled - full), None

    def bits_per_ru(self, solution: Solution) -> FloatArray:
        return np.bincount(self._owners, self._grid.subband_shares @ solution.bits).astype(float)

    def _answer(
        self,
        allocator: Allocator,
        problem: Problem,
        previous: Solution | None,
        out_of_time: OutOfTime | None,
    ) -> Solution:
        if self._scenario.compression.codec == "bfp":
            return _block_floating_point(problem, self._scenario.compression.mantissa_bits)
        return allocate(allocator, problem, previous, out_of_time)

    def _problem(
        self, reports: dict[int, ChannelReport], orders: IntArray, budgets: Budgets
    ) -> Problem:
        scenario, grid, owners = self._scenario, self._grid, self._owners
        rows = np.zeros((grid.subbands, len(owners), len(orders)), complex)
        powers, noise = np.ones(rows.shape[:2]), np.ones(rows.shape[:2])
        for ru, report in reports.items():
            mine = owners == ru
            rows[:, mine] = report.rows(grid.steps)[int(TYPICAL_MOMENT * grid.steps)]
            powers[:, mine] = report.powers
            noise[:, mine] += report.uncertainty[:, None]
        if scenario.moving:
            powers = np.sum(np.abs(rows) ** 2, axis=-1) + noise

        alone = [ru for ru in range(scenario.deployment.rus) if ru not in budgets.pooled]
        pool = [budgets.pool] if budgets.pooled else []
        groups = np.zeros(scenario.deployment.rus, int)
        groups[alone] = len(pool) + np.arange(len(alone))
        return Problem(
            rows=rows,
            powers=powers,
            noise=noise,
            owners=owners,
            groups=groups[owners],
            budgets=np.array(pool + [budgets.own.get(ru, 0.0) for ru in alone]),
            subband_shares=grid.subband_shares,
            modulations=orders,
            weights=np.array(scenario.deployment.user_weights or np.ones(len(orders)), float),
            codec="entropy" if scenario.compression.codec == "entropy" else "dithered",
            loading=scenario.compression.loading,
            moving=scenario.moving,
        )


def _block_floating_point(problem: Problem, chosen_width: int | None) -> Solution:
    """One mantissa width for all the antennas of each budget: the chosen one, or the widest."""
    per_antenna = problem.budgets / np.bincount(problem.groups)
    widths = [
        (chosen_width if bits else 0) if chosen_width else widest_width(bits)
        for bits in per_antenna
    ]
    bits = np.array([bfp_bits(width) if width else 0.0 for width in widths])[problem.groups]
    no_level = np.full(problem.powers.shape, np.nan)
    return Solution(
        bits=np.tile(bits, (len(no_level), 1)),
        loadings=np.ones_like(no_level),
        water=np.full(len(widths), np.nan),
        vessel=no_level,
        mercury=no_level,
    )
