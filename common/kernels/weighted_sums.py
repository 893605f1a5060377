"""A small matrix times a few very long rows, as when a polynomial is evaluated at some points.

BLAS first clears its result and copies the rows, which here takes as long as the sums themselves.
"""

import numpy as np

from common.arrays import FloatArray
from common.kernels.compiling import fast_kernel, slicing_kernel, use_full_width

_MOST_ROWS = 8
_MOST_SUMS = 32
_FEWEST_COLUMNS = 2048
"""With more rows, more sums or fewer columns, BLAS is as fast."""
_COLUMNS_AT_ONCE = 512
"""These stay in the processor's nearest cache while every sum of them is taken."""


def weighted_sums(weights: FloatArray, rows: FloatArray) -> FloatArray:
    """weights @ rows, for two matrices in double precision."""
    count, columns = rows.shape
    if not 0 < count <= _MOST_ROWS or len(weights) > _MOST_SUMS or columns < _FEWEST_COLUMNS:
        return np.asarray(weights @ rows)
    padded = np.zeros((len(weights), _MOST_ROWS))
    padded[:, :count] = weights.reshape(len(weights), count)
    source, sums = np.ascontiguousarray(rows).view(), np.empty((len(weights), columns))
    source.flags.writeable = False  # Some rows are read-only. Numba would compile for both kinds.
    _fill_sums(padded, source, sums)
    return sums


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
