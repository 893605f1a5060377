"""What each form of LMMSE saves over the plainer one, at the sizes of its caller."""

from collections.abc import Callable

import numpy as np

from bench.figure import Figure, median_seconds
from common.arrays import ComplexArray
from common.mmse.forms import (
    UpdatableFilters,
    error_covariance,
    errors_from_gram,
    errors_of_few_rows,
    filters_and_errors,
    filters_of_few_rows,
    user_errors,
)
from common.mmse.many_points import errors_in_lanes
from common.mmse.planes import error_planes, planes_of

USERS = 14
POINTS = 96
"""The subcarriers and moments for which a receiver or an RU finds its filters at once."""
LEAST_SPEEDUP = 1.2
"""A form that saves less than this is not worth its code."""


def _rows(points: int, rows: int) -> ComplexArray:
    """A channel, [point, row, user]."""
    return np.random.default_rng(0).normal(size=(points, rows, 2 * USERS)).view(complex)


def _plain(rows: ComplexArray, *, independent: bool) -> Callable[[], tuple[ComplexArray, ...]]:
    """The plain form for a noise of 1. Independent rows get the faster shape of blocks."""
    points, count, _ = rows.shape
    as_one_block = rows[:, None], np.tile(np.eye(count, dtype=complex), (points, 1, 1, 1))
    row_by_row = rows[:, :, None], np.ones((points, count, 1, 1), complex)
    shapes = [as_one_block, row_by_row] if independent else [as_one_block]
    fastest = min(shapes, key=lambda shape: median_seconds(lambda: error_covariance(*shape)))
    return lambda: error_covariance(*fastest)


def _plain_filters(rows: ComplexArray) -> Callable[[], ComplexArray]:
    plain = _plain(rows, independent=True)

    def filters() -> ComplexArray:
        covariance, matched = plain()
        return covariance @ matched.reshape(rows.shape).conj().mT

    return filters


def _speedup(name: str, plainer: Callable[[], object], form: Callable[[], object]) -> Figure:
    ratio = median_seconds(plainer, 51) / median_seconds(form, 51)
    return Figure(name, ratio, "x", at_least=LEAST_SPEEDUP)


def _allocator() -> Figure:
    rows = _rows(1, 112)
    planes, precision = planes_of(rows), np.ones(rows.shape[:2])
    name = "The allocator's planes on 112 rows, over the plain form"
    return _speedup(name, _plain(rows, independent=True), lambda: error_planes(planes, precision))


def _allocator_in_lanes() -> Figure:
    planes, precision = planes_of(_rows(POINTS, 28)), np.ones((POINTS, 28))
    # So few subbands would leave most lanes idle, and are therefore taken one by one.
    parts = [slice(first, first + 3) for first in range(0, POINTS, 3)]
    return _speedup(
        "The allocator's planes in lanes, over those of three subbands at a time",
        lambda: [error_planes(planes[part], precision[part]) for part in parts],
        lambda: error_planes(planes, precision),
    )


def _receiver() -> Figure:
    rows = _rows(POINTS, 40)
    noise = np.ones(rows.shape[:2])
    name = "The receiver's filters on 40 rows, over the plain form"
    return _speedup(name, _plain_filters(rows), lambda: filters_and_errors(rows, noise))


def _local_filters(antennas: int) -> Figure:
    rows, noise = _rows(POINTS, antennas), np.eye(antennas)
    name = f"An RU's filters on {antennas} antennas, over the plain form"
    return _speedup(name, _plain_filters(rows), lambda: filters_of_few_rows(rows, noise))


def _bound() -> Figure:
    rows = _rows(POINTS, 16)
    plain = _plain(rows, independent=True)
    return _speedup(
        "The bound's errors from a gram of 16 rows, over the plain form",
        lambda: user_errors(plain()[0]),
        lambda: errors_from_gram(np.eye(USERS) + rows.conj().mT @ rows),
    )


def _bound_in_lanes() -> Figure:
    rows, gram = _rows(POINTS, 16), np.zeros((POINTS, USERS, USERS), complex)
    return _speedup(
        "The bound's errors from 16 rows in one pass, over those from their gram",
        lambda: errors_from_gram(np.eye(USERS) + rows.conj().mT @ rows),
        lambda: errors_in_lanes(rows, gram),
    )


def _bound_of_few_rows() -> Figure:
    rows = _rows(POINTS, 4)
    gram = rows.conj().mT @ rows
    return _speedup(
        "The bound's errors from 4 rows, over those from their gram",
        lambda: errors_from_gram(np.eye(USERS) + gram),
        lambda: errors_of_few_rows(rows),
    )


def _level_search() -> Figure:
    rows, added_noise = _rows(1, 48), np.ones(1)
    filters = UpdatableFilters.of(rows, rows @ rows.conj().mT + np.eye(48))
    return _speedup(
        "An update of one of 48 rows, over the plain form",
        _plain(rows, independent=False),
        lambda: filters.updated(0, added_noise).errors(rows),
    )


def measure() -> list[Figure]:
    return [
        _allocator(),
        _allocator_in_lanes(),
        _receiver(),
        _local_filters(4),
        _bound(),
        _bound_in_lanes(),
        _bound_of_few_rows(),
        _level_search(),
    ]
