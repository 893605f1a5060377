"""Systematic LDPC encoding. A bit takes a byte."""

import numpy as np

from common.arrays import ByteArray, IntArray
from common.coding.graph import CORE_ROWS, Graph
from common.kernels.compiling import inner_kernel, kernel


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
