"""The dithered quantizer's error on a known input, and the range that minimizes it.

With the dither subtracted, the output is exactly the input clipped at the outermost level, plus an
independent error that is uniform over one cell. So the error depends only on the input's first two
tail moments beyond that level. The input, I or Q alike, is a mixture of equally likely Gaussians
with means `centres` and a common standard deviation, `spread`.
"""

import math

import numpy as np

from common.arrays import FloatArray, IntArray
from common.kernels.compiling import fast_inner_kernel, fast_kernel

_REACH = 8.0
_PER_SIGMA = 64
_BELOW_EDGE = 1 - np.linspace(0.92, 0, 12, endpoint=False) ** 1.5
"""Outermost levels to try, as shares of the farthest centre..."""
_ABOVE_EDGE = np.arange(18) * 0.36
"""...and beyond that centre, in spreads."""


def _gaussian_tails() -> FloatArray:
    """At even steps of t: the density, P(x > t), and the two moments of max(x - t, 0)."""
    t = np.linspace(-_REACH, _REACH, round(2 * _REACH * _PER_SIGMA) + 1)
    density = np.exp(-(t**2) / 2) / math.sqrt(2 * math.pi)
    density[0] = 0  # The first row must serve for every t below it.
    beyond = np.array([math.erfc(each / math.sqrt(2)) / 2 for each in t])
    first = density - t * beyond
    return np.stack([density, beyond, first, beyond - t * first], axis=1)


_TAILS = _gaussian_tails()


@fast_inner_kernel
def _clip(centres: FloatArray, spread: float, top: float) -> tuple[float, float]:
    """The Bussgang gain and distortion variance of clipping a unit-variance input at +-`top`."""
    first, second, per_spread = 0.0, 0.0, 1 / spread
    for centre in centres:
        place = min((top - centre) * per_spread + _REACH, 2 * _REACH)
        node = np.uint32(max(place, 0.0) * _PER_SIGMA + 0.5)
        h = place - node * (1 / _PER_SIGMA)
        density, beyond = _TAILS[node, 0], _TAILS[node, 1]
        first += _TAILS[node, 2] - h * (beyond - h * density / 2)
        second += _TAILS[node, 3] - h * (2 * _TAILS[node, 2] - h * (beyond - h * density / 3))
    first *= 2 * spread / len(centres)
    second *= 2 * spread * spread / len(centres)
    loss = second + top * first
    return max(1 - loss, 1e-9), max(second - loss * loss, 0.0)


@fast_inner_kernel
def _quantize(centres: FloatArray, spread: float, bits: int, limit: float) -> tuple[float, float]:
    """Gain and error variance at `bits` per complex sample, with a range of `limit` sigmas."""
    wide, narrow = float(1 << (bits + 1) // 2), float(1 << bits // 2)
    gain, variance = _clip(centres, spread, limit * (1 - 1 / wide))
    variance += (limit / wide) ** 2 / 3
    if wide == narrow:
        return gain, variance
    other_gain, other = _clip(centres, spread, limit * (1 - 1 / narrow))
    other += (limit / narrow) ** 2 / 3
    return (gain + other_gain) / 2, (variance + other) / 2 + (gain - other_gain) ** 2 / 4


@fast_inner_kernel
def _best_limit(tops: FloatArray, fixed: FloatArray, granular: FloatArray, levels: int) -> float:
    """The range that minimizes the error, `fixed` + `granular` / (levels - 1)^2.

    `fixed` is the clipping error. Both arrays are sampled at the outermost levels `tops`, and a
    parabola interpolates around the best sample.
    """
    scale = 1 / (levels - 1.0) ** 2
    best = 1
    for trial in range(2, len(tops) - 1):
        if fixed[trial] + scale * granular[trial] < fixed[best] + scale * granular[best]:
            best = trial
    left, right = tops[best] - tops[best - 1], tops[best + 1] - tops[best]
    fall = fixed[best - 1] - fixed[best] + scale * (granular[best - 1] - granular[best])
    rise = fixed[best + 1] - fixed[best] + scale * (granular[best + 1] - granular[best])
    fall, rise = max(fall, 1e-300), max(rise, 1e-300)
    vertex = (fall * right**2 - rise * left**2) / (2 * (fall * right + rise * left))
    return float(tops[best] + vertex) * levels / (levels - 1)


@fast_inner_kernel
def _mixture(terms: FloatArray, centres: FloatArray) -> tuple[int, float]:
    """Fill `centres` with each sum of +-`terms`. Returns their count, and the remainder's sigma."""
    count, left = 1, 1.0
    centres[0] = 0.0
    for term in terms:
        # A term that is small beside the rest hardly differs from a Gaussian.
        if term * term > 0.04 * left:
            for index in range(count):
                centres[count + index] = centres[index] - term
                centres[index] += term
            count *= 2
            left = max(left - term * term, 1e-14)
    return count, math.sqrt(left)


@fast_kernel
def errors_at(terms: FloatArray, bits: IntArray, limits: FloatArray) -> FloatArray:
    """Gains and error variances for inputs of unit variance: [2, coefficient, choice].

    terms: [coefficient, term], as in `Inputs`. bits: [coefficient, choice]; 0 is passed over.
    limits: the ranges in sigmas of the input, [coefficient, choice].
    """
    errors = np.zeros((2, bits.shape[0], bits.shape[1]))
    room = np.empty(1 << terms.shape[1])
    for row in range(bits.shape[0]):
        count, spread = _mixture(terms[row], room)
        for choice in range(bits.shape[1]):
            if bits[row, choice] > 0:
                gain, variance = _quantize(
                    room[:count], spread, bits[row, choice], limits[row, choice]
                )
                errors[0, row, choice], errors[1, row, choice] = gain, variance
    return errors


@fast_kernel
def best_limits(terms: FloatArray, bits: IntArray) -> FloatArray:
    """The ranges with the least variance / gain^2, as `errors_at` takes them."""
    limits = np.zeros((bits.shape[0], bits.shape[1]))
    room = np.empty(1 << terms.shape[1])
    trials = np.zeros((3, len(_BELOW_EDGE) + len(_ABOVE_EDGE)))
    for row in range(bits.shape[0]):
        count, spread = _mixture(terms[row], room)
        below = len(_BELOW_EDGE) if count > 1 else 0
        tried = below + len(_ABOVE_EDGE)
        for trial in range(tried):
            if trial < below:
                top = room[0] * _BELOW_EDGE[trial]
            else:
                top = max(room[0] + spread * _ABOVE_EDGE[trial - below], 0.1)
            gain, variance = _clip(room[:count], spread, top)
            trials[0, trial], trials[1, trial] = top, variance / gain**2
            trials[2, trial] = (top / gain) ** 2 / 3
        tops, fixed, granular = trials[0, :tried], trials[1, :tried], trials[2, :tried]
        for choice in range(bits.shape[1]):
            width = max(bits[row, choice], 2)
            limit = _best_limit(tops, fixed, granular, 1 << width // 2)
            if width % 2:
                limit = (limit + _best_limit(tops, fixed, granular, 2 << width // 2)) / 2
            limits[row, choice] = limit
    return limits
