"""The bits that a codec's rows may take, for each complex sample.

Each codec has one of the four kinds below as its `row_bits`. Other code asks that value its
questions. Only `cu_node/allocation/bit_methods.py` tells the kinds apart.
"""

import numpy as np
from numpy.typing import ArrayLike

from common.arrays import FloatArray
from common.compression.band import MAX_BITS

_NOTABLE_BITS = 0.1
"""A user is told of a part of the budget that cannot be spent, if it is larger than this."""


class RowBits:
    is_allocated = True
    """Whether an allocator chooses each row's bits."""
    is_continuous = False
    """Whether a row may also take any number of bits between the `levels`."""
    fixed: float | None = None
    """Each row's bits, if the codec's keys fix them whatever the budget."""

    def __init__(self, positive_levels: ArrayLike) -> None:
        self.levels: FloatArray = np.append(0.0, positive_levels)
        """The bits among which a search chooses, rising from 0."""

    @property
    def least(self) -> float:
        """The fewest bits with which an allocator can send a row, or 0 if there is no limit."""
        if self.is_continuous or not self.is_allocated:
            return 0.0
        return float(self.levels[1])

    @property
    def most(self) -> float:
        """No row takes more bits than this, whatever the budget."""
        return min(self.fixed or MAX_BITS, MAX_BITS)

    def most_among(self, rows: int, budget: float) -> float:
        """No row takes more bits than this, if so many rows draw on one budget."""
        return MAX_BITS if self.is_allocated else budget / rows

    def unspent(self, budget: float, subbands: int) -> str | None:
        """Why rounding to these bits leaves much of a budget unspent, as for `Codec.unspent`."""
        return None


class WholeBits(RowBits):
    """No bits, or a whole number of them from 2, since I and Q need one each."""

    def __init__(self) -> None:
        super().__init__(np.arange(2.0, MAX_BITS + 1))

    def unspent(self, budget: float, subbands: int) -> str | None:
        usable = int(budget) if budget >= self.least else 0
        if subbands == 1 and budget - usable > _NOTABLE_BITS:
            return f"of which {usable} can be spent, since a coefficient takes 0, 2, 3 or more bits"
        return None


class RealBits(RowBits):
    """Any number of bits. A search tries them in steps of half a bit."""

    is_continuous = True

    def __init__(self) -> None:
        super().__init__(np.arange(2, MAX_BITS + 0.1, 0.5))


class ListedBits(RowBits):
    """No bits, or one of the listed levels."""


class EqualBits(RowBits):
    """The same bits for all rows of a budget: `fixed`, or else the codec's `uniform_bits`."""

    is_allocated = False

    def __init__(self, fixed: float | None = None) -> None:
        super().__init__([])
        self.fixed = fixed
