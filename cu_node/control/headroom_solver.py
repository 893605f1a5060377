"""What each user could get if its present modulation did not hold it back.

An allocator spends no bits on a user whose modulation is saturated, and link adaptation raises no
modulation without the SINR for it. Left to themselves, the two would keep a starved user down.
"""

import numpy as np

from common.arrays import IntArray
from common.protocol.channel_report import ChannelReport
from common.scenario.model import Scenario
from cu_node.allocation.problem import Allocator, OutOfTime, Problem, Solution
from cu_node.control.budgets import Budgets
from cu_node.control.solver import Solver


class HeadroomSolver(Solver):
    """Solves for the highest modulations first, and starts from that for the chosen ones."""

    unhindered: tuple[Problem, Solution]
    """For the highest modulations, with the newest reports and budgets."""

    def __init__(self, scenario: Scenario, allocator: Allocator, highest_orders: IntArray) -> None:
        super().__init__(scenario, allocator)
        self._highest = highest_orders
        self._solved_for: tuple[dict[int, int], Budgets] | None = None

    def solve(
        self,
        reports: dict[int, ChannelReport],
        orders: IntArray,
        budgets: Budgets,
        previous: Solution | None,
        out_of_time: OutOfTime | None,
    ) -> tuple[Problem, Solution]:
        inputs = {ru: report.frame for ru, report in reports.items()}, budgets
        if inputs != self._solved_for:
            start, self._solved_for = self.unhindered[1] if previous else None, inputs
            self.unhindered = super().solve(reports, self._highest, budgets, start, out_of_time)
        if np.array_equal(orders, self._highest):
            return self.unhindered
        return super().solve(reports, orders, budgets, self.unhindered[1], out_of_time)
