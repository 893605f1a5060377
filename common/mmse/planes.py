"""LMMSE's errors in compiled loops, for an allocator that needs them thousands of times a second.

The letters are those of `forms`. The rows' noise must be independent. Each row then has a
*precision*, which is 1 / N_cc, or 0 for a row that is not sent. Real and imaginary parts are kept
in separate *planes* with the rows innermost, so that the loops vectorize.
"""

import math

import numpy as np

from common.arrays import ComplexArray, FloatArray
from common.kernels.compiling import fast_inner_kernel, fast_kernel, use_full_width
from common.kernels.lanes import LANES, empty_lanes, invert_factor, product_entry
from common.mmse.many_points import fits_lanes


def planes_of(rows: ComplexArray) -> FloatArray:
    """[subband, coefficient, user] as [subband, real or imaginary, user, coefficient]."""
    planes = np.empty((rows.shape[0], 2, rows.shape[2], rows.shape[1]))
    planes[:, 0], planes[:, 1] = rows.real.transpose(0, 2, 1), rows.imag.transpose(0, 2, 1)
    return planes


def error_planes(planes: FloatArray, precision: FloatArray) -> FloatArray:
    """E as planes, [subband, 2, user, user]. precision: [subband, coefficient]."""
    subbands, _, users, count = planes.shape
    if fits_lanes(subbands, count, users):
        return _in_lanes(planes, precision)
    return _one_by_one(planes, precision)


@fast_kernel
def _in_lanes(planes: FloatArray, precision: FloatArray) -> FloatArray:
    use_full_width()
    subbands, _, users, count = planes.shape
    result = np.empty((subbands, 2, users, users))
    whitened, roots = empty_lanes(users, count), np.empty(count)
    gram, upper = empty_lanes(users, users), empty_lanes(users, users)
    for first in range(0, subbands, LANES):
        for lane in range(LANES):
            band = min(first + lane, subbands - 1)  # Spare lanes repeat the last subband.
            for c in range(count):
                roots[c] = math.sqrt(precision[band, c])
            for k in range(users):
                for c in range(count):
                    whitened[k, c, 0, lane] = roots[c] * planes[band, 0, k, c]
                    whitened[k, c, 1, lane] = -roots[c] * planes[band, 1, k, c]
        for k in range(users):
            for m in range(k + 1):
                product_entry(gram, k, m, whitened, whitened, 0, count)
            for lane in range(LANES):
                gram[k, k, 0, lane] += 1
        invert_factor(gram, upper)
        for k in range(users):
            for m in range(k + 1):
                product_entry(gram, k, m, upper, upper, k, users)
        for lane in range(min(LANES, subbands - first)):
            out = result[first + lane]
            for k in range(users):
                for m in range(k + 1):
                    out[0, k, m] = out[0, m, k] = gram[k, m, 0, lane]
                    out[1, k, m], out[1, m, k] = gram[k, m, 1, lane], -gram[k, m, 1, lane]
    return result


@fast_kernel
def _one_by_one(planes: FloatArray, precision: FloatArray) -> FloatArray:
    subbands, _, users, count = planes.shape
    result = np.empty((subbands, 2, users, users))
    for band in range(subbands):
        a, w, gram = planes[band], precision[band], result[band]
        for k in range(users):
            for m in range(k + 1):
                real = imag = 0.0
                for c in range(count):
                    real += w[c] * (a[0, k, c] * a[0, m, c] + a[1, k, c] * a[1, m, c])
                    imag += w[c] * (a[0, k, c] * a[1, m, c] - a[1, k, c] * a[0, m, c])
                gram[0, k, m] = gram[0, m, k] = real
                gram[1, k, m], gram[1, m, k] = imag, -imag
            gram[0, k, k] += 1
        _invert(gram)
    return result


@fast_inner_kernel
def _invert(matrix: FloatArray) -> None:
    """Gauss-Jordan in place. The identity plus a Gram matrix has real pivots of at least 1."""
    size = matrix.shape[1]
    pivot_row = np.empty((2, size))
    for pivot in range(size):
        scale = 1 / max(matrix[0, pivot, pivot], 1.0)
        matrix[0, pivot, pivot], matrix[1, pivot, pivot] = 1.0, 0.0
        for m in range(size):
            pivot_row[0, m] = matrix[0, pivot, m] * scale
            pivot_row[1, m] = matrix[1, pivot, m] * scale
        for k in range(size):
            real, imag = matrix[0, k, pivot], matrix[1, k, pivot]
            matrix[0, k, pivot] = matrix[1, k, pivot] = 0.0
            for m in range(size):
                matrix[0, k, m] -= real * pivot_row[0, m] - imag * pivot_row[1, m]
                matrix[1, k, m] -= real * pivot_row[1, m] + imag * pivot_row[0, m]
        for m in range(size):
            matrix[0, pivot, m], matrix[1, pivot, m] = pivot_row[0, m], pivot_row[1, m]


@fast_kernel
def project(planes: FloatArray, covariance: FloatArray) -> FloatArray:
    """The product A E, shaped like `planes`: each coefficient's effect on each user's error."""
    use_full_width()
    subbands, _, users, count = planes.shape
    result = np.zeros((subbands, 2, users, count))
    for band in range(subbands):
        a, out = planes[band], result[band]
        for k in range(users):
            for m in range(users):
                real, imag = covariance[band, 0, m, k], covariance[band, 1, m, k]
                for c in range(count):
                    x, y = a[0, m, c], a[1, m, c]
                    out[0, k, c] += x * real - y * imag
                    out[1, k, c] += x * imag + y * real
    return result
