"""The shape of a frame in time and frequency."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from common.arrays import FloatArray, IntArray

SLOT_S = 0.5e-3
SUBCARRIERS, SYMBOLS = 12, 14
RES_PER_SLOT = SUBCARRIERS * SYMBOLS
"""Resource elements in one PRB and slot."""
SUBCARRIER_HZ = 30e3
PRBS_BY_MHZ = {
    5: 11, 10: 24, 15: 38, 20: 51, 25: 65, 30: 78, 35: 92, 40: 106, 45: 119, 50: 133,
    60: 162, 70: 189, 80: 217, 90: 245, 100: 273,
}  # fmt: skip
"""NR's channel bandwidths at 30 kHz, from TS 38.104, table 5.3.2-1."""
_SEGMENT_PRBS, _SEGMENT_PRB_SLOTS = 8, 160


@dataclass(frozen=True)
class Segment:
    """PRBs of one subband whose channel is estimated, reported and equalized together."""

    subband: int
    prbs: range
    tones: slice


@dataclass(frozen=True)
class Grid:
    """A frame is one tile for each PRB, and a tile is `steps` runs of `step_res` REs.

    A step is the whole frame for standing users and one slot for moving ones. Its REs go symbol by
    symbol. The channel has one value for each *moment* and *tone*: a step and a subband, or with
    `per_re` a symbol and a subcarrier.
    """

    slots: int
    subband_prbs: tuple[int, ...]
    steps: int = 1
    pilots_per_slot: int = 0
    per_re: bool = False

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

    @cached_property
    def subband_shares(self) -> FloatArray:
        """Each subband's share of the REs, [subband]."""
        return np.asarray(np.array(self.subband_prbs) / self.prbs)

    @cached_property
    def prb_subbands(self) -> list[int]:
        """Each PRB's subband."""
        return [subband for subband, prbs in enumerate(self.subband_prbs) for _ in range(prbs)]

    @cached_property
    def prb_segments(self) -> list[tuple[int, int]]:
        """Each PRB's segment, and its place in that."""
        return [
            (at, place) for at, one in enumerate(self.segments) for place in range(len(one.prbs))
        ]

    @property
    def moments(self) -> int:
        return self.slots * SYMBOLS if self.per_re else self.steps

    @cached_property
    def subband_tones(self) -> IntArray:
        """How many tones each subband has, [subband]."""
        return np.array([self._tones_in(prbs) for prbs in self.subband_prbs])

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
        """The subbands, of which wide ones are cut evenly if every subcarrier is a tone."""
        most = min(max(_SEGMENT_PRB_SLOTS // self.slots, 1), _SEGMENT_PRBS)
        parts = [
            (subband, len(part))
            for subband, prbs in enumerate(self.subband_prbs)
            for part in np.array_split(range(prbs), -(-prbs // most) if self.per_re else 1)
        ]
        ends = accumulate(prbs for _, prbs in parts)
        tone_ends = accumulate(self._tones_in(prbs) for _, prbs in parts)
        return tuple(
            Segment(subband, range(end - prbs, end), slice(tones - self._tones_in(prbs), tones))
            for (subband, prbs), end, tones in zip(parts, ends, tone_ends, strict=True)
        )

    @cached_property
    def segment_tones(self) -> IntArray:
        """How many tones each segment has, [segment]."""
        return np.array([self._tones_in(len(segment.prbs)) for segment in self.segments])

    def subband_means(self, values: NDArray[Any]) -> NDArray[Any]:
        """[tone, ...] to [subband, ...]."""
        if not self.per_re:
            return values
        tones = self.subband_tones
        sums = np.add.reduceat(values, np.cumsum(tones) - tones)
        return np.asarray(sums / tones.reshape(-1, *[1] * (values.ndim - 1)))

    def _tones_in(self, prbs: int) -> int:
        return SUBCARRIERS * prbs if self.per_re else 1
