"""A channel's course in time or in frequency, as a few polynomial terms.

A course in time is [term, ...]. Its first term is the mean, and its terms' powers add up to the
mean power.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from common.arrays import ComplexArray, FloatArray, IntArray


@lru_cache(maxsize=256)
def polynomials(points: int, count: int) -> FloatArray:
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
    """How many terms follow a phasor of so many cycles to within this share of its amplitude."""
    count, log_error = 0, math.log(2)
    while cycles and log_error > math.log(tolerance):
        count += 1
        log_error += math.log(math.pi * cycles / 2 / count)
    return max(count, 1)


@lru_cache(maxsize=64)
def nodes(points: int, count: int) -> tuple[IntArray, FloatArray]:
    """Points that pin `count` terms down well, [node], and the terms from their values there."""
    basis, chosen = polynomials(points, count), np.arange(count)
    if count == 1:
        chosen = np.array([0])
    elif count < points:
        from scipy.linalg import qr

        chosen = np.sort(qr(basis, mode="r", pivoting=True)[1][:count])
    return chosen, np.linalg.inv(basis[:, chosen].T)


def receiver_nodes(moments: int, terms: int) -> tuple[IntArray, FloatArray]:
    """The moments at which to work out what depends on a course, and weights [node, moment].

    The weights interpolate between them. An inverse needs more nodes than the channel has terms.
    """
    chosen, terms_of = nodes(moments, min(3 * terms - 2, moments))
    return chosen, terms_of.T @ polynomials(moments, len(chosen))


def to_terms(values: ComplexArray) -> ComplexArray:
    """[point, ...] to [term, ...]."""
    points = len(values)
    return combine(polynomials(points, points) / points, values)


def from_terms(terms: ComplexArray, points: int, at: IntArray | None = None) -> ComplexArray:
    """The first few terms, [term, ...], to [point, ...], or only to the points `at`."""
    if len(terms) == 1:
        return terms.astype(np.complex128, copy=False).repeat(points if at is None else len(at), 0)
    basis = polynomials(points, len(terms))
    return combine((basis if at is None else basis[:, at]).T, terms)


def intervals_of(course: ComplexArray, moments: int, count: int) -> tuple[ComplexArray, FloatArray]:
    """A course [term, ..., user] in equal intervals of its frame.

    Returns its means, [interval, ..., user], and the power by which it strays from them within an
    interval, [interval, ...]. Both come from each interval's two Gauss points.
    """
    places = np.arange(count) + 0.5 + np.array([[-1], [1]]) / math.sqrt(12)
    early, late = (from_terms(course, moments, (at * moments / count).astype(int)) for at in places)
    return (early + late) / 2, row_power(late - early) / 4


def joined(courses: Sequence[ComplexArray], axis: int) -> ComplexArray:
    """Courses side by side along an axis, though some have fewer terms than others."""
    terms = max(map(len, courses))
    missing = (np.zeros((terms - len(one), *one.shape[1:]), one.dtype) for one in courses)
    padded = [np.concatenate(pair) for pair in zip(courses, missing, strict=True)]
    return np.concatenate(padded, axis=axis)


def row_power(rows: ComplexArray) -> FloatArray:
    """Summed over the last axis, the users'."""
    return np.asarray(np.vecdot(rows, rows).real)


def combine(weights: FloatArray, values: ComplexArray) -> ComplexArray:
    """weights: [new, old]. values: [old, ...]."""
    parts = np.ascontiguousarray(values, np.complex128).reshape(len(values), -1).view(np.float64)
    return (weights @ parts).view(np.complex128).reshape(len(weights), *values.shape[1:])
