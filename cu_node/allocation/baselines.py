"""The paper's two baselines, which know the coefficients' powers and nothing of the users."""

import numpy as np

from common.arrays import FloatArray
from common.compression.band import MAX_BITS
from cu_node.allocation.bit_methods import round_bits
from cu_node.allocation.problem import (
    Levels,
    OutOfTime,
    Problem,
    Solution,
    by_falling_power,
    codec_of,
)
from cu_node.allocation.rates import solution_of
from cu_node.allocation.waterfilling import pour

OMITTED_POWER = 1e-10
"""The power of a row that an RU does not have, so that the powers tell an allocator to avoid it."""
_TIE_BREAK = 1e-7
"""Bits for each octave of power: too few to matter, except in who gets the leftover bits."""


def rwf(problem: Problem, previous: Solution | None, out_of_time: OutOfTime) -> Solution:
    """Reverse waterfilling: the least total distortion, were the coefficients Gaussian."""
    levels = rwf_levels(problem)
    return solution_of(problem, round_bits(problem, levels.bits), levels)


def rwf_levels(problem: Problem) -> Levels:
    vessel = np.log2(problem.powers, dtype=np.float64)
    return Levels(*pour(problem, vessel), vessel, np.zeros_like(vessel))


def equal_bit(problem: Problem, previous: Solution | None, out_of_time: OutOfTime) -> Solution:
    """The same bits for the stronger half of each RU's coefficients."""
    return solution_of(problem, equal_bits(problem))


def equal_bits(problem: Problem) -> FloatArray:
    """Equal bits for the stronger half of each RU's coefficients, [subband, coefficient].

    Leftover bits go to the strongest. The weaker half gets bits only when the stronger half has
    reached MAX_BITS.
    """
    owners = problem.owners
    # An RU that keeps its basis steady may not list its coefficients strongest first.
    ranks = by_falling_power(problem).argsort() - np.searchsorted(owners, owners)
    kept = ranks < np.maximum(np.bincount(owners)[owners] // 2, 1)
    precedence = np.where(problem.powers > OMITTED_POWER, kept, -1)
    heights = 2 * MAX_BITS * precedence + _TIE_BREAK * np.log2(problem.powers, dtype=np.float64)
    return round_bits(problem, pour(problem, heights)[0])


def uniform(problem: Problem, previous: Solution | None, out_of_time: OutOfTime) -> Solution:
    """For a codec that takes no allocator: the same bits for every row of a budget."""
    codec = codec_of(problem)
    by_group = np.zeros(len(problem.budgets))
    for group, most in enumerate(problem.budgets / np.bincount(problem.groups)):
        if most:
            by_group[group] = codec.row_bits.fixed or codec.uniform_bits(most)
    bits = by_group[problem.groups]
    return solution_of(problem, np.tile(bits, (len(problem.powers), 1)))
