"""The rows of each RU's own basis, or only its strongest `compression.streams`."""

from dataclasses import replace

import numpy as np

from common.arrays import IntArray
from cu_node.allocation.allocators import allocate
from cu_node.allocation.problem import Problem, Solution
from cu_node.streams.request import Request, leading_places, narrowed, widened


def strongest(request: Request) -> tuple[Problem, Solution]:
    problem, previous = request.problem, request.previous
    if request.transform.most_streams.sum() == len(problem.owners):
        return problem, allocate(request.allocator, problem, previous, request.out_of_time)
    places = strongest_places(problem, request.transform.most_streams)
    start = previous.start if previous and isinstance(previous.start, Solution) else None
    solution = allocate(request.allocator, narrowed(problem, places), start, request.out_of_time)
    return problem, replace(widened(solution, problem, places), start=solution)


def strongest_places(problem: Problem, counts: IntArray) -> IntArray:
    """So many of each RU's rows, [subband, row]. counts: [ru]."""
    order = np.lexsort((-problem.powers, np.broadcast_to(problem.owners, problem.powers.shape)))
    return np.sort(order[:, leading_places(problem, counts)], axis=1)
