"""Reverse mercury/waterfilling: ours, and the paper's Algorithms 2 and 3 as they stand."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from common.arrays import FloatArray
from common.compression.band import MAX_BITS
from common.compression.codecs.codec import Codec
from common.grids.legendre import row_power
from common.resources.constant_tables import constant_table, read_only
from common.resources.method_cache import cached_on_first_argument
from cu_node.allocation.baselines import equal_bits, rwf_levels
from cu_node.allocation.level_search import exchange_levels, search_levels
from cu_node.allocation.pair_search import search_pairs
from cu_node.allocation.problem import (
    OutOfTime,
    Problem,
    Solution,
    codec_of,
    is_near,
    sampled,
    sketch_of,
)
from cu_node.allocation.rates import solution_of, utilities, with_ceilings
from cu_node.allocation.rounding import round_bits, round_to_pairs
from cu_node.allocation.utility import Utility
from cu_node.allocation.waterfilling import CURVE_BITS, Iteration, curve_of

TOLERANCE = 0.3
"""Our iteration stops when a full step would change no coefficient by this many bits."""
FAIR_TOLERANCE = 0.05
"""The same under a fair objective, in which the last fraction of a bit counts for more."""
_FAIR_SURPLUSES = (0.0, 1.5)
"""A fair search starts from the real-valued bits, and again with this many more for each row."""
_FEW_ROWS = 12
"""With so few, a greedy search can miss by a tenth, and trying every exchange is cheap."""
_GAUSSIAN_MMSE_SHARE = 3e-3
"""Near saturation a user's MMSE drops so fast that the iteration oscillates. To steady it, we add
this share of the MMSE that Gaussian symbols would have."""
_LEAST_REAL_BITS = 0.25
PAPER_TOLERANCE = 0.3
"""The paper's iteration stops when the bits change by less than this on average."""
MOST_ITERATIONS = 20
"""The paper sets no limit, but its iteration can cycle."""


def rmwf(problem: Problem, previous: Solution | None, out_of_time: OutOfTime) -> Solution:
    """Iterate to the fixed point, round, and then move bits while that raises the utility.

    The result is never worse than RWF's. Unless time runs out, it is also never worse than
    Equal-Bit's or the paper's RMWF's.
    """
    if not Utility.of(problem).is_sum:
        return _fair(with_ceilings(problem), out_of_time)
    origin, resumed = sketch_of(problem), None
    codec, scales = codec_of(problem), _error_scales(problem)
    iteration = Iteration(problem, scales, _GAUSSIAN_MMSE_SHARE)
    start = rwf_bits = rwf_levels(problem).bits
    if previous and previous.origin and is_near(problem, origin, previous.origin):
        origin, resumed = previous.origin, previous.bits
        start = iteration.pour(previous.vessel - previous.mercury)[0]
    real = iteration.converge(start, paper_curve(), TOLERANCE, out_of_time)
    levels = iteration.levels(real, paper_curve())
    log_scales = np.log2(scales).reshape(len(real), -1, real.shape[1]).mean(axis=1)
    priority = levels.vessel - levels.mercury + log_scales

    def improve(bits: FloatArray) -> FloatArray:
        if codec.bit_rule == "listed" and (codec.levels % 2).any():
            return search_levels(problem, bits, out_of_time)[0]
        refined = search_pairs(problem, round_to_pairs(problem, bits), priority, out_of_time)
        if codec.bit_rule == "whole":
            return refined
        if codec.bit_rule == "listed":
            # Even levels suit both searches, and neither is always the better.
            both = [round_bits(problem, refined), search_levels(problem, bits, out_of_time)[0]]
            return both[int(np.argmax(utilities(problem, np.stack(both))))]
        heights = np.where(refined > 0, refined, bits - MAX_BITS)
        return _real_bits(problem, iteration, heights, TOLERANCE, out_of_time)

    choices = [improve(real if resumed is None else resumed), round_bits(problem, rwf_bits)]
    if not out_of_time():
        papers = paper_bits(problem, out_of_time)
        # Separate budgets leave more local optima, and make the moves cheaper.
        if resumed is None and np.count_nonzero(problem.budgets) > 1:
            choices.append(improve(papers))
        choices += [papers, equal_bits(problem)]
    best = choices[int(np.argmax(utilities(problem, np.stack(choices))))]
    return replace(solution_of(problem, best, levels), origin=origin)


def _fair(problem: Problem, out_of_time: OutOfTime) -> Solution:
    """Start from the answer for the next milder objective, so as never to be worse than that.

    The paper's error model credits a row without bits with some information. Over a hundred such
    rows that hides who is starved, so this iteration uses a model that does not.
    """
    milder = "sum" if Utility.of(problem).exponent == 0 else "proportional"
    choices = [rmwf(replace(problem, objective=milder), None, out_of_time).bits]
    scales, curve = _error_scales(problem), _zero_at_no_bits()
    for real in (choices[0].clip(0, MAX_BITS), rwf_levels(problem).bits):
        for utility in Utility.of(problem).smoothed:
            iteration = Iteration(problem, scales, _GAUSSIAN_MMSE_SHARE, utility)
            real = iteration.converge(real, curve, FAIR_TOLERANCE, out_of_time)
        levels = iteration.levels(real, curve)
        heights = levels.vessel - levels.mercury - levels.water[problem.groups]
        for surplus in _FAIR_SURPLUSES:
            bits = search_levels(
                problem, np.where(real > 0.1, real, heights) + surplus, out_of_time
            )[0]
            if codec_of(problem).bit_rule == "real":
                kept = np.where(bits > 0, bits, real - MAX_BITS)
                choices.append(_real_bits(problem, iteration, kept, FAIR_TOLERANCE, out_of_time))
            choices.append(bits)
        if out_of_time():
            break
    best = choices[int(np.argmax(utilities(problem, np.stack(choices))))]
    if best.size <= _FEW_ROWS and codec_of(problem).bit_rule != "real":
        best = exchange_levels(problem, best, out_of_time)
    return solution_of(problem, best, levels)


def _error_scales(problem: Problem) -> FloatArray:
    samples = sampled(problem)
    return codec_of(problem).error_scales(samples.powers, row_power(samples.rows) + samples.noise)


@constant_table()
def _zero_at_no_bits() -> FloatArray:
    """The error model q = c lambda / (2^b - 1)."""
    return curve_of(np.exp2(CURVE_BITS) - 1)


def _real_bits(
    problem: Problem,
    iteration: Iteration,
    heights: FloatArray,
    tolerance: float,
    out_of_time: OutOfTime,
) -> FloatArray:
    """Real-valued bits for the coefficients that the search chose, by the codec's error curve."""
    curve = _curve(codec_of(problem))
    bits = iteration.converge(iteration.pour(heights)[0], curve, tolerance, out_of_time)
    # Damped steps leave tiny positive rates, so set those to zero.
    tiny = bits < _LEAST_REAL_BITS
    return round_bits(problem, iteration.pour(bits - 2 * MAX_BITS * tiny)[0])


@cached_on_first_argument
def _curve(codec: Codec) -> FloatArray:
    fidelity = codec.error_scales(np.ones(1), np.ones(1)) / codec.error_ratio(CURVE_BITS)
    return read_only(curve_of(fidelity))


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
