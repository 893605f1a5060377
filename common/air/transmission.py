"""What the users send in a frame: who, on which subbands, and with which modulation and MCS."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from common.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from common.grids.grid import Grid


@dataclass(frozen=True, eq=False)
class Occupancy:
    """Who sends on which subbands. Two are equal if they say the same."""

    grid: Grid
    senders: BoolArray  # [subband, user]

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

    def on_prb(self, prb: int) -> BoolArray:
        """Who sends on it, [user]."""
        return np.asarray(self.senders[self.grid.prb_subbands[prb]])

    def silenced(self, channel: ComplexArray) -> ComplexArray:
        """A channel, [..., tone, antenna, user], with zeros wherever a user does not send."""
        if self.is_full:
            return channel
        return np.asarray(channel * self.senders[self.grid.tone_subbands, None, :])

    @cached_property
    def _identity(self) -> tuple[Grid, bytes]:
        return self.grid, self.senders.tobytes()


@dataclass(frozen=True, eq=False)
class Transmission:
    occupancy: Occupancy
    modulations: IntArray  # QAM orders, and 0 for Gaussian symbols: [user]
    mcs: tuple[int, ...] = ()  # under a code: [user]

    def asks_the_same_as(self, other: "Transmission") -> bool:
        """Whether one allocation and one receiver suit both. The code rates make no difference."""
        same_qam = np.array_equal(self.modulations, other.modulations)
        return same_qam and self.occupancy == other.occupancy
