"""Inverses of many small Hermitian positive definite matrices, such as one for each subcarrier."""

import math
from contextlib import suppress

import numpy as np

from common.arrays import ComplexArray
from common.kernels.compiling import fast_kernel, use_full_width
from common.kernels.lanes import FEWEST_MATRICES, LANES, empty_lanes, invert_factor

_LARGEST_IN_LANES = 64
"""The lanes of larger matrices take much memory, and LAPACK is as fast."""


def inverse(matrices: ComplexArray) -> ComplexArray:
    """Both are [..., row, column]."""
    if math.prod(matrices.shape[:-2]) < FEWEST_MATRICES or matrices.shape[-1] > _LARGEST_IN_LANES:
        return np.linalg.inv(matrices)
    roots = inverse_root(matrices)
    return np.asarray(roots.conj().mT @ roots)


def inverse_root(matrices: ComplexArray) -> ComplexArray:
    """The inverse of each matrix's lower Cholesky factor, which whitens that covariance.

    Only the matrices' lower triangles are read.
    """
    size = matrices.shape[-1]
    if size > _LARGEST_IN_LANES:
        # LAPACK refuses a matrix that rounding has made singular, and the kernel does not.
        with suppress(np.linalg.LinAlgError):
            return np.asarray(np.linalg.inv(np.linalg.cholesky(matrices)), np.complex128)
    shape = math.prod(matrices.shape[:-2]), size, size
    roots = np.zeros(shape, np.complex128)
    _inverse_roots(np.ascontiguousarray(matrices, np.complex128).reshape(shape), roots)
    return roots.reshape(matrices.shape)


@fast_kernel
def _inverse_roots(matrices: ComplexArray, roots: ComplexArray) -> None:
    use_full_width()
    count, size, _ = matrices.shape
    given, upper = empty_lanes(size, size), empty_lanes(size, size)
    for first in range(0, count, LANES):
        for lane in range(LANES):
            at = min(first + lane, count - 1)  # Spare lanes repeat the last matrix.
            for k in range(size):
                for m in range(k + 1):
                    given[k, m, 0, lane] = matrices[at, k, m].real
                    given[k, m, 1, lane] = matrices[at, k, m].imag
        invert_factor(given, upper)
        for lane in range(min(LANES, count - first)):
            for k in range(size):
                for m in range(k + 1):
                    roots[first + lane, k, m] = complex(upper[m, k, 0, lane], -upper[m, k, 1, lane])
