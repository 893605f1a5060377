"""LMMSE at many points at once, such as all subcarriers, in one pass over their rows.

The letters are those of `forms`, and the rows' noise must be independent.
"""

import math

import numpy as np

from common.arrays import ComplexArray, FloatArray, IntArray
from common.kernels.compiling import fast_kernel, slicing_kernel, use_full_width
from common.kernels.lanes import (
    BLOCK,
    FEWEST_MATRICES,
    LANES,
    empty_lanes,
    into_lanes,
    invert_factor,
    out_of_lanes,
    product_block,
    product_entry,
    scale_conjugate,
)
from common.resources.constant_tables import read_only

_MOST_ENTRIES = 2048
"""In A. The lanes of a larger one do not stay in the processor's cache, and BLAS is faster."""


def suits_lanes(rows: ComplexArray) -> bool:
    """Whether these functions are faster than NumPy's products. rows: A, [..., row, user]."""
    *points, count, users = rows.shape
    return fits_lanes(math.prod(points), count, users)


def fits_lanes(points: int, rows: int, users: int) -> bool:
    """The same, from the sizes alone."""
    return points >= FEWEST_MATRICES and max(rows, users) * users <= _MOST_ENTRIES


def filters_in_lanes(
    rows: ComplexArray, noise: FloatArray, chosen: IntArray | None = None
) -> tuple[ComplexArray, FloatArray]:
    """As `forms.filters_and_errors`."""
    *points, count, users = rows.shape
    chosen = np.arange(users) if chosen is None else np.arange(users)[chosen]
    filters = np.empty((math.prod(points), len(chosen), count), np.complex128)
    errors = _errors(rows, noise, chosen, filters, np.empty((0, users, users), np.complex128))
    return filters.reshape(*points, len(chosen), count), errors


def errors_in_lanes(rows: ComplexArray, gram: ComplexArray) -> FloatArray:
    """Each E_kk for a noise of 1, [point, user]. rows: A, [point, row, user].

    It also adds A^H A to the lower triangle of `gram`, which is [point, user, user] and contiguous.
    """
    points, count, users = rows.shape
    if gram.shape != (points, users, users):
        raise ValueError(f"rows of {rows.shape} have no gram of {gram.shape}")
    return _errors(rows, np.ones(1), np.arange(0), np.empty((0, 0, count), np.complex128), gram)


def _errors(
    rows: ComplexArray,
    noise: FloatArray,
    chosen: IntArray,
    filters: ComplexArray,
    gram: ComplexArray,
) -> FloatArray:
    *points, count, users = rows.shape
    shape = math.prod(points), count
    weights = np.empty(rows.shape[:-1])
    weights[...] = np.sqrt(1 / noise)
    errors = np.empty((shape[0], users))
    # Some rows are read-only, and Numba would compile for both kinds.
    flat = read_only(np.ascontiguousarray(rows, np.complex128).reshape(*shape, users))
    _solve(flat, weights.reshape(shape), chosen, errors, filters, gram)
    return errors.reshape(*points, users)


@fast_kernel
def _solve(
    rows: ComplexArray,
    weights: FloatArray,
    chosen: IntArray,
    errors: FloatArray,
    filters: ComplexArray,
    total_gram: ComplexArray,
) -> None:
    """Fill `errors` and the `chosen` users' `filters`, and add to `total_gram` if it has points.

    weights: the diagonal of N^(-1/2), [point, row].
    """
    use_full_width()
    points, count, users = rows.shape
    matched, whitened = empty_lanes(count, users), empty_lanes(users, count)
    # Once the gram is inverted, E's rows take its room, which spares the cache.
    covariance, upper = empty_lanes(max(users, len(chosen)), users), empty_lanes(users, users)
    gram, of_chosen = covariance[:users], covariance[: len(chosen)]
    by_point = np.empty((LANES, users, users), np.complex128)
    roots, found = np.empty((count, LANES)), empty_lanes(len(chosen), count)
    for first in range(0, points, LANES):
        lanes = min(LANES, points - first)
        into_lanes(rows, first, matched)
        for lane in range(LANES):
            for row in range(count):
                roots[row, lane] = weights[min(first + lane, points - 1), row]
        _weigh(matched, roots, whitened)
        for k in range(0, users, BLOCK):
            for m in range(0, k + 1, BLOCK):
                product_block(gram, k, m, whitened, whitened, 0, count)
        if len(total_gram):
            out_of_lanes(gram, 0, by_point)
            _add_lower_triangles(by_point[:lanes], total_gram[first:])
        for k in range(users):
            for lane in range(LANES):
                gram[k, k, 0, lane] += 1
        invert_factor(gram, upper)
        for k in range(users):
            product_entry(covariance, k, k, upper, upper, k, users)
            for lane in range(lanes):
                errors[first + lane, k] = covariance[k, k, 0, lane]
        for place, k in enumerate(chosen):
            for m in range(users):
                product_entry(of_chosen[place:], 0, m, upper[k:], upper, max(k, m), users)
        for row in range(0, count, BLOCK):
            for place in range(0, len(chosen), BLOCK):
                product_block(found, place, row, of_chosen, matched, 0, users)
        if len(filters) and len(chosen):
            out_of_lanes(found, first, filters)


@slicing_kernel
def _add_lower_triangles(matrices: ComplexArray, totals: ComplexArray) -> None:
    for point in range(len(matrices)):
        for k in range(matrices.shape[1]):
            row, total = matrices[point, k], totals[point, k]
            for m in range(k + 1):
                total[m] += row[m]


@slicing_kernel
def _weigh(rows: FloatArray, roots: FloatArray, whitened: FloatArray) -> None:
    """Set `whitened` to A^H N^(-1/2), and turn `rows` from A into inverse(N) A.

    roots: the diagonal of N^(-1/2), [row, lane].
    """
    use_full_width()
    for row in range(rows.shape[0]):
        for k in range(rows.shape[1]):
            scale_conjugate(whitened[k, row], rows[row, k], roots[row])
            scale_conjugate(rows[row, k], whitened[k, row], roots[row])
