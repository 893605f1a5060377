"""Unit complex numbers, made quickly."""

import numpy as np

from common.arrays import ComplexArray, FloatArray


def phasors(turns: FloatArray) -> ComplexArray:
    """exp(2 pi j turns) as complex64, with an error of 1e-6 or less however large `turns` is.

    NumPy's single-precision sine is vectorized, and ten times as fast as its complex exponential.
    """
    radians = (turns - np.rint(turns)).astype(np.float32, copy=False) * (2 * np.pi)
    result = np.empty(radians.shape, np.complex64)
    result.real = np.cos(radians)
    result.imag = np.sin(radians)
    return result
