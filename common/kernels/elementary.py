"""Elementary functions that vectorize inside a compiled loop, unlike those of the C library.

Coefficients are tuples, so that a polynomial's loop is unrolled. With an array, LLVM keeps that
loop on some processors and then does not vectorize the outer loop, which is six times slower.
"""

import math

import numpy as np

from common.kernels.compiling import fast_inner_kernel

_EXP2 = tuple(np.float32(math.log(2) ** k / math.factorial(k)) for k in range(6, -1, -1))
# A Chebyshev interpolant of ln(1 + x) / x, for 1 + x within a factor of root 2 of 1.
_LOG = tuple(map(np.float32, [-0.1402162, 0.2196571, -0.2543336, 0.3326591, -0.4998948, 1.0000037]))
_MANTISSA_BITS = 23
_ROOT_HALF_BITS = np.float32(0.5**0.5).view(np.int32)


@fast_inner_kernel
def horner(coefficients: tuple[np.float32, ...], x: np.float32) -> np.float32:
    """A polynomial's value at x. Its coefficients start with the highest power."""
    value = np.float32(0)
    for i in range(len(coefficients)):
        value = value * x + coefficients[i]
    return value


@fast_inner_kernel
def exp32(x: np.float32) -> np.float32:
    """In single precision, for x within 87 of 0."""
    octaves = x * np.float32(1 / math.log(2))
    whole = np.rint(octaves)
    power_of_two = np.int32((np.int32(whole) + 127) << _MANTISSA_BITS).view(np.float32)
    return horner(_EXP2, octaves - whole) * power_of_two


@fast_inner_kernel
def log32(x: np.float32) -> np.float32:
    """Of a positive normal number, to within 3e-6."""
    bits = np.float32(x).view(np.int32)
    exponent = np.int32(bits - _ROOT_HALF_BITS) >> _MANTISSA_BITS
    rest = np.int32(bits - (exponent << _MANTISSA_BITS)).view(np.float32) - np.float32(1)
    return np.float32(np.int32(exponent)) * np.float32(np.log(2)) + rest * horner(_LOG, rest)
