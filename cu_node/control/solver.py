"""From the RUs' reports and the budgets to every coefficient's bits."""

from dataclasses import replace

import numpy as np

from common.arrays import ComplexArray, IntArray
from common.protocol.channel_report import ChannelReport
from common.scenario.model import Scenario
from common.trajectory import polynomials, row_power
from cu_node.allocation.allocators import allocate
from cu_node.allocation.baselines import equal_bit
from cu_node.allocation.problem import Allocator, OutOfTime, Problem, Solution, bits_per_ru
from cu_node.control.budgets import Budgets

TYPICAL_MOMENT = 0.79
"""Where in a frame a moving channel has strayed from its middle by the root mean square."""
SAMPLE_TIMES = (0.58, 0.08, 0.92, 0.42, 0.75, 0.25)
"""On a real grid, when in the frame the allocator sees each of some evenly spread subcarriers."""


class Solver:
    def __init__(self, scenario: Scenario, allocator: Allocator) -> None:
        self._scenario, self._grid, self._allocator = scenario, scenario.grid, allocator
        self._owners = np.repeat(np.arange(scenario.deployment.rus), scenario.antennas)
        grid = self._grid
        times = np.array(SAMPLE_TIMES if grid.per_re else [TYPICAL_MOMENT])
        across = (np.arange(len(times)) + 0.5) / len(times)
        tones = grid.subband_tones[:, None]
        self._moments = (times * grid.moments).astype(int)
        self._tones = (tones.cumsum(axis=0) - tones + across * tones).astype(int)

    def solve_blind(self, budgets: Budgets) -> tuple[Problem, Solution]:
        """Equal bits on Gaussian ranges, for the frames before any report has been answered."""
        blank = self._problem({}, np.full(self._scenario.deployment.users, 4), budgets)
        places = np.concatenate([np.arange(count) for count in self._scenario.antennas])
        falling = blank.powers + 1 / (1 + places)
        problem = replace(blank, powers=falling, noise=falling)
        return problem, allocate(equal_bit, problem)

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
            solution = allocate(self._allocator, problem, previous, out_of_time)
            spent = bits_per_ru(problem, solution)
            full = {ru for ru in budgets.pooled if spent[ru] > budgets.own.get(ru, np.inf)}
            if not full:
                return problem, solution
            rest = budgets.pool - sum(budgets.own[ru] for ru in full)
            budgets, previous = replace(budgets, pool=rest, pooled=budgets.pooled - full), None

    def _problem(
        self, reports: dict[int, ChannelReport], orders: IntArray, budgets: Budgets
    ) -> Problem:
        scenario, grid, owners = self._scenario, self._grid, self._owners
        samples = np.zeros((grid.subbands, len(self._moments), len(owners), len(orders)), complex)
        powers, noise = np.ones((2, grid.subbands, len(owners)))
        for ru, report in reports.items():
            mine = owners == ru
            samples[:, :, mine] = rows = self._samples(report)
            noise[:, mine] = report.noise
            powers[:, mine] = report.power_per_variance * (row_power(rows).mean(1) + report.noise)

        alone = [ru for ru in range(scenario.deployment.rus) if ru not in budgets.pooled]
        pool = [budgets.pool] if budgets.pooled else []
        groups = np.zeros(scenario.deployment.rus, int)
        groups[alone] = len(pool) + np.arange(len(alone))
        return Problem(
            rows=samples[:, len(self._moments) // 2],
            powers=powers,
            noise=noise,
            owners=owners,
            groups=groups[owners],
            budgets=np.array(pool + [budgets.own.get(ru, 0.0) for ru in alone]),
            subband_shares=grid.subband_shares,
            modulations=orders,
            weights=np.array(scenario.deployment.user_weights or np.ones(len(orders)), float),
            codec=scenario.compression.codec,
            loading=scenario.compression.loading,
            moving=scenario.moving,
            sample_rows=samples if grid.per_re else None,
        )

    def _samples(self, report: ChannelReport) -> ComplexArray:
        """[subband, sample, coefficient, user]."""
        course = report.course(report.frame)[:, self._tones]
        basis = polynomials(self._grid.moments, len(course))[:, self._moments]
        return np.asarray(np.einsum("ts,tbscu->bscu", basis, course))
