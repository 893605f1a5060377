"""What LMMSE detection leaves unknown, from one small inverse: E = inverse(I + A^H diag(w) A).

A holds the rows, and w each coefficient's `precision`: one over its noise and quantization error,
or 0 if it is not sent. User k's SINR is 1 / E_kk - 1. Real and imaginary parts stand in separate
planes with the coefficients innermost, so that the loops vectorize.
"""

import numpy as np

from common.arrays import ComplexArray, FloatArray
from common.kernels.compiling import fast_inner_kernel, fast_kernel

LEAST_ERROR = 1e-15


def planes_of(rows: ComplexArray) -> FloatArray:
    """[subband, coefficient, user] as [subband, real or imaginary, user, coefficient]."""
    planes = np.empty((rows.shape[0], 2, rows.shape[2], rows.shape[1]))
    planes[:, 0], planes[:, 1] = rows.real.transpose(0, 2, 1), rows.imag.transpose(0, 2, 1)
    return planes


def user_errors(covariance: FloatArray) -> FloatArray:
    """E_kk, each user's mean squared error: [subband, user]."""
    return np.minimum(np.maximum(covariance[:, 0].diagonal(0, 1, 2), LEAST_ERROR), 1.0)


@fast_kernel
def error_covariance(planes: FloatArray, precision: FloatArray) -> FloatArray:
    """E as planes, [subband, 2, user, user]. precision: [subband, coefficient]."""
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
    """A E, shaped like `planes`: how each coefficient bears on each user's error."""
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
