"""Reverse mercury/waterfilling by the paper's Algorithms 2 and 3, as they stand."""

from collections.abc import Iterator

import numpy as np

from common.arrays import FloatArray
from common.compression.codecs.error_curve import CURVE_BITS, curve_of
from common.resources.constant_tables import constant_table
from cu_node.allocation.bit_methods import round_bits
from cu_node.allocation.iteration import Iteration
from cu_node.allocation.problem import OutOfTime, Problem, Solution, codec_of, sampled
from cu_node.allocation.rates import solution_of

PAPER_TOLERANCE = 0.3
"""The paper's iteration stops when the bits change by less than this on average."""
MOST_ITERATIONS = 20
"""The paper sets no limit, but its iteration can cycle."""


def rmwf_paper(problem: Problem, previous: Solution | None, out_of_time: OutOfTime) -> Solution:
    iteration = Iteration(problem, paper_scales(problem))
    levels = iteration.levels(_last_start(iteration, out_of_time), paper_curve())
    return solution_of(problem, round_bits(problem, levels.bits), levels)


def paper_bits(problem: Problem, out_of_time: OutOfTime) -> FloatArray:
    """The bits of `rmwf_paper`, without the cost of its levels and ranges."""
    iteration = Iteration(problem, paper_scales(problem))
    return round_bits(problem, _step(iteration, _last_start(iteration, out_of_time)))


def paper_iterates(problem: Problem) -> Iterator[FloatArray]:
    """The real-valued bits, [subband, coefficient], from the uniform start on, without end."""
    iteration = Iteration(problem, paper_scales(problem))
    bits = iteration.uniform_bits()
    while True:
        yield bits
        bits = _step(iteration, bits)


def paper_scales(problem: Problem) -> FloatArray:
    """The paper's c lambda, which is the quantization error at 0 bits: [subband, coefficient]."""
    return codec_of(problem).ranges.nominal ** 2 / 3 * sampled(problem).powers


@constant_table()
def paper_curve() -> FloatArray:
    """The paper's error model, q = c lambda 2^-b, which it also applies at b = 0."""
    return curve_of(np.exp2(CURVE_BITS))


def _last_start(iteration: Iteration, out_of_time: OutOfTime) -> FloatArray:
    """The iterate from which the paper takes its last step."""
    bits = iteration.uniform_bits()
    for _ in range(MOST_ITERATIONS - 1):
        following = _step(iteration, bits)
        if np.abs(following - bits).sum() < PAPER_TOLERANCE * bits.size or out_of_time():
            break
        bits = following
    return bits


def _step(iteration: Iteration, bits: FloatArray) -> FloatArray:
    return iteration.pour(iteration.heights(bits, paper_curve()))[0]
