"""From the RUs' reports and the budgets to every RU's streams and their bits."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pkgutil import resolve_name

import numpy as np

from common.arrays import ComplexArray, IntArray
from common.compression.streams import streams_of
from common.compression.transforms.transform import open_transform
from common.protocol.channel_report import ChannelReport
from common.scenario.model import Scenario
from common.trajectory import polynomials, row_power
from cu_node.allocation.allocators import allocate
from cu_node.allocation.baselines import equal_bit
from cu_node.allocation.problem import (
    Allocator,
    OutOfTime,
    Problem,
    Solution,
    bits_per_ru,
    ranks_of,
)
from cu_node.control.budgets import Budgets
from cu_node.streams.request import Chooser, Request, leading_places, narrowed, widened

TYPICAL_MOMENT = 0.79
"""Where in a frame a moving channel has strayed from its middle by the root mean square."""
SAMPLE_TIMES = (0.58, 0.08, 0.92, 0.42, 0.75, 0.25)
"""When in the frame the allocator sees each of some evenly spread subcarriers. Rows that are mixed
for one moment would suit no other, so they are scored at all of these on a block channel too."""


class Solver:
    def __init__(self, scenario: Scenario, allocator: Allocator) -> None:
        self._scenario, self._grid, self._allocator = scenario, scenario.grid, allocator
        self._owners = np.repeat(np.arange(scenario.deployment.rus), scenario.antennas)
        self._transform = open_transform(scenario)
        self._chooser: Chooser = resolve_name(self._transform.chooser)

    def solve_blind(self, budgets: Budgets) -> tuple[Problem, Solution]:
        """Equal bits on Gaussian ranges, for the frames before any report has been answered."""
        blank = self._problem({}, np.full(self._scenario.deployment.users, 4), budgets)
        ranks = ranks_of(blank)
        falling = blank.powers + 1 / (1 + ranks)
        problem = replace(blank, powers=falling, noise=falling)
        places = leading_places(problem, self._transform.most_streams)
        first = np.argsort(ranks[places], kind="stable")[: self._transform.total_streams]
        places = places[np.sort(first)][None]
        return problem, widened(allocate(equal_bit, narrowed(problem, places)), problem, places)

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
            request = Request(
                problem=self._problem(reports, orders, budgets),
                reports=reports,
                transform=self._transform,
                allocator=self._allocator,
                previous=previous,
                out_of_time=out_of_time or (lambda: False),
                mix=partial(self._mix, reports, orders, budgets),
            )
            problem, solution = self._chooser(request)
            spent = bits_per_ru(problem, solution)
            full = {ru for ru in budgets.pooled if spent[ru] > budgets.own.get(ru, np.inf)}
            if not full:
                return problem, solution
            rest = budgets.pool - sum(budgets.own[ru] for ru in full)
            budgets, previous = replace(budgets, pool=rest, pooled=budgets.pooled - full), None

    def _mix(
        self,
        reports: dict[int, ChannelReport],
        orders: IntArray,
        budgets: Budgets,
        weights: dict[int, bytes],
    ) -> tuple[Problem, Callable[[IntArray], ComplexArray]]:
        antennas, tones = self._scenario.antennas, self._sample_points(reports)[1]
        streams = {
            ru: streams_of(reports[ru], self._transform.mixer(data, antennas[ru])(reports[ru]))
            for ru, data in weights.items()
        }

        def coupling(places: IntArray) -> ComplexArray:
            found = np.zeros((*tones.shape, len(places), len(places)), complex)
            for ru, mixed in streams.items():
                own = np.flatnonzero(self._owners[places] == ru)
                found[..., own[:, None], own] = mixed.coupling()[tones, : len(own), : len(own)]
            return found

        return self._problem(reports | streams, orders, budgets), coupling

    def _problem(
        self, reports: dict[int, ChannelReport], orders: IntArray, budgets: Budgets
    ) -> Problem:
        scenario, grid, owners = self._scenario, self._grid, self._owners
        moments, tones = self._sample_points(reports)
        samples = np.zeros((*tones.shape, len(owners), len(orders)), complex)
        powers, noise = np.ones((2, grid.subbands, len(owners)))
        for ru, report in reports.items():
            mine, course = owners == ru, report.course(report.frame)[:, tones]
            basis = polynomials(grid.moments, len(course))[:, moments]
            samples[:, :, mine] = rows = np.einsum("ts,tbscu->bscu", basis, course)
            noise[:, mine] = report.noise
            powers[:, mine] = report.power_per_variance * (row_power(rows).mean(1) + report.noise)

        alone = [ru for ru in range(scenario.deployment.rus) if ru not in budgets.pooled]
        pool = [budgets.pool] if budgets.pooled else []
        groups = np.zeros(scenario.deployment.rus, int)
        groups[alone] = len(pool) + np.arange(len(alone))
        widths = scenario.compression.mantissa_bits
        return Problem(
            rows=samples[:, len(moments) // 2],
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
            sample_rows=samples if len(moments) > 1 else None,
            mantissa_bits=tuple(widths) if isinstance(widths, list) else widths,
        )

    def _sample_points(self, reports: dict[int, ChannelReport]) -> tuple[IntArray, IntArray]:
        """The moments, [sample], and the tones, [subband, sample], that the allocator sees."""
        grid, changing = self._grid, any(len(report.terms) > 1 for report in reports.values())
        several = grid.per_re or (changing and self._transform.mixes)
        times = np.array(SAMPLE_TIMES if several else [TYPICAL_MOMENT])
        across, tones = (np.arange(len(times)) + 0.5) / len(times), grid.subband_tones[:, None]
        firsts = tones.cumsum(axis=0) - tones
        return (times * grid.moments).astype(int), (firsts + across * tones).astype(int)
