"""The dithered quantizer's error on a known input, and the range that minimizes it.

With the dither subtracted, the output is exactly the input clipped at the outermost level, plus an
independent error that is uniform over one cell. So the error depends only on the input's first two
tail moments beyond that level. The input, I or Q alike, is a mixture of equally likely Gaussians
with means `centres` and a common standard deviation, `spread`.
"""

import math

import numpy as np

from common.arrays import FloatArray, IntArray
from common.kernels.compiling import fast_inner_kernel, fast_kernel, use_full_width
from common.kernels.elementary import exp32, horner

_BELOW_EDGE = 1 - np.linspace(0.92, 0, 12, endpoint=False) ** 1.5
"""Outermost levels to try, as shares of the farthest centre..."""
_ABOVE_EDGE = np.arange(18) * 0.36
"""...and beyond that centre, in spreads."""


_LANES = 16
"""Clipping levels are tried this many at a time, which fills the widest vectors."""
_UNUSED = 1e3
_NEVER_CLIPS = 7.0
"""A Gaussian this many spreads below the level adds less than 1e-13 to the error."""
_REACH = np.float32(9)
_FIRST = tuple(
    map(
        np.float32,
        [
            -0.01397306,
            -0.17558141,
            -0.1072827,
            0.31809913,
            0.69732624,
            0.6987675,
            0.41580544,
            0.13403372,
        ],
    )
)
_SECOND = tuple(
    map(
        np.float32,
        [
            0.063833854,
            -0.33686226,
            -0.37022833,
            0.3862342,
            1.0786704,
            1.0388161,
            0.53895438,
            0.13458492,
        ],
    )
)
"""With u = 4 / (4 + t), a Gaussian's tail moments are exp(-t^2 / 2) times u^2 or u^3 times these
polynomials in u - 0.65. They are fitted from 0 to _REACH, to a relative error of 1e-5."""


@fast_inner_kernel
def tail_moments(t: np.float32) -> tuple[np.float32, np.float32]:
    """The mean and the mean square of max(x - t, 0), for a standard Gaussian x."""
    size = min(abs(t), _REACH)
    u = np.float32(4) / (np.float32(4) + size)
    scale, place = exp32(np.float32(-0.5) * size * size) * u * u, u - np.float32(0.65)
    first, second = scale * horner(_FIRST, place), scale * u * horner(_SECOND, place)
    if t < 0:
        first, second = first - t, np.float32(1) + t * t - second
    return first, second


@fast_inner_kernel
def _clip(centres: FloatArray, spread: float, tops: FloatArray, found: FloatArray) -> None:
    """Clip an input of unit variance at +-`tops`, whose count is a multiple of _LANES.

    found: receives the Bussgang gains and the distortions' variances, [2, top].
    """
    use_full_width()
    per_spread, scale = np.float32(1 / spread), 2 * spread / len(centres)
    for start in range(0, len(tops), _LANES):
        lane_tops, firsts, seconds = tops[start:], found[0, start:], found[1, start:]
        lowest = np.inf
        for at in range(_LANES):
            firsts[at] = seconds[at] = 0
            lowest = min(lowest, lane_tops[at])
        for centre in centres:
            if lowest - centre > _NEVER_CLIPS * spread:
                continue
            for at in range(_LANES):
                first, second = tail_moments((lane_tops[at] - np.float32(centre)) * per_spread)
                firsts[at] += first
                seconds[at] += second
        for at in range(_LANES):
            square = seconds[at] * scale * spread
            loss = square + lane_tops[at] * scale * firsts[at]
            firsts[at], seconds[at] = max(1 - loss, 1e-9), max(square - loss * loss, 0.0)


@fast_inner_kernel
def _room_for(count: int) -> tuple[FloatArray, FloatArray]:
    """The arrays that `_clip` needs for this many levels."""
    padded = -(-count // _LANES) * _LANES
    return np.full(padded, _UNUSED, np.float32), np.empty((2, padded), np.float32)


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
def mixture(terms: FloatArray, centres: FloatArray) -> tuple[int, float]:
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
    errors, choices = np.zeros((2, bits.shape[0], bits.shape[1])), bits.shape[1]
    room = np.empty(1 << terms.shape[1])
    # I and Q of each choice in turn, since I gets one more of an odd number of bits.
    steps, (tops, found) = np.empty(2 * choices), _room_for(2 * choices)
    gains, clipped = found[0], found[1]
    for row in range(bits.shape[0]):
        count, spread = mixture(terms[row], room)
        for at in range(2 * choices):
            steps[at] = 2 * limits[row, at // 2] / (1 << (bits[row, at // 2] + at % 2) // 2)
            tops[at] = limits[row, at // 2] - steps[at] / 2
        _clip(room[:count], spread, tops, found)
        for choice in range(choices):
            if bits[row, choice] > 0:
                q, i = 2 * choice, 2 * choice + 1
                errors[0, row, choice] = (gains[i] + gains[q]) / 2
                errors[1, row, choice] = (
                    (clipped[i] + clipped[q]) / 2
                    + (steps[i] ** 2 + steps[q] ** 2) / 24
                    + (gains[i] - gains[q]) ** 2 / 4
                )
    return errors


@fast_kernel
def best_limits(terms: FloatArray, bits: IntArray) -> FloatArray:
    """The ranges with the least variance / gain^2, as `errors_at` takes them."""
    limits = np.zeros((bits.shape[0], bits.shape[1]))
    room = np.empty(1 << terms.shape[1])
    levels, found = _room_for(len(_BELOW_EDGE) + len(_ABOVE_EDGE))
    trials = np.empty((3, len(levels)))
    for row in range(bits.shape[0]):
        count, spread = mixture(terms[row], room)
        below = len(_BELOW_EDGE) if count > 1 else 0
        tried = below + len(_ABOVE_EDGE)
        levels[tried:] = _UNUSED
        for trial in range(below):
            levels[trial] = room[0] * _BELOW_EDGE[trial]
        for trial in range(below, tried):
            levels[trial] = max(room[0] + spread * _ABOVE_EDGE[trial - below], 0.1)
        _clip(room[:count], spread, levels, found)
        tops, fixed, granular = trials[0, :tried], trials[1, :tried], trials[2, :tried]
        for trial in range(tried):
            tops[trial], per_gain = levels[trial], 1 / found[0, trial] ** 2
            fixed[trial] = found[1, trial] * per_gain
            granular[trial] = tops[trial] ** 2 * per_gain / 3
        for choice in range(bits.shape[1]):
            width = max(bits[row, choice], 2)
            limit = _best_limit(tops, fixed, granular, 1 << width // 2)
            if width % 2:
                limit = (limit + _best_limit(tops, fixed, granular, 2 << width // 2)) / 2
            limits[row, choice] = limit
    return limits
