"""A schedule of the user's own: which PRBs each user was granted in each frame."""

import zlib
from dataclasses import dataclass
from typing import Self

import numpy as np

from common.arrays import BoolArray, IntArray
from common.grids.grid import Grid

COLUMNS = ("frame", "user", "first_prb", "prbs")


@dataclass(frozen=True)
class GrantLog:
    """It repeats after its last frame."""

    rows: IntArray  # in the order of the frames: [grant, column]

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        return cls(np.frombuffer(zlib.decompress(data), "<i8").reshape(len(COLUMNS), -1).T)

    def to_bytes(self) -> bytes:
        return zlib.compress(self.rows.T.astype("<i8").tobytes())

    @property
    def frames(self) -> int:
        return int(self.rows[-1, 0]) + 1

    def boundaries(self, carrier_prbs: int) -> IntArray:
        """The PRBs inside the carrier at which any grant starts or ends."""
        _, _, firsts, counts = self.rows[self.rows[:, 3] > 0].T
        edges = np.union1d(firsts, firsts + counts)
        return np.asarray(edges[(edges > 0) & (edges < carrier_prbs)])

    def senders(self, frame: int, grid: Grid, users: int) -> BoolArray:
        """[subband, user]. No grant may cut through a subband."""
        frame %= self.frames
        start, stop = np.searchsorted(self.rows[:, 0], [frame, frame + 1])
        senders = np.zeros((grid.subbands, users), np.bool_)
        for _, user, first, count in self.rows[start:stop].tolist():
            senders[grid.prb_subbands[first : first + count], user] = True
        return senders
