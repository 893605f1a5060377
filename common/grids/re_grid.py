"""The grid on which the channel differs on every subcarrier and OFDM symbol."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from common.arrays import ComplexArray, FloatArray, IntArray, Stack
from common.grids.grid import SUBCARRIERS, SYMBOLS, Grid, dft_codes
from common.grids.legendre import legendre_basis, terms_needed
from common.grids.phasors import phasors
from common.grids.spans import Span
from common.kernels.compiling import fast_kernel, slicing_kernel, use_full_width
from common.kernels.matmul import WHOLE_SYMBOLS, add_weighted_product

HOP = 5
"""Pilots move this many subcarriers from slot to slot. Twelve hops visit every subcarrier, and any
few hops are well spread."""
_SEGMENT_PRBS = 8
"""The most PRBs in a segment."""
_SEGMENT_PRB_SLOTS = 160
"""The most PRBs times slots in a segment, unless it is a single PRB."""
_WIDEST_BASIS_PRBS = 16
_MOST_SHORT_SLOTS = 4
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

    @property
    def is_short(self) -> bool:
        return self.slots <= _MOST_SHORT_SLOTS

    def to_frequency_terms(self, values: ComplexArray) -> ComplexArray:
        parts = np.ascontiguousarray(values, np.complex128).reshape(*values.shape[:2], -1)
        shape = len(values), self.segment_tones.max(), len(self.segments)
        terms = np.zeros((*shape, parts.shape[2]), complex)
        for piece in self.whole_span.of_one_width:
            tones = piece.segment_tones.item(0)
            source = _by_segment(parts[:, piece.tones], piece).view(float)
            target = terms[:, :tones, piece.numbers].view(float).swapaxes(1, 2)
            np.matmul(legendre_basis(tones, tones) / tones, source, out=target)
        return terms.reshape(*shape, *values.shape[2:])

    def from_frequency_terms(self, terms: ComplexArray, span: Span) -> ComplexArray:
        parts = np.ascontiguousarray(terms, np.complex128).reshape(*terms.shape[:3], -1)
        shape = len(terms), span.segment_tones.sum()
        values = np.empty((*shape, parts.shape[3]), complex)
        for piece in span.of_one_width:
            tones = piece.segment_tones.item(0)
            source = parts[:, :tones, span.segments_of(piece)].view(float).swapaxes(1, 2)
            target = _by_segment(values[:, span.tones_of(piece)], piece).view(float)
            np.matmul(legendre_basis(tones, source.shape[2]).T, source, out=target)
        return values.reshape(*shape, *terms.shape[3:])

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

    def tones_in(self, prbs: int) -> int:
        return SUBCARRIERS * prbs


def _by_segment(values: ComplexArray, piece: Span) -> ComplexArray:
    """[term, tone, column] as a view [term, segment, tone, column], for segments of one width."""
    terms, _, columns = values.shape
    return values.reshape(terms, len(piece.segments), piece.segment_tones.item(0), columns)


def subcarriers_of(prbs: slice | range) -> slice:
    return slice(SUBCARRIERS * prbs.start, SUBCARRIERS * prbs.stop)


def multiply_per_re(matrices: ComplexArray, weights: FloatArray, stack: Stack) -> Stack:
    """Multiply each RE of some tiles by its own matrix, the sum of `matrices` by their `weights`.

    matrices: [term, subcarrier, row, column]. weights: [term, symbol of the frame].
    """
    (terms, tones, rows, columns), (prbs, steps, given, res) = matrices.shape, stack.shape
    if (tones, columns, terms, steps * res) != (
        SUBCARRIERS * prbs,
        given,
        len(weights),
        SUBCARRIERS * weights.shape[1],
    ):
        raise ValueError(f"cannot multiply {matrices.shape} by {weights.shape} and {stack.shape}")
    out = np.empty((prbs, steps, rows, res), np.complex64)
    symbols = weights.shape[1]
    factors = np.zeros((terms, 2 * (symbols + -symbols % WHOLE_SYMBOLS)), np.float32)
    factors[:, : 2 * symbols] = weights.repeat(2, axis=1)
    _multiply_per_re(
        np.ascontiguousarray(matrices, np.complex64), factors, np.ascontiguousarray(stack), out
    )
    return out


@fast_kernel
def _multiply_per_re(matrices: Stack, factors: FloatArray, stack: Stack, out: Stack) -> None:
    """Gather each subcarrier's symbols, so that one matrix serves a whole row of them."""
    use_full_width()
    rows, columns = matrices.shape[2:]
    steps, symbols = stack.shape[1], stack.shape[3] // SUBCARRIERS
    padded = factors.shape[1] // 2
    values = np.zeros((SUBCARRIERS, columns, padded), np.complex64)
    totals = np.empty((SUBCARRIERS, rows, padded), np.complex64)
    sums = totals.view(np.float32).ravel()
    # The copies move each complex number as one integer. An unsigned index needs no sign check.
    source, gathered = stack.view(np.int64), values.view(np.int64)
    results, target = totals.view(np.int64), out.view(np.int64)
    for prb in range(len(stack)):
        for column in range(columns):
            for step in range(steps):
                for symbol in range(symbols):
                    for tone in range(SUBCARRIERS):
                        moment = np.uint64(step * symbols + symbol)
                        re = np.uint64(SUBCARRIERS * symbol + tone)
                        gathered[tone, column, moment] = source[prb, step, column, re]
        for at in range(len(sums)):
            sums[at] = 0
        _add_products(matrices, SUBCARRIERS * prb, values, factors, totals)
        for row in range(rows):
            for step in range(steps):
                for symbol in range(symbols):
                    for tone in range(SUBCARRIERS):
                        moment = np.uint64(step * symbols + symbol)
                        re = np.uint64(SUBCARRIERS * symbol + tone)
                        target[prb, step, row, re] = results[tone, row, moment]


@slicing_kernel
def _add_products(
    matrices: Stack, first_tone: int, values: Stack, factors: FloatArray, totals: Stack
) -> None:
    """For one PRB. values and totals: [subcarrier, column or row, symbol]."""
    use_full_width()
    for tone in range(SUBCARRIERS):
        for term in range(len(matrices)):
            matrix = matrices[term, first_tone + tone]
            add_weighted_product(matrix, values[tone], factors[term], totals[tone])
