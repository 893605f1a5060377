"""Complex Gaussian noise of unit power, by Box and Muller's method.

NumPy draws one normal at a time. Here the logarithm, sine and cosine are polynomials, so the
compiler can use the processor's vector instructions.
Each sample takes 64 fresh bits, is exact to about 1e-5, and can reach 6.5 standard deviations.
"""

import numpy as np

from common.arrays import FloatArray, Tile
from common.kernels.compiling import fast_inner_kernel, fast_kernel, use_full_width
from common.kernels.elementary import horner, log32
from common.kernels.generator import BLOCK, draw_block, seeded_lanes

# Chebyshev interpolants, in x^2 for |x| <= 1, of sin(pi x / 2) / x and cos(pi x / 2).
_SIN = tuple(map(np.float32, [-0.0043706, 0.0795000, -0.6459257, 1.5707951]))
_COS = tuple(map(np.float32, [-0.0190928, 0.2525758, -1.2334828, 0.9999932]))


def add_noise(tile: Tile, key: int, prb: int) -> Tile:
    """Add a PRB's noise to every sample, in place."""
    add_noise_to_parts(key, prb, tile.view(np.float32).reshape(-1))
    return tile


@fast_kernel
def add_noise_to_parts(key: int, prb: int, parts: FloatArray) -> None:
    """Add noise to interleaved real and imaginary parts, in place.

    The angle is drawn over only half a circle, and the radius's random sign covers the other half.
    A radius and an angle give two independent normals, which need not go to the same sample. It is
    faster to put one in each half of a block.
    """
    use_full_width()
    state, words = seeded_lanes(key, prb), np.empty(BLOCK, np.uint64)
    radius_bits, angle_bits = words.view(np.int32)[:BLOCK], words.view(np.int32)[BLOCK:]
    radii = np.empty(BLOCK, np.float32)
    for start in range(0, len(parts), 2 * BLOCK):
        draw_block(state, words)
        # Separate loops, because together their constants would not fit in the registers.
        for i in range(BLOCK):
            radii[i] = _radius(radius_bits[i])
        count = min(BLOCK, (len(parts) - start) // 2)
        first, second = parts[start:], parts[start + count :]
        for i in range(count):
            angle = np.float32(angle_bits[i]) * np.float32(2.0**-31)
            radius, square = radii[i], angle * angle
            first[i] += radius * horner(_COS, square)
            second[i] += radius * angle * horner(_SIN, square)


@fast_inner_kernel
def _radius(bits: np.int32) -> np.float32:
    """A Rayleigh variate of unit mean square, with the sign of `bits`."""
    uniform = np.float32(np.int32(bits | 1)) * np.float32(2.0**-31)
    return np.float32(np.copysign(np.sqrt(np.abs(log32(np.abs(uniform)))), uniform))
