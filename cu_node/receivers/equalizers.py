"""A segment's filters: one for each step of a block channel, or one for each RE of a `ReGrid`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from common.arrays import ByteArray, ComplexArray, FloatArray, IntArray, Tile
from common.compression.subcarrier_ranges import as_tile, intervals_for
from common.grids.grid import SUBCARRIERS, Grid
from common.grids.legendre import from_terms, intervals_of, joined, receiver_nodes, row_power
from common.grids.re_grid import ReGrid, by_subcarrier, multiply_per_re
from common.kernels.hermitian import inverse_root
from common.kernels.matmul import multiply
from common.resources.method_cache import cached_on_first_argument
from cu_node.receivers.lmmse import LinearModel, Receiver
from cu_node.scoring.user_metric import Estimates


@dataclass(frozen=True)
class SegmentModel:
    """One RU's rows: decoded / gain = channel x + thermal noise + the quantizer's error."""

    polynomial: ComplexArray  # of the rows that were sent: [term, tone, row, user]
    unsent: Callable[[], ComplexArray]  # gives the same for the other rows
    thermal: FloatArray  # with what the reported channel leaves unexplained: [row]
    gain: FloatArray  # [interval, tone or 1, row]
    error: FloatArray  # its variance, in the same shape
    mixing: ComplexArray | None  # of rows that share their noise: [term, tone, row, coefficient]
    terms: int  # in time, of the channel before any mixing


class BlockEqualizer:
    def __init__(self, receiver: Receiver, models: Sequence[SegmentModel], grid: Grid) -> None:
        noise = np.concatenate([one.thermal + one.error for one in models], axis=2)
        filters, self._sinr = _design(
            receiver, models, partial(from_terms, points=grid.steps), noise
        )
        gain = np.concatenate([one.gain for one in models], axis=2)
        self._filters = np.ascontiguousarray(filters / gain, np.complex64)
        self._pilots = np.full(grid.steps, grid.pilot_res)

    def apply(self, place: int, tile: Tile, labels: ByteArray) -> Estimates:
        """tile: all RUs' rows, in the PRB at `place` in the segment."""
        return Estimates(multiply(self._filters, tile), labels, self._sinr, self._pilots)


class ReEqualizer:
    """Designs each subcarrier's filter at a few moments, and interpolates it for every symbol."""

    def __init__(self, receiver: Receiver, models: Sequence[SegmentModel], grid: Grid) -> None:
        self._grid, tones = grid, models[0].polynomial.shape[1]
        terms = max(one.terms for one in models)
        moments, self._weights = receiver_nodes(grid.moments, terms)
        at_moments = partial(from_terms, points=grid.moments, at=moments)
        noise = np.concatenate([_smooth_noise(one, moments, grid) for one in models], axis=2)
        filters, sinr = _design(receiver, models, at_moments, noise)
        self._filters = filters.astype(np.complex64).reshape(
            len(moments), tones, *filters.shape[1:]
        )
        self._intervals = intervals_for(grid, terms)
        means = self._weights.reshape(len(moments), self._intervals, -1).mean(axis=2).T
        # In logarithms, so that no interpolated SINR is negative.
        levels = np.tensordot(means, np.log1p(sinr).reshape(len(moments), tones, -1), 1)
        self._sinr = np.expm1(np.maximum(levels, 0)).swapaxes(0, 1)
        self._inverse_gains = 1 / _joined_gains(models, tones)

    def apply(self, place: int, tile: Tile, labels: ByteArray) -> Estimates:
        """Each run of the estimates is one subcarrier in one interval."""
        order, pilots, places = _runs(self._grid, self._intervals)
        own = slice(SUBCARRIERS * place, SUBCARRIERS * (place + 1))
        values = tile * as_tile(self._inverse_gains[:, own], self._grid)
        symbols = multiply_per_re(self._filters[:, own], self._weights, values)
        symbols, known = (_in_runs(by_subcarrier(each), order) for each in (symbols, labels))
        return Estimates(symbols, known, self._sinr[own].reshape(len(pilots), -1), pilots, places)


Equalizer: TypeAlias = BlockEqualizer | ReEqualizer
EQUALIZERS: dict[type[Grid], type[Equalizer]] = {Grid: BlockEqualizer, ReGrid: ReEqualizer}


def _design(
    receiver: Receiver,
    models: Sequence[SegmentModel],
    at_moments: Callable[[ComplexArray], ComplexArray],
    noise: FloatArray,
) -> tuple[ComplexArray, FloatArray]:
    """The filters and SINRs, [moment and tone, ...], for all RUs' rows.

    at_moments: evaluates a polynomial. noise: [moment, tone, row].
    Where an RU's rows share their noise, the receiver is given them whitened.
    """
    points, whitenings, end = noise.shape[0] * noise.shape[1], [], 0
    channel = at_moments(joined([one.polynomial for one in models], 2))

    def unsent() -> ComplexArray:
        rows = at_moments(joined([one.unsent() for one in models], 2))
        return rows.reshape(points, *rows.shape[2:])

    for model in models:
        rows = slice(end, end := end + len(model.thermal))
        if model.mixing is not None and len(model.thermal) > 1:
            weights, identity = at_moments(model.mixing), np.eye(len(model.thermal))
            # `noise` already counts a row of unit length on the diagonal.
            shared = weights @ weights.conj().mT
            shared -= np.minimum(shared.real, 1) * identity
            covariance = noise[..., rows, None] * identity + model.thermal.min() * shared
            whitening = inverse_root(covariance)
            channel[:, :, rows], noise[..., rows] = whitening @ channel[:, :, rows], 1
            whitenings.append((rows, whitening.reshape(points, *whitening.shape[2:])))
    channel = channel.reshape(points, *channel.shape[2:])
    filters, sinr = receiver(LinearModel(channel, noise.reshape(points, -1), unsent))
    for rows, whitening in whitenings:
        filters[..., rows] = filters[..., rows] @ whitening
    return filters, sinr


def _joined_gains(models: Sequence[SegmentModel], tones: int) -> FloatArray:
    """All RUs' gains, [interval, tone, row], in intervals that are short enough for each RU."""
    intervals = math.lcm(*(len(model.gain) for model in models))
    gains = (model.gain.repeat(intervals // len(model.gain), axis=0) for model in models)
    return np.concatenate(
        [np.broadcast_to(one, (intervals, tones, one.shape[2])) for one in gains], 2
    )


def _smooth_noise(model: SegmentModel, moments: IntArray, grid: Grid) -> FloatArray:
    """[moment, tone, row]. A jump between intervals would spoil the filters' interpolation."""
    means, variance_in_interval = intervals_of(model.polynomial, grid.moments, len(model.error))
    ratio = np.mean(model.error / (row_power(means) + variance_in_interval + model.thermal), axis=0)
    variances = row_power(from_terms(model.polynomial, grid.moments, moments)) + model.thermal
    return np.asarray(model.thermal + ratio * variances)


@cached_on_first_argument
def _runs(grid: Grid, intervals: int) -> tuple[IntArray, IntArray, IntArray]:
    """The order that puts each run's pilots first, their count, and the REs' places in the tile.

    They are [run, re], [run] and [run, re]. A run's data REs come even symbols first, and then odd
    ones. Each half of a run is scored with the s that fits the other, so both must span its time.
    """
    is_pilot = np.zeros((grid.steps, 1, grid.step_res), np.bool_)
    if grid.pilot_res:
        steps, places, _ = grid.pilot_places
        is_pilot[steps, 0, places] = True
    runs = by_subcarrier(is_pilot).reshape(SUBCARRIERS * intervals, -1)
    symbols = _even_then_odd(np.arange(runs.shape[1]))
    order = symbols[np.argsort(~runs[:, symbols], axis=1, kind="stable")]
    numbered = by_subcarrier(np.arange(is_pilot.size).reshape(is_pilot.shape))
    return order, runs.sum(axis=1), _in_runs(numbered, order)[:, 0]


def _in_runs(values: NDArray[Any], order: IntArray) -> NDArray[Any]:
    """[subcarrier, user, symbol] to [run, user, re]."""
    users, (runs, res) = values.shape[1], order.shape
    split = values.reshape(SUBCARRIERS, users, -1, res).swapaxes(1, 2).reshape(runs, users, res)
    # Slicing is much faster than indexing, and only a run with pilots needs more.
    ordered = _even_then_odd(split)
    for run in np.flatnonzero((order != _even_then_odd(np.arange(res))).any(axis=1)):
        ordered[run] = split[run][:, order[run]]
    return ordered


def _even_then_odd(values: NDArray[Any]) -> NDArray[Any]:
    """A contiguous copy that is reordered along the last axis."""
    ordered = np.empty(values.shape, values.dtype)
    return np.concatenate([values[..., 0::2], values[..., 1::2]], axis=-1, out=ordered)
