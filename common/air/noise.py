"""Complex Gaussian noise of unit power, by Box and Muller's method.

NumPy draws one normal at a time. Here many SFC64 generators run side by side, and the logarithm,
sine and cosine are polynomials, so the compiler can use the processor's vector instructions.
Each sample takes 64 fresh bits, is exact to about 1e-5, and can reach 6.5 standard deviations.
"""

import numpy as np
from numpy.typing import NDArray

from common.arrays import FloatArray, Tile
from common.kernels.compiling import fast_kernel

LANES = 128
ROUNDS = 4
BLOCK = LANES * ROUNDS
"""The complex samples that are made at once. They are few enough to stay in the cache."""

# Chebyshev interpolants, highest power first: ln(1 + x) / x for 1 + x within a factor of root 2
# of 1, and, as polynomials in x^2 for |x| <= 1, sin(pi x / 2) / x and cos(pi x / 2).
# They are tuples, so that a polynomial has no loop left. For some processors LLVM keeps one over an
# array, and then does not vectorize the loop around it, which is six times slower.
_LOG = tuple(map(np.float32, [-0.1402162, 0.2196571, -0.2543336, 0.3326591, -0.4998948, 1.0000037]))
_SIN = tuple(map(np.float32, [-0.0043706, 0.0795000, -0.6459257, 1.5707951]))
_COS = tuple(map(np.float32, [-0.0190928, 0.2525758, -1.2334828, 0.9999932]))

_MANTISSA_BITS = 23
_ROOT_HALF_BITS = np.float32(0.5**0.5).view(np.int32)


class Noise:
    """A source of noise that depends only on `stream` and on the sizes asked for."""

    def __init__(self, stream: np.random.SFC64) -> None:
        self._state = stream.random_raw(4 * LANES)

    def add_to(self, tile: Tile) -> None:
        """Add fresh noise to every sample, in place."""
        _add_noise(self._state, tile.view(np.float32).reshape(-1))


@fast_kernel
def _add_noise(state: NDArray[np.uint64], parts: FloatArray) -> None:
    """The angle covers half a turn, and the radius's sign the other half.

    A radius and an angle give two independent normals, so they need not go to the same sample,
    and it is quicker to put them in the two halves of a block.
    """
    words = np.empty(BLOCK, np.uint64)
    radius_bits, angle_bits = words.view(np.int32)[:BLOCK], words.view(np.int32)[BLOCK:]
    radii = np.empty(BLOCK, np.float32)
    for start in range(0, len(parts), 2 * BLOCK):
        _draw(state, words)
        # Separate loops, because together their constants would not fit in the registers.
        for i in range(BLOCK):
            radii[i] = _radius(radius_bits[i])
        count = min(BLOCK, (len(parts) - start) // 2)
        first, second = parts[start:], parts[start + count :]
        for i in range(count):
            angle = np.float32(angle_bits[i]) * np.float32(2.0**-31)
            radius, square = radii[i], angle * angle
            first[i] += radius * _polynomial(_COS, square)
            second[i] += radius * angle * _polynomial(_SIN, square)


@fast_kernel
def _draw(state: NDArray[np.uint64], words: NDArray[np.uint64]) -> None:
    """Step each lane's SFC64. state: [4 * lane], as [word, lane]. words: [round * lane]."""
    for i in range(LANES):
        a, b, c, counter = state[i], state[LANES + i], state[2 * LANES + i], state[3 * LANES + i]
        for turn in range(ROUNDS):
            word = a + b + counter
            a, b = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
            c = ((c << np.uint64(24)) | (c >> np.uint64(40))) + word
            counter += np.uint64(1)
            words[turn * LANES + i] = word
        state[i], state[LANES + i], state[2 * LANES + i], state[3 * LANES + i] = a, b, c, counter


@fast_kernel
def _radius(bits: np.int32) -> np.float32:
    """A Rayleigh variate of unit mean square, with the sign of `bits`."""
    uniform = np.float32(np.int32(bits | 1)) * np.float32(2.0**-31)
    return np.float32(np.copysign(np.sqrt(np.abs(_log(np.abs(uniform)))), uniform))


@fast_kernel
def _log(x: np.float32) -> np.float32:
    bits = np.float32(x).view(np.int32)
    exponent = np.int32(bits - _ROOT_HALF_BITS) >> _MANTISSA_BITS
    rest = np.int32(bits - (exponent << _MANTISSA_BITS)).view(np.float32) - np.float32(1)
    return np.float32(np.int32(exponent)) * np.float32(np.log(2)) + rest * _polynomial(_LOG, rest)


@fast_kernel
def _polynomial(coefficients: tuple[np.float32, ...], x: np.float32) -> np.float32:
    value = np.float32(0)
    for i in range(len(coefficients)):
        value = value * x + coefficients[i]
    return value
