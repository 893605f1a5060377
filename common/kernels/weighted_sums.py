"""Many short sums, on each of which BLAS or NumPy spends as long in setting up as in adding."""

import numpy as np

from common.arrays import FloatArray
from common.kernels.compiling import fast_kernel, slicing_kernel, use_full_width
from common.resources.constant_tables import read_only

_MOST_ROWS = 8
_MOST_SUMS = 32
_FEWEST_COLUMNS = 2048
"""With more rows, more sums or fewer columns, BLAS is as fast."""
_FEWEST_SQUARES = 4096
_COLUMNS_AT_ONCE = 512
"""These stay in the processor's nearest cache while every sum of them is taken."""


def weighted_sums(weights: FloatArray, rows: FloatArray) -> FloatArray:
    """weights @ rows in double precision, as when a polynomial is evaluated at a few points."""
    count, columns = rows.shape
    if not 0 < count <= _MOST_ROWS or len(weights) > _MOST_SUMS or columns < _FEWEST_COLUMNS:
        return np.asarray(weights @ rows)
    padded = np.zeros((len(weights), _MOST_ROWS))
    padded[:, :count] = weights.reshape(len(weights), count)
    sums = np.empty((len(weights), columns))
    _fill_sums(padded, _as_source(rows), sums)
    return sums


def sums_of_squares(values: FloatArray) -> FloatArray:
    """Over the last axis."""
    if values.dtype != np.float64 or values.size < _FEWEST_SQUARES:
        return np.asarray(np.einsum("...k,...k", values, values))
    rows, sums = _as_source(values.reshape(-1, values.shape[-1])), np.empty(values.shape[:-1])
    _fill_squares(rows, sums.reshape(-1))
    return sums


def _as_source(rows: FloatArray) -> FloatArray:
    """Some arrays are read-only, and Numba would compile a kernel for both kinds."""
    return read_only(np.ascontiguousarray(rows).view())


@fast_kernel
def _fill_squares(rows: FloatArray, sums: FloatArray) -> None:
    """Four sums side by side, since rows are too short for the compiler's own vector loop."""
    length = rows.shape[1]
    for row in range(len(rows)):
        a = b = c = d = 0.0
        for group in range(length // 4):
            at = np.uint64(4 * group)
            a += rows[row, at] ** 2
            b += rows[row, at + np.uint64(1)] ** 2
            c += rows[row, at + np.uint64(2)] ** 2
            d += rows[row, at + np.uint64(3)] ** 2
        for last in range(length - length % 4, length):
            a += rows[row, np.uint64(last)] ** 2
        sums[row] = a + b + c + d


@fast_kernel
def _fill_sums(weights: FloatArray, rows: FloatArray, sums: FloatArray) -> None:
    for start in range(0, rows.shape[1], _COLUMNS_AT_ONCE):
        _fill_columns(weights, rows, start, sums)


@slicing_kernel
def _fill_columns(weights: FloatArray, rows: FloatArray, start: int, sums: FloatArray) -> None:
    """Four rows at a time. The last row stands in for any that are missing, with a weight of 0."""
    use_full_width()
    last = len(rows) - 1
    for place in range(len(sums)):
        total = sums[place, start : start + _COLUMNS_AT_ONCE]
        for first in range(0, len(rows), 4):
            a, b = rows[first, start:], rows[min(first + 1, last), start:]
            c, d = rows[min(first + 2, last), start:], rows[min(first + 3, last), start:]
            of_a, of_b = weights[place, first], weights[place, first + 1]
            of_c, of_d = weights[place, first + 2], weights[place, first + 3]
            for at in range(len(total)):
                before = total[at] if first else 0.0
                total[at] = before + of_a * a[at] + of_b * b[at] + of_c * c[at] + of_d * d[at]
