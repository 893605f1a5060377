"""An exponential that a compiled loop can vectorize, which it cannot do with the C library's."""

import math

import numpy as np

from common.kernels.compiling import fast_kernel

_EXP2 = np.array([math.log(2) ** k / math.factorial(k) for k in range(6, -1, -1)], np.float32)


@fast_kernel
def exp32(x: np.float32) -> np.float32:
    """In single precision, for x within 87 of 0."""
    octaves = x * np.float32(1 / math.log(2))
    whole = np.rint(octaves)
    value = np.float32(0)
    for i in range(len(_EXP2)):
        value = value * (octaves - whole) + _EXP2[i]
    return value * np.int32((np.int32(whole) + 127) << 23).view(np.float32)
