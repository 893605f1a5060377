"""The grid on which the channel differs on every subcarrier and OFDM symbol."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from common.arrays import ComplexArray, FloatArray, IntArray, Tile
from common.grid import SUBCARRIERS, SYMBOLS, Grid, dft_codes
from common.legendre import from_terms, joined, terms_needed, to_terms
from common.phasors import phasors

HOP = 5
"""Pilots move this many subcarriers from slot to slot. Twelve hops visit every subcarrier, and any
few hops are well spread."""
_SEGMENT_PRBS, _SEGMENT_PRB_SLOTS = 8, 160
_WIDEST_BASIS_PRBS = 16
_TIME_TOLERANCE = 1e-4
"""The Legendre terms in time follow the true channel to -80 dB."""


@dataclass(frozen=True)
class PilotGroup:
    """Up to 14 users, who share one subcarrier of each PRB and slot by a DFT over its symbols.

    So however much the channel varies in frequency, it cannot mix their pilots.
    """

    users: slice
    subcarriers: IntArray  # [slot]
    symbols: IntArray  # of the frame: [slot, chip]
    codes: NDArray[np.complex64]  # [user, chip]

    @property
    def res(self) -> IntArray:
        """Their places among a tile's REs, counted over all steps: [slot, chip]."""
        return np.asarray(SUBCARRIERS * self.symbols + self.subcarriers[:, None])


class ReGrid(Grid):
    """A moment is an OFDM symbol, and a tone is a subcarrier. `Grid` describes each method."""

    tone_name = "subcarriers"

    @property
    def moments(self) -> int:
        return self.slots * SYMBOLS

    def subband_means(self, values: NDArray[Any]) -> NDArray[Any]:
        tones = self.subband_tones
        sums = np.add.reduceat(values, np.cumsum(tones) - tones)
        return np.asarray(sums / tones.reshape(-1, *[1] * (values.ndim - 1)))

    def time_terms(self, doppler_hz: float) -> int:
        return min(terms_needed(doppler_hz * self.frame_s, _TIME_TOLERANCE), self.moments)

    @property
    def usual_frequency_terms(self) -> int:
        return self.prbs

    def to_frequency_terms(self, values: ComplexArray) -> ComplexArray:
        segments = (to_terms(values[:, one.tones].swapaxes(0, 1)) for one in self.segments)
        return joined([each[:, :, None] for each in segments], axis=2).swapaxes(0, 1)

    def from_frequency_terms(self, terms: ComplexArray, segments: slice) -> ComplexArray:
        parts = [
            from_terms(terms[:, :tones, at].swapaxes(0, 1), tones).swapaxes(0, 1)
            for at, tones in enumerate(self.segment_tones[segments].tolist())
        ]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

    def fading_on_tones(
        self, draw: Callable[[int], ComplexArray], delays_s: FloatArray
    ) -> ComplexArray:
        responses = phasors(-self.tone_offsets_hz[:, None] * delays_s) / np.sqrt(len(delays_s))
        return np.asarray(responses @ draw(len(delays_s)))

    @cached_property
    def pilot_groups(self) -> tuple[PilotGroup, ...]:
        slots, groups = np.arange(self.slots), []
        for number, first in enumerate(range(0, self.pilots_per_slot, SYMBOLS)):
            count = min(SYMBOLS, self.pilots_per_slot - first)
            users, codes = slice(first, first + count), dft_codes(count)
            symbols = SYMBOLS * slots[:, None] + (SYMBOLS - count) // 2 + np.arange(count)
            subcarriers = (HOP * (slots + 1) + number) % SUBCARRIERS
            groups.append(PilotGroup(users, subcarriers, symbols, codes))
        return tuple(groups)

    @cached_property
    def pilot_places(self) -> tuple[IntArray, IntArray, NDArray[np.complex64]]:
        res, values = [], []
        for group in self.pilot_groups:
            res.append(group.res.ravel())
            values.append(np.zeros((len(res[-1]), self.pilots_per_slot), np.complex64))
            values[-1][:, group.users] = np.tile(group.codes.T, (self.slots, 1))
        steps, places = np.divmod(np.concatenate(res), self.step_res)
        return steps, places, np.concatenate(values)

    @property
    def width_warning(self) -> str | None:
        if self.subbands > 1 or self.prbs <= _WIDEST_BASIS_PRBS:
            return None
        return f"One basis serves all {self._width}, which costs GMI. Try run.prbs_per_subband = 4."

    @property
    def _widest_segment(self) -> int:
        return min(max(_SEGMENT_PRB_SLOTS // self.slots, 1), _SEGMENT_PRBS)

    def _tones_in(self, prbs: int) -> int:
        return SUBCARRIERS * prbs


def by_subcarrier(tile: NDArray[Any]) -> NDArray[Any]:
    """[step, row, re] as [subcarrier, row, symbol], in a copy."""
    steps, rows, res = tile.shape
    split = tile.reshape(steps, rows, res // SUBCARRIERS, SUBCARRIERS).transpose(3, 1, 0, 2)
    return np.ascontiguousarray(split).reshape(SUBCARRIERS, rows, steps * res // SUBCARRIERS)


def from_subcarriers(values: ComplexArray, steps: int) -> Tile:
    """The reverse of `by_subcarrier`."""
    _, rows, symbols = values.shape
    split = values.reshape(SUBCARRIERS, rows, steps, symbols // steps).transpose(2, 1, 3, 0)
    tile = np.ascontiguousarray(split, np.complex64)
    return tile.reshape(steps, rows, SUBCARRIERS * symbols // steps)


def multiply_per_re(
    matrices: ComplexArray, weights: FloatArray, values: NDArray[np.complex64]
) -> NDArray[np.complex64]:
    """Each symbol's matrix is a sum of `matrices` by its `weights`, [term, symbol].

    matrices: [term, subcarrier, row, column]. values: [subcarrier, column, symbol].
    """
    product = matrices[0].astype(np.complex64, copy=False) @ values
    if len(matrices) > 1:
        # Weighting the real and imaginary parts alike is twice as fast as a complex product.
        factors, total = weights.astype(np.float32).repeat(2, axis=1), product.view(np.float32)
        total *= factors[0]
        for matrix, factor in zip(matrices[1:], factors[1:], strict=True):
            total += (matrix.astype(np.complex64, copy=False) @ values).view(np.float32) * factor
    return np.asarray(product, np.complex64)
