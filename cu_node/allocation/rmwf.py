"""Our reverse mercury/waterfilling: a damped iteration, and then a search of the codec's bits."""

from dataclasses import replace

import numpy as np

from common.arrays import FloatArray
from common.compression.band import MAX_BITS
from common.compression.codecs.error_curve import CURVE_BITS, curve_of
from common.grids.legendre import row_power
from common.resources.constant_tables import constant_table
from cu_node.allocation.baselines import equal_bits, rwf_levels
from cu_node.allocation.bit_methods import methods_for, round_bits
from cu_node.allocation.iteration import Iteration
from cu_node.allocation.level_search import exchange_levels
from cu_node.allocation.problem import (
    OutOfTime,
    Problem,
    Solution,
    codec_of,
    is_near,
    row_bits_of,
    sampled,
    sketch_of,
)
from cu_node.allocation.rates import best_of, solution_of, with_ceilings
from cu_node.allocation.refinement import Refinement, converge_on_sent_rows
from cu_node.allocation.rmwf_paper import paper_bits, paper_curve
from cu_node.allocation.utility import Utility

TOLERANCE = 0.3
"""Our iteration stops when a full step would change no coefficient by this many bits."""
FAIR_TOLERANCE = 0.05
"""The same under a fair objective, in which the last fraction of a bit counts for more."""
_FAIR_SURPLUSES = (0.0, 1.5)
"""A fair search starts from the real-valued bits, and again with this many more for each row."""
_FEW_ROWS = 12
"""With so few, a greedy search can miss by a tenth, and trying every exchange is cheap."""
_GAUSSIAN_MARGIN = 3e-3
"""Near saturation a user's MMSE drops so fast that the iteration oscillates. To steady it, we add
this fraction of the MMSE that Gaussian symbols would have."""
_NEARLY_UNSENT_BITS = 0.1
"""A fair search ranks the rows with no more bits than this by how far they are under the water."""


def rmwf(problem: Problem, previous: Solution | None, out_of_time: OutOfTime) -> Solution:
    """Iterate to the fixed point, round, and then move bits while that raises the utility.

    The result is never worse than RWF's. Unless time runs out, it is also never worse than
    Equal-Bit's or the paper's RMWF's.
    """
    if Utility.of(problem).is_sum:
        return _maximize_sum(problem, previous, out_of_time)
    return _maximize_fairly(with_ceilings(problem), out_of_time)


def _maximize_sum(problem: Problem, previous: Solution | None, out_of_time: OutOfTime) -> Solution:
    origin, scales = sketch_of(problem), _error_scales(problem)
    iteration = Iteration(problem, scales, _GAUSSIAN_MARGIN)
    rwf_bits = rwf_levels(problem).bits
    start, resumed_bits = rwf_bits, None
    if previous and previous.origin and is_near(problem, origin, previous.origin):
        origin, resumed_bits = previous.origin, previous.bits
        start, _ = iteration.pour(previous.vessel - previous.mercury)
    real = iteration.converge(start, paper_curve(), TOLERANCE, out_of_time)
    levels = iteration.levels(real, paper_curve())

    log_scales = np.log2(scales).reshape(len(real), -1, real.shape[1]).mean(axis=1)
    priority = levels.vessel - levels.mercury + log_scales
    refinement = Refinement(problem, iteration, TOLERANCE, out_of_time, priority)
    refine = methods_for(problem).refine
    candidates = [
        refine(refinement, real if resumed_bits is None else resumed_bits),
        round_bits(problem, rwf_bits),
    ]
    if not out_of_time():
        papers = paper_bits(problem, out_of_time)
        # Separate budgets leave more local optima, and make the moves cheaper.
        if resumed_bits is None and np.count_nonzero(problem.budgets) > 1:
            candidates.append(refine(refinement, papers))
        candidates += [papers, equal_bits(problem)]
    return replace(solution_of(problem, best_of(problem, candidates), levels), origin=origin)


def _maximize_fairly(problem: Problem, out_of_time: OutOfTime) -> Solution:
    """Start from the answer for the next milder objective, so as never to be worse than that.

    The paper's error model credits a row without bits with some information. Over a hundred such
    rows that hides who is starved, so this iteration uses a model that does not.
    """
    milder = "sum" if problem.objective == "proportional" else "proportional"
    milder_bits = rmwf(replace(problem, objective=milder), None, out_of_time).bits
    scales, curve = _error_scales(problem), _zero_at_no_bits()
    search, is_continuous = methods_for(problem).search, row_bits_of(problem).is_continuous
    candidates = [milder_bits]
    for real in (milder_bits.clip(0, MAX_BITS), rwf_levels(problem).bits):
        for utility in Utility.of(problem).smoothed:
            iteration = Iteration(problem, scales, _GAUSSIAN_MARGIN, utility)
            real = iteration.converge(real, curve, FAIR_TOLERANCE, out_of_time)
        levels = iteration.levels(real, curve)
        heights = levels.vessel - levels.mercury - levels.water[problem.groups]
        start = np.where(real > _NEARLY_UNSENT_BITS, real, heights)
        for surplus in _FAIR_SURPLUSES:
            bits = search(problem, start + surplus, out_of_time).bits
            if is_continuous:
                candidates.append(
                    converge_on_sent_rows(
                        problem, iteration, bits, real, FAIR_TOLERANCE, out_of_time
                    )
                )
            candidates.append(bits)
        if out_of_time():
            break
    best = best_of(problem, candidates)
    if best.size <= _FEW_ROWS and not is_continuous:
        best = exchange_levels(problem, best, out_of_time)
    return solution_of(problem, best, levels)


def _error_scales(problem: Problem) -> FloatArray:
    """Each c lambda of the codec's error model: [subband, coefficient] of `sampled(problem)`."""
    samples = sampled(problem)
    return codec_of(problem).error_scales(samples.powers, row_power(samples.rows) + samples.noise)


@constant_table()
def _zero_at_no_bits() -> FloatArray:
    """The error model q = c lambda / (2^b - 1)."""
    return curve_of(np.exp2(CURVE_BITS) - 1)
