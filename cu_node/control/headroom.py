"""What each user could get if its present modulation did not hold it back.

An allocator spends no bits on a user whose modulation is saturated, and link adaptation raises no
modulation without the SINR for it. Left to themselves, the two would keep a starved user down.
"""

from dataclasses import replace

import numpy as np

from common.arrays import IntArray
from cu_node.allocation.problem import Allocator, OutOfTime, Problem, Solution


class HeadroomAllocator:
    """Allocates for the highest modulations first, and starts from that for the chosen ones."""

    def __init__(self, allocator: Allocator, highest_orders: IntArray) -> None:
        self._allocator, self._orders = allocator, highest_orders
        self.unhindered: tuple[Problem, Solution] | None = None

    def __call__(
        self, problem: Problem, previous: Solution | None, out_of_time: OutOfTime
    ) -> Solution:
        highest, last = replace(problem, modulations=self._orders), previous and self.unhindered
        if not (last and _alike(last[0], highest)):
            last = highest, self._allocator(highest, last[1] if last else None, out_of_time)
        self.unhindered = last
        if np.array_equal(problem.modulations, self._orders):
            return last[1]
        return self._allocator(problem, last[1], out_of_time)


def _alike(one: Problem, other: Problem) -> bool:
    return all(map(np.array_equal, vars(one).values(), vars(other).values()))
