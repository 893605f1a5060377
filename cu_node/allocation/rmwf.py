"""Our reverse mercury/waterfilling: converge, round, then move bits while that helps."""

from dataclasses import replace
from functools import cache

import numpy as np

from common.arrays import FloatArray
from common.compression.band import MAX_BITS
from common.compression.codecs.entropy.rate_distortion import HIGH_RATE_CONSTANT, error_ratio
from cu_node.allocation.baselines import equal_bits, rwf_levels
from cu_node.allocation.iteration import CURVE_BITS, Iteration, curve_of
from cu_node.allocation.objective import assess, objectives_at
from cu_node.allocation.problem import Origin, OutOfTime, Problem, Solution
from cu_node.allocation.refinement import refine
from cu_node.allocation.rmwf_paper import paper_bits, paper_curve, paper_scales
from cu_node.allocation.rounding import round_bits
from cu_node.allocation.warm_start import is_near, origin_of

TOLERANCE = 0.3
"""In bits, for the coefficient that is farthest from the fixed point."""
_MARGIN = 3e-3
"""A saturated user's MMSE falls so steeply that no step would be short enough without a floor."""
_FITTED_CONSTANT = 2.0
"""A fitted range leaves about this times the variance times 2^-bits, from 2 to 8 bits."""
_LEAST_ENTROPY_BITS = 0.25


def rmwf(problem: Problem, previous: Solution | None, out_of_time: OutOfTime) -> Solution:
    origin, resumed = origin_of(problem), None
    scales = _scales(problem, origin)
    iteration = Iteration(problem, scales, _MARGIN)
    start = rwf_bits = rwf_levels(problem).bits
    if previous and previous.origin and is_near(problem, origin, previous.origin):
        origin, resumed = previous.origin, previous.bits
        start = iteration.pour(previous.vessel - previous.mercury)[0]
    real = iteration.converge(start, paper_curve(), TOLERANCE, out_of_time)
    levels = iteration.levels(real, paper_curve())
    promise = levels.vessel - levels.mercury + np.log2(scales)

    def improve(bits: FloatArray) -> FloatArray:
        even = round_bits(replace(problem, codec="dithered"), bits)
        polished = refine(problem, even, promise, out_of_time)
        if problem.codec == "dithered":
            return polished
        heights = np.where(polished > 0, polished, bits - MAX_BITS)
        return _unround(problem, iteration, heights, out_of_time)

    choices = [improve(real if resumed is None else resumed), round_bits(problem, rwf_bits)]
    if not out_of_time():
        papers = paper_bits(problem, out_of_time)
        # Separate budgets leave more local optima, and make the moves cheaper.
        if resumed is None and np.count_nonzero(problem.budgets) > 1:
            choices.append(improve(papers))
        choices += [papers, equal_bits(problem)]
    loadings, precision = assess(problem, np.stack(choices))
    best = int(np.argmax(objectives_at(problem, iteration.planes, precision)))
    return Solution(
        choices[best], loadings[best], levels.water, levels.vessel, levels.mercury, origin
    )


def _scales(problem: Problem, origin: Origin) -> FloatArray:
    """c lambda in the smooth model q = c lambda 2^-b: [subband, coefficient]."""
    if problem.codec == "entropy":
        return HIGH_RATE_CONSTANT * problem.powers
    if problem.loading == "best":
        return np.asarray(_FITTED_CONSTANT * (origin.gains.sum(axis=2) + problem.noise))
    return paper_scales(problem)


def _unround(
    problem: Problem, iteration: Iteration, heights: FloatArray, out_of_time: OutOfTime
) -> FloatArray:
    """The moves have chosen the coefficients. Now find their rates on the entropy codec's curve."""
    bits = iteration.converge(iteration.pour(heights)[0], _entropy_curve(), TOLERANCE, out_of_time)
    # Damped steps leave tiny positive rates, so set those to zero.
    tiny = bits < _LEAST_ENTROPY_BITS
    return round_bits(problem, iteration.pour(bits - 2 * MAX_BITS * tiny)[0])


@cache
def _entropy_curve() -> FloatArray:
    return curve_of(HIGH_RATE_CONSTANT / error_ratio(CURVE_BITS))
