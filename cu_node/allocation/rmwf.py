"""Our reverse mercury/waterfilling: converge, round, then move bits while that helps."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from common.arrays import FloatArray
from common.compression.band import MAX_BITS
from common.compression.codecs.codec import Codec
from common.trajectory import row_power
from cu_node.allocation.baselines import equal_bits, rwf_levels
from cu_node.allocation.descent import descend
from cu_node.allocation.iteration import CURVE_BITS, Iteration, curve_of
from cu_node.allocation.objective import objectives
from cu_node.allocation.problem import OutOfTime, Problem, Solution, codec_of, sampled
from cu_node.allocation.refinement import refine
from cu_node.allocation.rmwf_paper import paper_bits, paper_curve
from cu_node.allocation.rounding import round_bits, round_to_pairs
from cu_node.allocation.solution import solution_of
from cu_node.allocation.warm_start import is_near, origin_of

TOLERANCE = 0.3
"""In bits, for the coefficient that is farthest from the fixed point."""
_MARGIN = 3e-3
"""A saturated user's MMSE falls so steeply that no step would be short enough without a floor."""
_LEAST_REAL_BITS = 0.25


def rmwf(problem: Problem, previous: Solution | None, out_of_time: OutOfTime) -> Solution:
    origin, resumed = origin_of(problem), None
    codec, samples = codec_of(problem), sampled(problem)
    scales = codec.error_scales(samples.powers, row_power(samples.rows) + samples.noise)
    iteration = Iteration(problem, scales, _MARGIN)
    start = rwf_bits = rwf_levels(problem).bits
    if previous and previous.origin and is_near(problem, origin, previous.origin):
        origin, resumed = previous.origin, previous.bits
        start = iteration.pour(previous.vessel - previous.mercury)[0]
    real = iteration.converge(start, paper_curve(), TOLERANCE, out_of_time)
    levels = iteration.levels(real, paper_curve())
    promise = (
        levels.vessel
        - levels.mercury
        + np.log2(scales).reshape(len(real), -1, real.shape[1]).mean(1)
    )

    def improve(bits: FloatArray) -> FloatArray:
        if codec.choices is not None:
            return descend(problem, bits, out_of_time)[0]
        even = round_to_pairs(problem, bits)
        refined = refine(problem, even, promise, out_of_time)
        if codec.whole_bits:
            return refined
        heights = np.where(refined > 0, refined, bits - MAX_BITS)
        return _unround(problem, iteration, heights, out_of_time)

    choices = [improve(real if resumed is None else resumed), round_bits(problem, rwf_bits)]
    if not out_of_time():
        papers = paper_bits(problem, out_of_time)
        # Separate budgets leave more local optima, and make the moves cheaper.
        if resumed is None and np.count_nonzero(problem.budgets) > 1:
            choices.append(improve(papers))
        choices += [papers, equal_bits(problem)]
    best = choices[int(np.argmax(objectives(problem, np.stack(choices))))]
    return replace(solution_of(problem, best, levels), origin=origin)


def _unround(
    problem: Problem, iteration: Iteration, heights: FloatArray, out_of_time: OutOfTime
) -> FloatArray:
    """The moves have chosen the coefficients. Now find their rates on the codec's own curve."""
    curve = _curve(codec_of(problem))
    bits = iteration.converge(iteration.pour(heights)[0], curve, TOLERANCE, out_of_time)
    # Damped steps leave tiny positive rates, so set those to zero.
    tiny = bits < _LEAST_REAL_BITS
    return round_bits(problem, iteration.pour(bits - 2 * MAX_BITS * tiny)[0])


@lru_cache(maxsize=16)
def _curve(codec: Codec) -> FloatArray:
    return curve_of(codec.error_scales(np.ones(1), np.ones(1)) / codec.error_ratio(CURVE_BITS))
