"""A span's filters: one for each step of a block channel, or one for each RE of a `ReGrid`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np

from common.arrays import BoolArray, ByteArray, ComplexArray, FloatArray, IntArray, Stack
from common.compression.subcarrier_ranges import as_stack, intervals_for
from common.grids.grid import Grid
from common.grids.legendre import from_terms, intervals_of, joined, receiver_nodes, row_power
from common.grids.re_grid import ReGrid, multiply_per_re, subcarriers_of
from common.kernels.hermitian import inverse_root
from common.kernels.matmul import multiply
from cu_node.receivers.lmmse import LinearModel, Receiver
from cu_node.receivers.runs import in_runs, runs_of
from cu_node.scoring.user_metric import Estimates


@dataclass(frozen=True)
class SpanModel:
    """One RU's rows: decoded / gain = channel x + thermal noise + the quantizer's error."""

    polynomial: ComplexArray  # of the rows that were sent: [term, tone, row, user]
    unsent: Callable[[], ComplexArray]  # gives the same for the other rows
    thermal: FloatArray  # with what the reported channel leaves unexplained: [tone or 1, row]
    gain: FloatArray  # [interval, tone or 1, row]
    error: FloatArray  # its variance, in the same shape
    mixing: ComplexArray | None  # of rows whose noise is correlated: [term, tone, row, coefficient]
    terms: int  # in time, of the channel before any mixing
    is_sent: BoolArray  # [segment, row]. Where a row is not, its channel and its mixing are zeros


class BlockEqualizer:
    def __init__(self, receiver: Receiver, models: Sequence[SpanModel], grid: Grid) -> None:
        noise = np.concatenate([one.thermal + one.error for one in models], axis=2)
        filters, self._sinr = _design(
            receiver, models, partial(from_terms, points=grid.steps), noise
        )
        gain = np.concatenate([one.gain for one in models], axis=2)
        self._filters = np.ascontiguousarray(filters / gain, np.complex64)
        self._pilots = np.full(grid.steps, grid.pilot_res)

    def apply(self, places: slice, stack: Stack, labels: ByteArray) -> Estimates:
        """stack: all RUs' rows in one of the grid's batches, whose PRBs have `places` in the span.

        labels: [prb, step, user, re].
        """
        return Estimates(multiply(self._filters, stack[0]), labels[0], self._sinr, self._pilots)


class ReEqualizer:
    """Designs each subcarrier's filter at a few moments, and interpolates it for every symbol."""

    def __init__(self, receiver: Receiver, models: Sequence[SpanModel], grid: Grid) -> None:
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
        interval_weights = self._weights.reshape(len(moments), self._intervals, -1).mean(axis=2).T
        # In logarithms, so that no interpolated SINR is negative.
        logs = np.tensordot(interval_weights, np.log1p(sinr).reshape(len(moments), tones, -1), 1)
        self._sinr = np.expm1(np.maximum(logs, 0)).swapaxes(0, 1)  # [tone, interval, user]
        self._inverse_gains = 1 / _joined_gains(models, tones)

    def apply(self, places: slice, stack: Stack, labels: ByteArray) -> Estimates:
        """Each run of the estimates is one subcarrier in one interval."""
        runs, tones, prbs = runs_of(self._grid, self._intervals), subcarriers_of(places), len(stack)
        values = stack * as_stack(self._inverse_gains[:, tones], self._grid)
        symbols = multiply_per_re(self._filters[:, tones], self._weights, values)
        sinr = self._sinr[tones].reshape(prbs * len(runs.pilots), -1)
        symbols, labels = (in_runs(one, runs.places) for one in (symbols, labels))
        return Estimates(symbols, labels, sinr, np.tile(runs.pilots, prbs), runs.places, prbs=prbs)


Equalizer: TypeAlias = BlockEqualizer | ReEqualizer
EQUALIZERS: dict[type[Grid], type[Equalizer]] = {Grid: BlockEqualizer, ReGrid: ReEqualizer}


def _design(
    receiver: Receiver,
    models: Sequence[SpanModel],
    at_moments: Callable[[ComplexArray], ComplexArray],
    noise: FloatArray,
) -> tuple[ComplexArray, FloatArray]:
    """The filters and SINRs, [moment and tone, ...], for all RUs' rows.

    at_moments: evaluates a polynomial. noise: [moment, tone, row].
    Where the noise of an RU's rows is correlated, the receiver is given those rows whitened.
    """
    points = noise.shape[0] * noise.shape[1]
    channel = at_moments(joined([one.polynomial for one in models], 2))
    if len(models) == 1:
        channel = channel.copy()  # It is whitened in place, and may be the model's own array.

    def unsent() -> ComplexArray:
        rows = at_moments(joined([one.unsent() for one in models], 2))
        return rows.reshape(points, *rows.shape[2:])

    whitenings = []
    first_row = 0
    for model in models:
        rows = slice(first_row, first_row + model.polynomial.shape[2])
        first_row = rows.stop
        if model.mixing is not None and model.polynomial.shape[2] > 1:
            thermal = model.thermal.min(axis=1)[:, None, None]
            whitening = _whitening(at_moments(model.mixing), noise[..., rows], thermal)
            channel[:, :, rows] = whitening @ channel[:, :, rows]
            noise[..., rows] = 1
            whitenings.append((rows, whitening.reshape(points, *whitening.shape[2:])))
    channel = channel.reshape(points, *channel.shape[2:])
    filters, sinr = receiver(LinearModel(channel, noise.reshape(points, -1), unsent))
    for rows, whitening in whitenings:
        filters[..., rows] = filters[..., rows] @ whitening
    return filters, sinr


def _whitening(mixing: ComplexArray, noise: FloatArray, thermal: FloatArray) -> ComplexArray:
    """What makes the noise of one RU's mixed streams white, [..., row, row].

    mixing: [..., row, coefficient]. noise: each row's whole variance, [..., row].
    thermal: the variance of a coefficient's noise, which the mixing correlates between the rows.
    """
    identity = np.eye(noise.shape[-1])
    correlation = mixing @ mixing.conj().mT
    # `noise` already counts a row of unit length on the diagonal.
    correlation -= np.minimum(correlation.real, 1) * identity
    return inverse_root(noise[..., None] * identity + thermal * correlation)


def _joined_gains(models: Sequence[SpanModel], tones: int) -> FloatArray:
    """All RUs' gains, [interval, tone, row], in intervals that are short enough for each RU."""
    intervals = math.lcm(*(len(model.gain) for model in models))
    gains = (model.gain.repeat(intervals // len(model.gain), axis=0) for model in models)
    return np.concatenate(
        [np.broadcast_to(one, (intervals, tones, one.shape[2])) for one in gains], 2
    )


def _smooth_noise(model: SpanModel, moments: IntArray, grid: Grid) -> FloatArray:
    """[moment, tone, row]. A jump between intervals would spoil the filters' interpolation."""
    if len(model.polynomial) == 1:
        shape = len(moments), *model.polynomial.shape[1:3]
        return np.broadcast_to(model.thermal + model.error.mean(axis=0), shape)
    means, variance_in_interval = intervals_of(model.polynomial, grid.moments, len(model.error))
    ratio = np.mean(model.error / (row_power(means) + variance_in_interval + model.thermal), axis=0)
    variances = row_power(from_terms(model.polynomial, grid.moments, moments)) + model.thermal
    return np.asarray(model.thermal + ratio * variances)
