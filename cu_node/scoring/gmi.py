"""Each QAM user's GMI from its histograms, with the search for the metric's scale s.

`histogram` describes the cells, the excess and the margins.
"""

import math

import numpy as np

from common.arrays import FloatArray, IntArray
from common.kernels.compiling import fast_inner_kernel, fast_kernel, use_full_width
from common.kernels.elementary import exp32, log32

TOLERANCE_NATS = 3e-5
"""The search for s stops when the mean loss per real sample is this close to its minimum."""
EVIDENCE_NATS = 3.0
"""A fitted s is used only if its total gain over s = 1 exceeds this.

If s = 1 is right, that happens by chance in about 1 of 70 halves of a frame.
"""
FEW_SAMPLES = 100
"""The gain required of s rises by this over the sample count, since few samples overfit easily."""
_ADDED_EXCESS = 0.02
"""The excess of one error near a decision boundary, at a gain of 1."""
_MOST_TRIALS = 100
_LARGEST_EXPONENT = np.float32(60)
"""A metric with a larger exponent adds nothing, and would be slow to compute as it underflows."""


@fast_kernel
def total_gmi(
    cells: FloatArray, bounds: IntArray, excess: FloatArray, sides: IntArray
) -> FloatArray:
    """Each user's GMI in bits, summed over its real samples. bounds, excess: [half, ...].

    A sample's GMI falls short of log(side) by a loss: s times its excess, plus the log of the
    metric's sum over the levels. The sum is left unclipped, since only then is it unbiased.
    """
    totals = np.zeros(len(sides))
    for user, side in enumerate(sides):
        for half in range(2):
            start, stop = bounds[half, user], bounds[half, user + 1]
            other = bounds[1 - half]
            if start < stop:
                s = _fit_s(cells, other[user], other[user + 1], excess[1 - half, user], side)
                samples, log_sum, _, _ = _moments(cells, start, stop, side, s)
                totals[user] += samples * (math.log(side) - log_sum) - s * excess[half, user]
    return totals / math.log(2)


@fast_inner_kernel
def _fit_s(cells: FloatArray, start: int, stop: int, excess: float, side: int) -> float:
    """The s with the least loss if it clearly beats 1, and else 1, which suits a matched model.

    The loss is convex in s. Its second term falls at a rate that is nearly a power of s, so
    Newton's method on logarithms soon finds where the two rates balance.
    """
    if start == stop:
        return 1.0
    samples, log_sum, mean, variance = _moments(cells, start, stop, side, 1.0)
    # The other half may have errors where this half has none, so add one error near a boundary.
    mean_excess = (excess + _ADDED_EXCESS * cells[1, start]) / samples
    loss_at_one = mean_excess + log_sum
    if samples * (mean_excess - mean) ** 2 < variance:
        return 1.0  # By Newton's step the gain is under half a nat, so spare the search.
    s = 1.0
    best_s, least_loss = s, loss_at_one
    low, high = 0.0, math.log(side) / mean_excess
    for _ in range(_MOST_TRIALS):
        slope = mean_excess - mean / s
        if slope < 0:
            low = s
        else:
            high = s
        high = min(high, min(least_loss, math.log(side)) / mean_excess)
        if abs(slope) * (high - low) < TOLERANCE_NATS:
            break
        s = _next_trial(s, mean / (s * mean_excess), mean / max(variance, 1e-30), low, high)
        _, log_sum, mean, variance = _moments(cells, start, stop, side, s)
        loss = s * mean_excess + log_sum
        if loss < least_loss:
            best_s, least_loss = s, loss
    if samples * (loss_at_one - least_loss) > EVIDENCE_NATS + FEW_SAMPLES / samples:
        return best_s
    return 1.0


@fast_inner_kernel
def _next_trial(s: float, imbalance: float, power: float, low: float, high: float) -> float:
    """Newton's step if it stays inside the bracket, or else a bisection on a log scale."""
    step = power * math.log(max(imbalance, 1e-30))
    if abs(step) < 30 and low < s * math.exp(step) < high:
        return s * math.exp(step)
    return math.sqrt(low * high) if low else high / 16


@fast_kernel
def _moments(
    cells: FloatArray, start: int, stop: int, side: int, s: float
) -> tuple[float, float, float, float]:
    """The number of samples, and the means over them of three quantities.

    These are the log of the metrics' sum over the levels, and the mean and the variance of the
    exponent, with each level weighted by its metric.
    """
    use_full_width()
    counts, gains = cells[0, start:stop], cells[1, start:stop]
    margins, levels_across = cells[2, start:stop], cells[3, start:stop]
    sums = np.zeros((3, len(counts)), np.float32)
    metrics, firsts, seconds = sums[0], sums[1], sums[2]
    scale, one = np.float32(s), np.float32(1)
    for level in range(side):
        for cell in range(len(counts)):
            k = levels_across[cell] - np.float32(level)
            distance = gains[cell] * k * (k - one + margins[cell] + margins[cell])
            exponent = min(scale * distance, _LARGEST_EXPONENT)
            metric = exp32(-exponent)
            metrics[cell] += metric
            firsts[cell] += metric * exponent
            seconds[cell] += metric * exponent * exponent
    samples = log_sum = mean = variance = 0.0
    for cell in range(len(counts)):
        first = firsts[cell] / metrics[cell]
        samples += counts[cell]
        log_sum += counts[cell] * log32(metrics[cell])
        mean += counts[cell] * first
        variance += counts[cell] * (seconds[cell] / metrics[cell] - first * first)
    return samples, log_sum / samples, mean / samples, variance / samples
