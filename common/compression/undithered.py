"""The error of a coarse mid-rise quantizer without dither, on the inputs that `clipping` describes.

Without dither the error depends on where the input lies between the levels. If the levels meet a
clean constellation's points, the quantizer decides the symbols, and its error is far below that of
a dithered one.
"""

import numpy as np

from common.arrays import FloatArray, IntArray
from common.compression.clipping import mixture, tail_moments
from common.kernels.compiling import fast_inner_kernel, fast_kernel

MOST_COARSE_BITS = 9
"""Per complex sample. A finer quantizer's error is as good as uniform, as if it were dithered."""
_REACH = 6.0


@fast_kernel
def coarse_errors_at(terms: FloatArray, bits: IntArray, limits: FloatArray) -> FloatArray:
    """As `errors_at`, for even bits up to MOST_COARSE_BITS. Any other entry is left at 0."""
    errors, room = np.zeros((2, bits.shape[0], bits.shape[1])), np.empty(1 << terms.shape[1])
    for row in range(bits.shape[0]):
        count, spread = mixture(terms[row], room)
        for choice in range(bits.shape[1]):
            if not 1 < bits[row, choice] <= MOST_COARSE_BITS:
                continue
            half = 1 << bits[row, choice] // 2 - 1
            step = limits[row, choice] / half
            # The output rises by one step at each threshold, and the input is symmetric.
            gain, power = 0.0, step * step / 4
            for threshold in range(half):
                for centre in room[:count]:
                    beyond, density = _above((threshold * step - centre) / spread)
                    gain += (
                        (1 + (threshold > 0)) * step * (centre * beyond + spread * density) / count
                    )
                    power += 4 * threshold * step * step * beyond / count
            errors[0, row, choice] = max(gain, 1e-9)
            errors[1, row, choice] = max(power - gain * gain, 1e-6 * step * step)
    return errors


@fast_inner_kernel
def _above(t: float) -> tuple[float, float]:
    """A standard Gaussian's chance of being above t, and its density there."""
    size = abs(t)
    if size > _REACH:
        return (1.0 if t < 0 else 0.0), 0.0
    first, second = tail_moments(np.float32(size))
    beyond = float(second + size * first)
    return (1 - beyond if t < 0 else beyond), float(first + size * beyond)
