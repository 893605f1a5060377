"""The error of a coarse mid-rise quantizer without dither, on the inputs that `clipping` describes.

Without dither the error depends on where the input lies between the levels. If the levels meet a
clean constellation's points, the quantizer decides the symbols, and its error is far below that of
a dithered one.
"""

import numpy as np

from common.arrays import FloatArray, IntArray
from common.compression.clipping import mixture, tail_moments
from common.kernels.compiling import fast_kernel, slicing_kernel, use_full_width

MOST_COARSE_BITS = 9
"""Per complex sample. A finer quantizer's error is as good as uniform, as if it were dithered."""
_REACH = np.float32(6)
_LANES = 16
"""So many tails fill the widest vectors."""


@fast_kernel
def coarse_errors_at(terms: FloatArray, bits: IntArray, limits: FloatArray) -> FloatArray:
    """As `errors_at`, for even bits up to MOST_COARSE_BITS. Any other entry is left at 0."""
    errors, room = np.zeros((2, bits.shape[0], bits.shape[1])), np.empty(1 << terms.shape[1])
    most = (len(room) << MOST_COARSE_BITS // 2 - 1) + _LANES
    gaps, tails = np.zeros(most, np.float32), np.empty((2, most), np.float32)
    for row in range(bits.shape[0]):
        count, spread = mixture(terms[row], room)
        for choice in range(bits.shape[1]):
            if not 1 < bits[row, choice] <= MOST_COARSE_BITS:
                continue
            half = 1 << bits[row, choice] // 2 - 1
            step = limits[row, choice] / half
            for threshold in range(half):
                for at in range(count):
                    gaps[threshold * count + at] = (threshold * step - room[at]) / spread
            _find_tails(gaps, half * count, tails)
            # The output rises by one step at each threshold, and the input is symmetric.
            gain, power = 0.0, step * step / 4
            for threshold in range(half):
                chance = moment = 0.0
                for at in range(count):
                    pair = np.uint64(threshold * count + at)
                    tail, density = np.float64(tails[0, pair]), np.float64(tails[1, pair])
                    beyond = 1 - tail if gaps[pair] < 0 else tail
                    chance += beyond
                    moment += room[at] * beyond + spread * density
                gain += (2 if threshold else 1) * step * moment / count
                power += 4 * threshold * step * step * chance / count
            errors[0, row, choice] = max(gain, 1e-9)
            errors[1, row, choice] = max(power - gain * gain, 1e-6 * step * step)
    return errors


@slicing_kernel
def _find_tails(places: FloatArray, count: int, tails: FloatArray) -> None:
    """A standard Gaussian's chance of being beyond each of the first places, and its density there.

    It goes on to a multiple of _LANES, so that no place is left for a slow loop at the end.
    """
    use_full_width()
    for first in range(0, count, _LANES):
        some, chances, densities = places[first:], tails[0, first:], tails[1, first:]
        for at in range(_LANES):
            size = abs(some[at])
            mean, square = tail_moments(size)
            beyond = square + size * mean
            chances[at] = beyond if size <= _REACH else np.float32(0)
            densities[at] = mean + size * beyond if size <= _REACH else np.float32(0)
