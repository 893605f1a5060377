"""The shape of a frame in time and frequency."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from common.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from common.grids.spans import Segment, Span

SLOT_S = 0.5e-3
SUBCARRIERS = 12
"""In one PRB."""
SYMBOLS = 14
"""OFDM symbols in one slot."""
RES_PER_SLOT = SUBCARRIERS * SYMBOLS
"""Resource elements in one PRB and slot."""
SUBCARRIER_HZ = 30e3
PRBS_BY_MHZ = {
    5: 11, 10: 24, 15: 38, 20: 51, 25: 65, 30: 78, 35: 92, 40: 106, 45: 119, 50: 133,
    60: 162, 70: 189, 80: 217, 90: 245, 100: 273,
}  # fmt: skip
"""NR's channel bandwidths at 30 kHz, from TS 38.104, table 5.3.2-1."""


_WIDEST_FLAT_PRBS = 4
_SPAN_PRB_SLOTS = 64
"""About the most PRBs times slots in a span of a short frame."""


@dataclass(frozen=True)
class Grid:
    """A frame is one tile for each PRB, and a tile is `steps` runs of `step_res` REs.

    A step is the whole frame for static users and one slot for moving ones. Its REs go symbol by
    symbol. The channel has one value for each *moment* and *tone*. On this grid, the paper's, a
    moment is a step and a tone is a subband. `ReGrid` overrides all that depends on that.
    """

    slots: int
    subband_prbs: tuple[int, ...]
    steps: int = 1
    pilots_per_slot: int = 0

    tone_name: ClassVar[str] = "subbands"
    """What the tones are, as channel.subcarriers calls them."""

    def __reduce__(self) -> tuple[type["Grid"], tuple[object, ...]]:
        """Another process gets the fields, without the tables that are cached on the grid."""
        return type(self), (self.slots, self.subband_prbs, self.steps, self.pilots_per_slot)

    @cached_property
    def prbs(self) -> int:
        return sum(self.subband_prbs)

    @property
    def subbands(self) -> int:
        return len(self.subband_prbs)

    @property
    def frame_s(self) -> float:
        return self.slots * SLOT_S

    @cached_property
    def frame_res(self) -> int:
        return self.prbs * self.slots * RES_PER_SLOT

    @cached_property
    def step_res(self) -> int:
        return self.slots // self.steps * RES_PER_SLOT

    @cached_property
    def pilot_res(self) -> int:
        """In each step of a tile."""
        return self.slots // self.steps * self.pilots_per_slot

    @property
    def slot_data_res(self) -> int:
        """The REs of one slot that carry data, over all PRBs."""
        return self.prbs * (RES_PER_SLOT - self.pilots_per_slot)

    @property
    def data_share(self) -> float:
        """The share of the REs that carry data."""
        return 1 - self.pilots_per_slot / RES_PER_SLOT

    def with_pilots(self, count: int) -> Self:
        """The same grid with this many pilots in each PRB and slot."""
        if count == self.pilots_per_slot:
            return self
        if count not in self._by_pilots:
            self._by_pilots[count] = replace(self, pilots_per_slot=count)
        return self._by_pilots[count]

    @cached_property
    def _by_pilots(self) -> dict[int, Self]:
        return {}

    @cached_property
    def subband_shares(self) -> FloatArray:
        """Each subband's share of the REs, [subband]."""
        return np.asarray(np.array(self.subband_prbs) / self.prbs)

    @cached_property
    def prb_subbands(self) -> list[int]:
        """Each PRB's subband."""
        return [subband for subband, prbs in enumerate(self.subband_prbs) for _ in range(prbs)]

    @property
    def moments(self) -> int:
        return self.steps

    @property
    def middle_moment(self) -> IntArray:
        """As a list of one moment."""
        return np.array([self.moments // 2])

    @cached_property
    def subband_tones(self) -> IntArray:
        """How many tones each subband has, [subband]."""
        return np.array([self.tones_in(prbs) for prbs in self.subband_prbs])

    @cached_property
    def tone_subbands(self) -> IntArray:
        """Each tone's subband, [tone]."""
        return np.repeat(np.arange(self.subbands), self.subband_tones)

    @cached_property
    def tone_shares(self) -> FloatArray:
        """Each tone's share of the REs, [tone]."""
        return np.asarray((self.subband_shares / self.subband_tones)[self.tone_subbands])

    @property
    def tone_offsets_hz(self) -> FloatArray:
        """Each tone's centre from the carrier, [tone]."""
        widths = np.round(self.tone_shares * self.prbs * SUBCARRIERS)
        return np.asarray((np.cumsum(widths) - widths / 2 - widths.sum() / 2) * SUBCARRIER_HZ)

    @cached_property
    def segments(self) -> tuple[Segment, ...]:
        """The subbands, of which those wider than `_widest_segment` are cut evenly."""
        parts = [
            (subband, len(part))
            for subband, prbs in enumerate(self.subband_prbs)
            for part in np.array_split(range(prbs), -(-prbs // self._widest_segment))
        ]
        segments, first_prb, first_tone = [], 0, 0
        for number, (subband, prbs) in enumerate(parts):
            tones = slice(first_tone, first_tone + self.tones_in(prbs))
            segments.append(Segment(number, subband, range(first_prb, first_prb + prbs), tones))
            first_prb, first_tone = first_prb + prbs, tones.stop
        return tuple(segments)

    @cached_property
    def whole_span(self) -> Span:
        return Span(self.segments)

    @property
    def is_short(self) -> bool:
        """Whether a frame is so short that a call for each PRB would cost more than its work."""
        return False

    @cached_property
    def spans(self) -> tuple[Span, ...]:
        """Each segment by itself, or in a short frame as many as stay in the processor's cache."""
        count = len(self.segments)
        if self.is_short:
            count = min(math.ceil(self.prbs * self.slots / _SPAN_PRB_SLOTS), count)
        return tuple(
            self.whole_span.cut([one.number * count // len(self.segments) for one in self.segments])
        )

    @cached_property
    def prb_spans(self) -> list[int]:
        """Which of the `spans` each PRB is in."""
        return [number for number, span in enumerate(self.spans) for _ in span.prbs]

    def spans_with_same(self, flags: BoolArray) -> Sequence[Span]:
        """The `spans`, cut wherever a subband's flags differ from the last's: [subband, flag]."""
        if not self.is_short or (flags == flags[0]).all():
            return self.spans
        return [piece for span in self.spans for piece in span.cut(flags[span.subbands].tolist())]

    def batches(self, prbs: range) -> list[range]:
        """These PRBs, in the ranges whose samples are treated in one call."""
        if not self.is_short:
            return [range(prb, prb + 1) for prb in prbs]
        in_spans = (
            range(max(span.prbs.start, prbs.start), min(span.prbs.stop, prbs.stop))
            for span in self.spans
        )
        return [batch for batch in in_spans if batch]

    @property
    def batch_res(self) -> int:
        """The REs of the largest of the `batches`."""
        prbs = max(len(span.prbs) for span in self.spans) if self.is_short else 1
        return prbs * self.slots * RES_PER_SLOT

    @property
    def segment_tones(self) -> IntArray:
        """How many tones each segment has, [segment]."""
        return self.whole_span.segment_tones

    @property
    def segment_subbands(self) -> IntArray:
        """Each segment's subband, [segment]."""
        return self.whole_span.subbands

    def subband_means(self, values: NDArray[Any]) -> NDArray[Any]:
        """[tone, ...] to [subband, ...]."""
        return values

    def segment_means(self, values: NDArray[Any]) -> NDArray[Any]:
        """[segment, ...] to [subband, ...]."""
        if len(self.segments) == self.subbands:
            return values
        return self.subband_means(values.repeat(self.segment_tones, axis=0))

    @property
    def is_flat(self) -> bool:
        """Whether the channel is the same throughout each subband."""
        return len(self.tone_subbands) == self.subbands

    def time_terms(self, doppler_hz: float) -> int:
        """How many Legendre terms describe a frame of a channel with this Doppler shift."""
        return self.moments

    @property
    def usual_frequency_terms(self) -> int:
        """About how many terms a compact report needs beyond the subbands' means."""
        return 0

    def to_frequency_terms(self, values: ComplexArray) -> ComplexArray:
        """[term in time, tone, ...] to [term in time, term in frequency, segment, ...]."""
        return values[:, None]

    def from_frequency_terms(self, terms: ComplexArray, span: Span) -> ComplexArray:
        """The reverse, for the terms of a span's segments alone."""
        return terms[:, 0]

    def fading_on_tones(
        self, draw: Callable[[int], ComplexArray], delays_s: FloatArray
    ) -> ComplexArray:
        """Fading of unit power, [..., tone, user]. Here each subband fades independently.

        draw: gives that many independent fading processes, [..., process, user].
        delays_s: of the taps, which have equal power, [tap].
        """
        return draw(self.subbands)

    @cached_property
    def pilot_matrix(self) -> NDArray[np.complex64]:
        """The first REs of each step, [user, pilot_res]: a DFT for each slot."""
        return np.tile(dft_codes(self.pilots_per_slot), self.slots // self.steps)

    @cached_property
    def pilot_places(self) -> tuple[IntArray, IntArray, NDArray[np.complex64]]:
        """Each pilot RE's step and place in a tile, [pilot], and its symbols, [pilot, user]."""
        steps, places = np.divmod(np.arange(self.steps * self.pilot_res), self.pilot_res)
        return steps, places, np.tile(self.pilot_matrix.T, (self.steps, 1))

    @property
    def width_warning(self) -> str | None:
        """Advice for a scenario whose only subband is too wide to be realistic."""
        if self.subbands > 1 or self.prbs <= _WIDEST_FLAT_PRBS:
            return None
        return (
            f"The channel is flat over all {self._width}, which no real carrier is. For one, set "
            'channel.resolution = "re" and run.prbs_per_subband = 4.'
        )

    @property
    def _width(self) -> str:
        return f"{self.prbs} PRBs, {self.prbs * SUBCARRIERS * SUBCARRIER_HZ / 1e6:.1f} MHz"

    @property
    def _widest_segment(self) -> int:
        return self.prbs

    def tones_in(self, prbs: int) -> int:
        return 1


def dft_codes(size: int) -> NDArray[np.complex64]:
    """Orthogonal pilot sequences, [user, chip]."""
    turns = np.outer(np.arange(size), np.arange(size)) / size
    return np.asarray(np.exp(-2j * np.pi * turns), np.complex64)
