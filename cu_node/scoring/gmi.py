"""The GMI's search over s, on the cells that `histogram` gathers."""

import math

import numpy as np

from common.arrays import FloatArray, IntArray
from common.kernels.compiling import fast_inner_kernel, fast_kernel
from common.kernels.elementary import exp32, log32

TOLERANCE_NATS = 3e-5
"""How far a real sample's mean loss may stay above the least."""
EVIDENCE_NATS = 3.0
"""What the best s must gain over 1, in all, to be taken. Chance gives that once in 70 halves."""
FEW_SAMPLES = 100
"""With fewer, chance gives more and a wrong s costs more, so more evidence is needed."""

_MOST_TRIALS = 100
_LARGEST_EXPONENT = np.float32(60)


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
            start, stop, other = bounds[half, user], bounds[half, user + 1], bounds[1 - half]
            if start < stop:
                s = _fit_s(cells, other[user], other[user + 1], excess[1 - half, user], side)
                samples, spread, _, _ = _moments(cells, start, stop, side, s)
                totals[user] += samples * (math.log(side) - spread) - s * excess[half, user]
    return totals / math.log(2)


@fast_inner_kernel
def _fit_s(cells: FloatArray, start: int, stop: int, excess: float, side: int) -> float:
    """The s with the least loss, if the samples clearly prefer it to 1, which a right model has.

    The loss is convex in s. Its second term falls at a rate that is nearly a power of s, so
    Newton's method on logarithms soon finds where the two rates balance.
    """
    if start == stop:
        return 1.0
    samples, spread, mean, variance = _moments(cells, start, stop, side, 1.0)
    # Other samples may hold an error where these have none, so count one more near a boundary.
    rise = (excess + 0.02 * cells[1, start]) / samples
    at_one = rise + spread
    if samples * (rise - mean) ** 2 < variance:
        return 1.0  # By Newton's step the gain is under half a nat, so spare the search.
    least, best, low, high, s = at_one, 1.0, 0.0, math.log(side) / rise, 1.0
    for _ in range(_MOST_TRIALS):
        slope = rise - mean / s
        low, high = (s, high) if slope < 0 else (low, s)
        high = min(high, min(least, math.log(side)) / rise)
        if abs(slope) * (high - low) < TOLERANCE_NATS:
            break
        s = _next_trial(s, mean / (s * rise), mean / max(variance, 1e-30), low, high)
        _, spread, mean, variance = _moments(cells, start, stop, side, s)
        if s * rise + spread < least:
            least, best = s * rise + spread, s
    return best if samples * (at_one - least) > EVIDENCE_NATS + FEW_SAMPLES / samples else 1.0


@fast_inner_kernel
def _next_trial(s: float, imbalance: float, power: float, low: float, high: float) -> float:
    """Newton's step if it stays inside the bracket, or else a cut of the bracket's logarithm."""
    step = power * math.log(max(imbalance, 1e-30))
    if abs(step) < 30 and low < s * math.exp(step) < high:
        return s * math.exp(step)
    return math.sqrt(low * high) if low else high / 16


@fast_kernel
def _moments(
    cells: FloatArray, start: int, stop: int, side: int, s: float
) -> tuple[float, float, float, float]:
    """The samples, and means over them: the metrics' log sum, and their exponent's moments."""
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
    samples = spread = mean = variance = 0.0
    for cell in range(len(counts)):
        first = firsts[cell] / metrics[cell]
        samples += counts[cell]
        spread += counts[cell] * log32(metrics[cell])
        mean += counts[cell] * first
        variance += counts[cell] * (seconds[cell] / metrics[cell] - first * first)
    return samples, spread / samples, mean / samples, variance / samples
