"""Inverses of many small Hermitian positive definite matrices, such as one for each subcarrier.

LAPACK takes one matrix at a time, and spends most of a small matrix's time on overhead. This kernel
takes the same step in many matrices at once, which vectorizes.
"""

import math

import numpy as np

from common.arrays import ComplexArray, FloatArray
from common.kernels.compiling import fast_inner_kernel, fast_kernel, use_full_width

_LANES = 32
"""How many matrices the kernel works on at once."""
_FEWEST_FOR_KERNEL = 4
_LEAST_PIVOT = 2.0**-52
"""As a share of its diagonal entry. Only rounding can take a pivot below this."""


def inverse(matrices: ComplexArray) -> ComplexArray:
    """Both are [..., row, column]."""
    if math.prod(matrices.shape[:-2]) < _FEWEST_FOR_KERNEL:
        return np.linalg.inv(matrices)
    roots = inverse_root(matrices)
    return np.asarray(roots.conj().mT @ roots)


def inverse_root(matrices: ComplexArray) -> ComplexArray:
    """The inverse of each matrix's lower Cholesky factor, which whitens that covariance."""
    size = matrices.shape[-1]
    shape = math.prod(matrices.shape[:-2]), size, size
    roots = np.zeros(shape, np.complex128)
    _inverse_roots(np.ascontiguousarray(matrices, np.complex128).reshape(shape), roots)
    return roots.reshape(matrices.shape)


@fast_kernel
def _inverse_roots(matrices: ComplexArray, roots: ComplexArray) -> None:
    count, size, _ = matrices.shape
    for first in range(0, count, _LANES):
        lanes = min(_LANES, count - first)
        real, imag = np.empty((size, size, lanes)), np.empty((size, size, lanes))
        for lane in range(lanes):
            for k in range(size):
                for m in range(k + 1):
                    real[k, m, lane] = matrices[first + lane, k, m].real
                    imag[k, m, lane] = matrices[first + lane, k, m].imag
        _eliminate(real, imag)
        for lane in range(lanes):
            for k in range(size):
                for m in range(k + 1):
                    roots[first + lane, k, m] = complex(real[k, m, lane], imag[k, m, lane])


@fast_inner_kernel
def _eliminate(real: FloatArray, imag: FloatArray) -> None:
    """Cholesky's elimination in place, on lower triangles, [row, column, lane].

    The same row operations turn an identity into the factor's inverse. Each pivot frees one column
    of the matrix, which then holds that column of the inverse.
    """
    use_full_width()
    size, _, lanes = real.shape
    # The pivot's row: the inverse up to the diagonal, and the conjugate of the factor beyond it.
    row_real, row_imag = np.empty((size, lanes)), np.empty((size, lanes))
    scales, least = np.empty(lanes), np.empty((size, lanes))
    for k in range(size):
        for lane in range(lanes):
            least[k, lane] = _LEAST_PIVOT * real[k, k, lane]
    for pivot in range(size):
        for lane in range(lanes):
            scales[lane] = 1 / math.sqrt(max(real[pivot, pivot, lane], least[pivot, lane]))
            real[pivot, pivot, lane], imag[pivot, pivot, lane] = 1.0, 0.0
        for m in range(pivot + 1):
            for lane in range(lanes):
                real[pivot, m, lane] = row_real[m, lane] = real[pivot, m, lane] * scales[lane]
                imag[pivot, m, lane] = row_imag[m, lane] = imag[pivot, m, lane] * scales[lane]
        for k in range(pivot + 1, size):
            for lane in range(lanes):
                row_real[k, lane] = real[k, pivot, lane] * scales[lane]
                row_imag[k, lane] = -imag[k, pivot, lane] * scales[lane]
                real[k, pivot, lane] = imag[k, pivot, lane] = 0.0
            for m in range(k + 1):
                for lane in range(lanes):
                    a, b = row_real[k, lane], row_imag[k, lane]
                    x, y = row_real[m, lane], row_imag[m, lane]
                    real[k, m, lane] -= a * x + b * y
                    imag[k, m, lane] -= a * y - b * x
