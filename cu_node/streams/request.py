"""What a transform's chooser is given, and how it poses a problem on fewer rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from common.arrays import ComplexArray, IntArray
from common.compression.transforms.transform import Transform
from common.protocol.channel_report import ChannelReport
from cu_node.allocation.problem import Allocator, OutOfTime, Problem, Solution, ranks_of


@dataclass(frozen=True)
class Request:
    problem: Problem  # on the RUs' own bases
    reports: dict[int, ChannelReport]
    transform: Transform
    allocator: Allocator
    previous: Solution | None  # for the same drop
    out_of_time: OutOfTime
    mix: Callable[[dict[int, bytes]], tuple[Problem, Callable[[IntArray], ComplexArray]]]
    """The problem on the streams that some weights give, exactly as the RUs will have them. With
    it comes the coupling of the noise of some rows, [subband, sample, row, row]."""


Chooser: TypeAlias = Callable[[Request], tuple[Problem, Solution]]
"""Both results have a row for each antenna, and the problem is the one on the streams."""


def leading_places(problem: Problem, counts: IntArray) -> IntArray:
    """The first few rows of each RU, [row]. counts: [ru]."""
    return np.flatnonzero(ranks_of(problem) < counts[problem.owners])


def narrowed(problem: Problem, places: IntArray) -> Problem:
    """The problem on some rows, [subband or 1, row], which have the same RUs in every subband."""
    bands, samples = np.arange(len(problem.rows))[:, None], problem.sample_rows
    used, groups = np.unique(problem.groups[places[0]], return_inverse=True)
    return replace(
        problem,
        rows=problem.rows[bands, places],
        powers=problem.powers[bands, places],
        noise=problem.noise[bands, places],
        owners=problem.owners[places[0]],
        groups=groups,
        budgets=problem.budgets[used],
        sample_rows=None if samples is None else samples[bands, :, places].swapaxes(1, 2).copy(),
    )


def widened(solution: Solution, problem: Problem, places: IntArray) -> Solution:
    """The answer to `narrowed(problem, places)` as one to `problem`."""

    def spread(values: NDArray[Any], rest: float) -> NDArray[Any]:
        whole = np.full(problem.powers.shape, rest)
        whole[np.arange(len(whole))[:, None], places] = values
        return whole

    water = np.full(len(problem.budgets), np.nan)
    water[np.unique(problem.groups[places[0]])] = solution.water
    vessel, mercury = spread(solution.vessel, np.nan), spread(solution.mercury, np.nan)
    bits, loadings = spread(solution.bits, 0.0), spread(solution.loadings, 1.0)
    return Solution(bits, loadings, water, vessel, mercury)
