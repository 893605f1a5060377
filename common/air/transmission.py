"""What the users send in a frame: who, on which subbands, and with which modulation and MCS."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from common.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from common.grids.grid import Grid
from common.grids.spans import Span


@dataclass(frozen=True, eq=False)
class Occupancy:
    """Who sends on which subbands. Two are equal if they say the same."""

    grid: Grid
    senders: BoolArray  # [subband, user]
    cells: IntArray | None = None  # under traffic, the RU that hears each user best: [user]
    shares_pilots: bool = False  # whether the grid's pilots are sent however few users there are

    @classmethod
    def full(cls, grid: Grid, users: int) -> Self:
        return cls(grid, np.ones((grid.subbands, users), np.bool_))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Occupancy) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @cached_property
    def is_full(self) -> bool:
        return bool(self.senders.all())

    @cached_property
    def prbs(self) -> IntArray:
        """How many PRBs each user has, [user]."""
        return np.asarray(np.array(self.grid.subband_prbs) @ self.senders)

    @cached_property
    def carrier_shares(self) -> FloatArray:
        """Each user's part of the carrier, [user]."""
        return np.asarray(self.prbs / self.grid.prbs)

    @cached_property
    def scheduled(self) -> BoolArray:
        """Whether each user has any PRB, [user]."""
        return self.prbs > 0

    @cached_property
    def used_subbands(self) -> BoolArray:
        """Whether anybody sends on each, [subband]."""
        return np.asarray(self.senders.any(axis=1))

    @cached_property
    def data_shares(self) -> FloatArray:
        """The part of the carrier's REs that holds each user's data, [user]."""
        if self.is_full:
            return np.full(self.senders.shape[1], self.grid.data_share)
        by_subband = [self.pilot_grid(subband).data_share for subband in range(self.grid.subbands)]
        return np.asarray(self.grid.subband_shares * by_subband @ self.senders)

    @cached_property
    def spans(self) -> Sequence[Span]:
        """The grid's spans, cut so that the same users send throughout each."""
        return self.grid.spans_with_same(self.senders)

    def pilot_grid(self, subband: int) -> Grid:
        """The grid with only the pilots that a subband has: one for each of its senders."""
        if self.is_full or self.shares_pilots or not self.grid.pilots_per_slot:
            return self.grid
        return self.grid.with_pilots(int(self.senders[subband].sum()))

    def subbands_of_cell(self, ru: int) -> BoolArray:
        """Whether the RU's own cell has scheduled anybody on each, [subband]."""
        if self.cells is None:
            return self.used_subbands
        return np.asarray(self.senders[:, self.cells == ru].any(axis=1))

    def cell_loads(self, rus: int) -> FloatArray:
        """1 for a cell that is in use, 0 for an idle one, and NaN for one with no users: [ru]."""
        if self.cells is None:
            return np.ones(rus)
        in_use = np.bincount(self.cells, self.scheduled, minlength=rus) > 0
        return np.where(np.bincount(self.cells, minlength=rus) > 0, in_use, np.nan)

    def on_prb(self, prb: int) -> BoolArray:
        """Who sends on it, [user]."""
        return np.asarray(self.senders[self.grid.prb_subbands[prb]])

    def silenced(self, channel: ComplexArray) -> ComplexArray:
        """A channel, [..., tone, antenna, user], with zeros wherever a user does not send."""
        if self.is_full:
            return channel
        if (self.senders != self.senders[0]).any():
            return np.asarray(channel * self.senders[self.grid.tone_subbands, None, :])
        # NumPy is several times as fast along one long axis of real numbers.
        *others, antennas, _ = channel.shape
        parts = np.ascontiguousarray(channel).reshape(*others, -1).view(channel.real.dtype)
        factors = np.tile(self.senders[0].repeat(2), antennas).astype(parts.dtype)
        return np.asarray((parts * factors).view(channel.dtype).reshape(channel.shape))

    @cached_property
    def _identity(self) -> tuple[Grid, bytes, bool]:
        return self.grid, self.senders.tobytes(), self.shares_pilots


@dataclass(frozen=True, eq=False)
class Transmission:
    occupancy: Occupancy
    modulations: IntArray  # QAM orders, and 0 for Gaussian symbols: [user]
    mcs: tuple[int, ...] = ()  # under a code: [user]

    def asks_the_same_as(self, other: "Transmission") -> bool:
        """Whether one allocation and one receiver suit both. The code rates make no difference."""
        same_qam = np.array_equal(self.modulations, other.modulations)
        return same_qam and self.occupancy == other.occupancy
