"""A channel as a polynomial in time or in frequency, by its first few Legendre terms.

A polynomial is an array [term, ...]. Its first term is the mean, and its terms' powers add up to
the mean power.
"""

import math
from collections.abc import Sequence

import numpy as np

from common.arrays import ComplexArray, FloatArray, IntArray
from common.kernels.weighted_sums import sums_of_squares, weighted_sums
from common.resources.constant_tables import constant_table


@constant_table(256)
def legendre_basis(points: int, count: int) -> FloatArray:
    """The first discrete Legendre polynomials, [term, point]: orthogonal, each of mean square 1."""
    # Orthogonalizing each against all before it, twice, stays stable at any degree.
    rows, place = np.ones((count, points)), np.linspace(-1, 1, points)
    for degree in range(1, count):
        row = place * rows[degree - 1]
        for _ in range(2):
            row -= rows[:degree] @ row @ rows[:degree] / points
        rows[degree] = row / math.sqrt(row @ row / points)
    return rows


def terms_needed(cycles: float, tolerance: float) -> int:
    """How many terms approximate a unit phasor of `cycles` cycles to within `tolerance`."""
    count, log_error = 0, math.log(2)
    while cycles and log_error > math.log(tolerance):
        count += 1
        log_error += math.log(math.pi * cycles / 2 / count)
    return max(count, 1)


@constant_table(64)
def nodes(points: int, count: int) -> tuple[IntArray, FloatArray]:
    """Interpolation points, [node], and the matrix from their values to the terms."""
    basis, chosen = legendre_basis(points, count), np.arange(count)
    if count == 1:
        chosen = np.array([0])
    elif count < points:
        from scipy.linalg import qr

        chosen = np.sort(qr(basis, mode="r", pivoting=True)[1][:count])
    return chosen, np.linalg.inv(basis[:, chosen].T)


def receiver_node_count(moments: int, terms: int) -> int:
    """A function such as a matrix inverse needs more points than the channel has terms."""
    return min(3 * terms - 2, moments)


def receiver_nodes(moments: int, terms: int) -> tuple[IntArray, FloatArray]:
    """The moments at which to evaluate a function of the channel, and weights [point, moment].

    The weights interpolate the results to every moment.
    """
    chosen, terms_of = nodes(moments, receiver_node_count(moments, terms))
    return chosen, terms_of.T @ legendre_basis(moments, len(chosen))


@constant_table(64)
def quadrature(points: int, terms: int) -> tuple[FloatArray, FloatArray]:
    """Gauss's rule for the mean, over all points, of a smooth function of a polynomial.

    Returns the basis at the rule's nodes, [node, term], and their weights, [node]. The rule is
    exact up to the degree that `receiver_nodes` interpolates, with about half as many nodes.
    """
    basis = legendre_basis(points, min((3 * terms - 1) // 2, points))
    _, vectors = np.linalg.eigh(basis * np.linspace(-1, 1, points) @ basis.T)
    return (vectors[:terms] / vectors[0]).T, vectors[0] ** 2


def to_terms(values: ComplexArray) -> ComplexArray:
    """[point, ...] to [term, ...]."""
    points = len(values)
    return combine(legendre_basis(points, points) / points, values)


def from_terms(terms: ComplexArray, points: int, at: IntArray | None = None) -> ComplexArray:
    """The first few terms, [term, ...], to [point, ...], or only to the points `at`.

    The result may be `terms` itself.
    """
    if len(terms) == 1:
        count, values = points if at is None else len(at), terms.astype(np.complex128, copy=False)
        return values if count == 1 else values.repeat(count, 0)
    basis = legendre_basis(points, len(terms))
    return combine((basis if at is None else basis[:, at]).T, terms)


def intervals_of(
    polynomial: ComplexArray, moments: int, count: int
) -> tuple[ComplexArray, FloatArray]:
    """A polynomial, [term, ..., user], in `count` equal intervals of its frame.

    Returns its means, [interval, ..., user], and its variance within each interval summed over the
    users, [interval, ...]. Both come from each interval's two Gauss points.
    """
    if len(polynomial) == 1:
        return from_terms(polynomial, count), np.zeros((count, *polynomial.shape[1:-1]))
    places = np.arange(count) + 0.5 + np.array([[-1], [1]]) / math.sqrt(12)
    early, late = legendre_basis(moments, len(polynomial)).T[(places * moments / count).astype(int)]
    means = combine((early + late) / 2, polynomial)
    return means, row_power(combine((late - early) / 2, polynomial))


def joined(polynomials: Sequence[ComplexArray], axis: int) -> ComplexArray:
    """Polynomials side by side along an axis, though some have fewer terms than others."""
    if len(polynomials) == 1:
        return polynomials[0]
    terms = max(map(len, polynomials))
    return np.concatenate([_with_terms(one, terms) for one in polynomials], axis=axis)


def _with_terms(polynomial: ComplexArray, terms: int) -> ComplexArray:
    if len(polynomial) == terms:
        return polynomial
    missing = np.zeros((terms - len(polynomial), *polynomial.shape[1:]), polynomial.dtype)
    return np.concatenate([polynomial, missing])


def row_power(rows: ComplexArray) -> FloatArray:
    """Summed over the last axis, the users'."""
    parts = np.ascontiguousarray(rows).view(rows.real.dtype)
    return sums_of_squares(parts)


def unit_rows(rows: ComplexArray) -> ComplexArray:
    """Each row scaled to a length of 1. A row of zeros stays as it is."""
    lengths = np.sqrt(row_power(rows))[..., None]
    return np.asarray(rows / np.where(lengths, lengths, 1))


def combine(weights: FloatArray, values: ComplexArray) -> ComplexArray:
    """weights: [new, old]. values: [old, ...]."""
    parts = np.ascontiguousarray(values, np.complex128).reshape(len(values), -1).view(np.float64)
    sums = weighted_sums(weights, parts)
    return sums.view(np.complex128).reshape(len(weights), *values.shape[1:])
