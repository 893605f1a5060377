"""The GMI's search over s, on the cells that `tally` gathers."""

import math

import numpy as np

from common.arrays import FloatArray
from common.kernels.compiling import fast_kernel

TOLERANCE_NATS = 3e-5
"""How far a real sample's mean loss may stay above the least."""

_MOST_TRIALS = 100
_LARGEST_EXPONENT = np.float32(60)
_EXP2 = np.array([math.log(2) ** k / math.factorial(k) for k in range(6, -1, -1)], np.float32)


@fast_kernel
def total_gmi(cells: FloatArray, start: int, stop: int, excess: float, side: int) -> float:
    """A user's GMI in bits, summed over the real samples in `cells[:, start:stop]`.

    The GMI falls short of log(side) by a loss that is convex in s: s times the mean excess, plus
    the mean log of the metric's sum over the levels. The second term falls at a rate that is
    nearly a power of s, so Newton's method on logarithms soon finds where the two rates balance.
    """
    if start == stop:
        return 0.0
    samples, least_gain = 0.0, cells[1, start]
    for cell in range(start, stop):
        samples += cells[0, cell]
        least_gain = min(least_gain, cells[1, cell])
    # With no sample in error the best s is infinite; a vanishing excess keeps it in range.
    rise = max(excess / samples, 1e-9 * least_gain)
    least, low, high, s = math.log(side), 0.0, math.log(side) / rise, 1.0
    for _ in range(_MOST_TRIALS):
        spread, mean, variance = _moments(cells, start, stop, side, s)
        least = min(least, s * rise + spread)
        slope = rise - mean / s
        low, high = (s, high) if slope < 0 else (low, s)
        high = min(high, least / rise)
        if abs(slope) * (high - low) < TOLERANCE_NATS or least < TOLERANCE_NATS:
            break
        s = _next_trial(s, mean / (s * rise), mean / max(variance, 1e-30), low, high)
    return samples * (math.log(side) - least) / math.log(2)


@fast_kernel
def _next_trial(s: float, imbalance: float, power: float, low: float, high: float) -> float:
    """Newton's step if it stays inside the bracket, or else a cut of the bracket's logarithm."""
    step = power * math.log(max(imbalance, 1e-30))
    if abs(step) < 30 and low < s * math.exp(step) < high:
        return s * math.exp(step)
    return math.sqrt(low * high) if low else high / 16


@fast_kernel
def _moments(
    cells: FloatArray, start: int, stop: int, side: int, s: float
) -> tuple[float, float, float]:
    """Means over samples: the log of the metrics' sum, and their exponent's mean and variance."""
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
            metric = _exp(-exponent)
            metrics[cell] += metric
            firsts[cell] += metric * exponent
            seconds[cell] += metric * exponent * exponent
    samples = spread = mean = variance = 0.0
    for cell in range(len(counts)):
        first = firsts[cell] / metrics[cell]
        samples += counts[cell]
        spread += counts[cell] * np.log(metrics[cell])
        mean += counts[cell] * first
        variance += counts[cell] * (seconds[cell] / metrics[cell] - first * first)
    return spread / samples, mean / samples, variance / samples


@fast_kernel
def _exp(x: np.float32) -> np.float32:
    """The exponential in single precision. Unlike the C library's, it can be vectorized."""
    octaves = x * np.float32(1 / math.log(2))
    whole = np.rint(octaves)
    value = np.float32(0)
    for i in range(len(_EXP2)):
        value = value * (octaves - whole) + _EXP2[i]
    return value * np.int32((np.int32(whole) + 127) << 23).view(np.float32)
