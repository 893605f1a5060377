"""NR's two LDPC base graphs, lifted: TS 38.212, clause 5.3.2."""

from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from common.arrays import IntArray
from common.coding.block_format import LIFTING_SETS, SYSTEMATIC_COLUMNS

CORE_ROWS = 4
"""These share the first four parity columns. Every later row has one of its own."""


class Graph(NamedTuple):
    """Check z of a row takes bit (z + shift) mod lifting from each of its edges' columns."""

    lifting: int
    systematic: int  # columns, which come before one parity column for each row
    starts: IntArray  # each row's first edge, and the end of the last
    columns: IntArray  # [edge], rising within a row
    shifts: IntArray  # [edge]

    @property
    def length(self) -> int:
        """A codeword's bits, the punctured and filler bits included."""
        return (self.systematic + len(self.starts) - 1) * self.lifting


@lru_cache(maxsize=256)
def lifted_graph(number: int, lifting: int, parity_bits: int) -> Graph:
    """The rows of a base graph that give so many parity bits, or all. The others tell nothing."""
    table = base_graph(number)
    edges = table[table[:, 0] < max(-(-parity_bits // lifting), CORE_ROWS)]
    starts = np.searchsorted(edges[:, 0], np.arange(edges[-1, 0] + 2))
    shifts = edges[:, 2 + LIFTING_SETS[lifting]] % lifting
    return Graph(lifting, SYSTEMATIC_COLUMNS[number], starts, edges[:, 1].copy(), shifts)


@cache
def base_graph(number: int) -> IntArray:
    """[edge, 10]: the row, the column, and the shift for each lifting set."""
    return np.loadtxt(Path(__file__).with_name(f"base_graph_{number}.txt"), np.int64)
