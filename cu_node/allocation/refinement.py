"""From the iteration's real-valued bits to the best nearby bits that a codec takes."""

from dataclasses import dataclass

import numpy as np

from common.arrays import FloatArray
from common.compression.band import MAX_BITS
from cu_node.allocation.iteration import Iteration
from cu_node.allocation.level_search import search_levels_twice
from cu_node.allocation.pair_search import search_pairs
from cu_node.allocation.problem import OutOfTime, Problem, codec_of, row_bits_of
from cu_node.allocation.rates import best_of
from cu_node.allocation.rounding import round_to_levels, round_to_pairs, scale_to_budgets

_LEAST_REAL_BITS = 0.25
"""Damped steps leave some coefficients with fewer bits than this, and those get none."""


@dataclass(frozen=True)
class Refinement:
    """One method for each kind of bits. All arrays are [subband, coefficient]."""

    problem: Problem
    iteration: Iteration
    tolerance: float  # as `Iteration.converge` takes it
    out_of_time: OutOfTime
    priority: FloatArray  # ranks the coefficients that have no bits, as `search_pairs` takes it

    def to_pairs(self, bits: FloatArray) -> FloatArray:
        rounded = round_to_pairs(self.problem, bits)
        return search_pairs(self.problem, rounded, self.priority, self.out_of_time)

    def to_listed_levels(self, bits: FloatArray) -> FloatArray:
        problem, candidates = self.problem, []
        if not (row_bits_of(problem).levels % 2).any():
            # Even levels suit both searches, and neither is always the better.
            candidates.append(round_to_levels(problem, self.to_pairs(bits)))
        candidates.append(search_levels_twice(problem, bits, self.out_of_time).bits)
        return best_of(problem, candidates)

    def to_real_bits(self, bits: FloatArray) -> FloatArray:
        pairs = self.to_pairs(bits)
        return converge_on_sent_rows(
            self.problem, self.iteration, pairs, bits, self.tolerance, self.out_of_time
        )


def converge_on_sent_rows(
    problem: Problem,
    iteration: Iteration,
    searched: FloatArray,
    real: FloatArray,
    tolerance: float,
    out_of_time: OutOfTime,
) -> FloatArray:
    """Real-valued bits by the codec's error curve, from the rows that a search chose to send.

    searched: the search's bits. real: the bits before the search, which rank the other rows.
    Those and the result are [subband, coefficient].
    """
    start, _ = iteration.pour(np.where(searched > 0, searched, real - MAX_BITS))
    bits = iteration.converge(start, codec_of(problem).error_curve, tolerance, out_of_time)
    heights = np.where(bits < _LEAST_REAL_BITS, bits - 2 * MAX_BITS, bits)
    return scale_to_budgets(problem, iteration.pour(heights)[0])
