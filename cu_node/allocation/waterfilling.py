"""Reverse waterfilling gives bits to whatever stands above a water level."""

import numpy as np

from common.arrays import FloatArray, IntArray
from common.compression.band import MAX_BITS
from common.kernels.compiling import kernel
from cu_node.allocation.problem import Problem

_TOLERANCE = 1e-9
"""The water level is found once the bits per RE are this close to the budget."""
_MOST_PASSES = 200


def pour(problem: Problem, heights: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Spend each budget as bits = heights - water, kept between 0 and the cap of 32.

    heights: finite, in bits, [subband, coefficient].

    Returns real-valued bits of that shape, and the water level of each budget, [group], which is
    NaN for one without coefficients.

    This allocator is reverse waterfilling. The entropy codec takes its real-valued bits:

    >>> def waterfill(problem):
    ...     bits, water = pour(problem, np.log2(problem.powers))
    ...     return bits
    >>> result = run("hex7", {"compression.codec": "entropy", "run.drops": 1}, allocator=waterfill)
    >>> round(result.bits[-1].sum())
    224
    """
    return pour_groups(
        np.array(heights, np.float64, order="C").reshape(problem.powers.shape),
        np.array(problem.subband_shares, np.float64),
        np.array(problem.groups, np.int64),
        np.array(problem.budgets, np.float64),
    )


@kernel
def pour_groups(
    heights: FloatArray, shares: FloatArray, groups: IntArray, budgets: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """`pour` on bare arrays. shares: of the REs, [subband]. groups: [coefficient].

    The paper's alternation between the level and the active set is Newton's method on the bits
    spent. The cap can make that overshoot, so a step that leaves the bracket bisects it instead.
    """
    bits = np.empty((heights.shape[0], heights.shape[1]))
    water = np.empty(len(budgets))
    members = np.empty(len(groups), np.int64)
    for group in range(len(budgets)):
        count = 0
        low, high = np.inf, -np.inf
        for c in range(len(groups)):
            if groups[c] == group:
                members[count] = c
                count += 1
                for band in range(len(shares)):
                    low = min(low, heights[band, c] - MAX_BITS)
                    high = max(high, heights[band, c])
        budget = min(budgets[group], MAX_BITS * count)
        level = low if budget == MAX_BITS * count else high - min(budget, MAX_BITS / 2)
        for _ in range(_MOST_PASSES):
            excess, slope = -budget, 0.0
            for band in range(len(shares)):
                for c in members[:count]:
                    depth = min(max(heights[band, c] - level, 0.0), MAX_BITS)
                    bits[band, c] = depth
                    excess += shares[band] * depth
                    if 0 < depth < MAX_BITS:
                        slope += shares[band]
            if abs(excess) < _TOLERANCE:
                break
            if excess > 0:
                low = level
            else:
                high = level
            level += excess / max(slope, 1e-30)
            if not low < level < high:
                level = (low + high) / 2
        water[group] = level if count else np.nan
    return bits, water
