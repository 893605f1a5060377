"""NR's LDPC graphs, their encoder and rate matching: TS 38.212, clauses 5.3.2 and 5.4.2."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from common.arrays import ByteArray, IntArray
from common.coding.block_format import (
    LIFTING_SETS,
    PUNCTURED_COLUMNS,
    SYSTEMATIC_COLUMNS,
    BlockFormat,
)
from common.kernels.compiling import inner_kernel, kernel
from common.resources.constant_tables import constant_table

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


@constant_table(256)
def lifted_graph(number: int, lifting: int, parity_bits: int) -> Graph:
    """The lifted graph, with only the rows needed for `parity_bits` parity bits, or at most all.

    The parity bits of later rows are not sent, so those rows would not help the decoder.
    """
    table = base_graph(number)
    edges = table[table[:, 0] < max(-(-parity_bits // lifting), CORE_ROWS)]
    starts = np.searchsorted(edges[:, 0], np.arange(edges[-1, 0] + 2))
    shifts = edges[:, 2 + LIFTING_SETS[lifting]] % lifting
    return Graph(lifting, SYSTEMATIC_COLUMNS[number], starts, edges[:, 1].copy(), shifts)


@constant_table()
def base_graph(number: int) -> IntArray:
    """[edge, 10]: the row, the column, and the shift for each lifting set."""
    return np.loadtxt(Path(__file__).with_name(f"base_graph_{number}.txt"), np.int64)


def encode_ldpc(messages: ByteArray, graph: Graph) -> ByteArray:
    """[block, bit] to codewords, [block, bit]. Filler bits are zeros."""
    # With the blocks innermost, one cyclic shift serves them all, however small the lifting.
    words = np.zeros((graph.length, len(messages)), np.uint8)
    words[: messages.shape[1]] = messages.T
    lanes = words.reshape(-1, graph.lifting * len(messages))
    _fill_parity(lanes, graph.systematic, graph.starts, graph.columns, graph.shifts * len(messages))
    return words.T


@kernel
def _fill_parity(
    words: ByteArray, systematic: int, starts: IntArray, columns: IntArray, shifts: IntArray
) -> None:
    """words: [column, lane]."""
    lanes = words.shape[1]
    # In the sum of the core rows all parity cancels, but for one shift of the first column.
    total, shift = np.zeros(lanes, np.uint8), 0
    for edge in range(starts[CORE_ROWS]):
        if columns[edge] < systematic:
            _add_shifted(total, words[columns[edge]], shifts[edge])
        elif columns[edge] == systematic:
            shift ^= shifts[edge]
    _add_shifted(words[systematic], total, (lanes - shift) % lanes)
    # Each row but the core's last then ends in a new column, which it takes unshifted.
    for row in range(len(starts) - 1):
        if row != CORE_ROWS - 1:
            last = starts[row + 1] - 1
            for edge in range(starts[row], last):
                _add_shifted(words[columns[last]], words[columns[edge]], shifts[edge])


@inner_kernel
def _add_shifted(total: ByteArray, column: ByteArray, shift: int) -> None:
    tail, wrapped = column[shift:], total[len(total) - shift :]
    for lane in range(len(tail)):
        total[lane] ^= tail[lane]
    for lane in range(shift):
        wrapped[lane] ^= column[lane]


def graph_of(form: BlockFormat) -> Graph:
    """With the rows that the longest code block needs."""
    return lifted_graph(form.graph, form.lifting, form.parity_bits + form.symbol_bits)


@constant_table(128)
def sent_places(form: BlockFormat, symbols: int) -> IntArray:
    """Each sent bit's place in the codeword, [symbol, bit], for redundancy version 0."""
    graph = graph_of(form)
    message = np.arange(PUNCTURED_COLUMNS * form.lifting, form.message_bits)
    parity = np.arange(graph.systematic * form.lifting, graph.length)
    selected = np.resize(np.concatenate([message, parity]), (form.symbol_bits, symbols))
    return np.ascontiguousarray(selected.T, np.uint32)
