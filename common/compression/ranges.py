"""The dithered quantizer's error as the detector and the allocators take it, clipping included."""

import numpy as np

from common.arrays import ComplexArray, FloatArray, IntArray
from common.compression.clipping import best_limits, errors_at
from common.compression.input_shape import Shape, shape_of


def quantizer_error(
    rows: ComplexArray,
    noise: FloatArray,
    powers: FloatArray,
    modulations: IntArray,
    bits: FloatArray,
    loadings: FloatArray,
    fitted: bool,
    moving: bool,
) -> tuple[FloatArray, FloatArray]:
    """The gain on each coefficient, and the complex variance of the error beside it.

    rows: [coefficient, user]. modulations: [user]. The rest and both results: [coefficient], for
    coefficients that have bits. The range is `loadings` * sqrt(`powers` / 2), whatever the true
    variance. Unless ranges are `fitted`, the gain is 1 and the variance is the mean squared error,
    as in the paper. If the channel is `moving`, the input is taken as Gaussian.
    """
    shape = shape_of(rows, noise, modulations, gaussian=moving)
    gains, variances = choice_errors(shape, powers, bits[:, None], loadings[:, None], fitted)
    return gains[:, 0], variances[:, 0]


def choice_errors(
    shape: Shape, powers: FloatArray, bits: FloatArray, loadings: FloatArray, fitted: bool
) -> tuple[FloatArray, FloatArray]:
    """`quantizer_error` for several choices of `bits` and `loadings`: [coefficient, choice]."""
    limits = loadings * np.sqrt(powers / shape.variances)[:, None]
    gains, ratios = errors_at(shape.terms, _whole(bits), np.ascontiguousarray(limits))
    if fitted:
        return gains, ratios * shape.variances[:, None]
    return np.ones_like(gains), (ratios + (1 - gains) ** 2) * shape.variances[:, None]


def best_loadings(shape: Shape, powers: FloatArray, bits: FloatArray) -> FloatArray:
    """The loadings with the least error for their gain. They and `bits`: [coefficient, choice]."""
    return best_limits(shape.terms, _whole(bits)) * np.sqrt(shape.variances / powers)[:, None]


def _whole(bits: FloatArray) -> IntArray:
    return np.array(bits, np.int64, order="C")
