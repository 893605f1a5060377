"""The rANS coder, which quantizes and codes one row of one PRB at a time.

A coder is its state and its count of 32-bit words, in one array. The words are a stack, so
`push_row` goes backwards. The state starts at 0, and stays below 2^63.
"""

import numpy as np
from numpy.typing import NDArray

from common.arrays import FloatArray, IntArray
from common.compression.band import DITHER_UNIT
from common.compression.codecs.entropy.probabilities import PRECISION_BITS, Table
from common.compression.codecs.entropy.quantizer import ESCAPE_BITS, quantizer_index
from common.kernels.compiling import inner_kernel, kernel

LARGEST_VALUE = 1e15
_LEAST_STATE_BITS = 31
"""The decoder takes in another word when its state falls below 2 to this power."""
_WORD_BITS = 32
"""The state is written and read in words of this size."""
_PIECE_BITS = 16
"""An escaped index is coded in pieces of this size."""
_ESCAPE_BIAS = 1 << (ESCAPE_BITS - 1)
_MOST_WORDS_PER_VALUE = 3


class AnsEncoder:
    def __init__(self, values: int) -> None:
        self._coder = np.zeros(2, np.int64)
        self._words = np.empty(_MOST_WORDS_PER_VALUE * values + 2, np.uint32)

    def push(self, table: Table, values: FloatArray, dither: IntArray, factor: float) -> None:
        """values, dither: [value], the first in nominal steps."""
        where = table.shift, table.class_shift
        _push_row(self._coder, self._words, table.starts, *where, values, dither, 1 / factor)

    def to_bytes(self) -> bytes:
        """The words and then the state, little-endian, without the state's leading zeros."""
        state, count = self._coder.tolist()
        return self._words[:count].astype("<u4").tobytes() + state.to_bytes(8, "little").rstrip(
            b"\0"
        )


class AnsDecoder:
    """Never fails: any bytes decode to finite values, however many values are requested."""

    def __init__(self, data: bytes) -> None:
        self._words = np.frombuffer(data + bytes(-len(data) % 4), "<u4").astype(np.uint32)
        state, count = 0, len(self._words)
        while count and not state >> _LEAST_STATE_BITS:
            state, count = state << _WORD_BITS | int(self._words[count - 1]), count - 1
        self._coder = np.array([state, count], np.int64)

    def pop(
        self, table: Table, dither: IntArray, step_sizes: FloatArray, row: int, values: FloatArray
    ) -> None:
        """Fill a row of `values`. dither, values: [step, row, value]. step_sizes: [step, row]."""
        search = table.starts, table.guide, table.shift, table.class_shift
        _pop_row(self._coder, self._words, *search, dither, step_sizes, row, values)


@kernel
def _push_row(
    coder: IntArray,
    words: NDArray[np.uint32],
    starts: IntArray,
    shift: int,
    class_shift: int,
    values: FloatArray,
    dither: IntArray,
    gain: float,
) -> None:
    state, count, escape = coder[0], coder[1], starts.shape[1] - 2
    for back in range(len(values)):
        at = np.uint64(len(values) - 1 - back)
        index = int(quantizer_index(values[at] * gain, dither[at]))
        if shift:
            state, count = _push_bits(state, count, words, index & (1 << shift) - 1, shift)
        symbol = min(np.uint64((index >> shift) + escape // 2), np.uint64(escape))
        if symbol == np.uint64(escape):
            for low in range(ESCAPE_BITS - _PIECE_BITS, -1, -_PIECE_BITS):
                piece = (index >> shift) + _ESCAPE_BIAS >> low & (1 << _PIECE_BITS) - 1
                state, count = _push_bits(state, count, words, piece, _PIECE_BITS)
        group = np.uint64(dither[at] >> class_shift)
        start = np.int64(starts[group, symbol])
        width = starts[group, symbol + np.uint64(1)] - start
        if state >> (_LEAST_STATE_BITS + _WORD_BITS - PRECISION_BITS) >= width:
            words[np.uint64(count)] = state
            state, count = state >> _WORD_BITS, count + 1
        quotient = np.int64(np.uint64(state) // np.uint64(width))
        state += start + quotient * ((1 << PRECISION_BITS) - width)
    coder[0], coder[1] = state, count


@kernel
def _pop_row(
    coder: IntArray,
    words: NDArray[np.uint32],
    starts: IntArray,
    guide: IntArray,
    shift: int,
    class_shift: int,
    dither: IntArray,
    step_sizes: FloatArray,
    row: int,
    values: FloatArray,
) -> None:
    state, count, escape = coder[0], coder[1], starts.shape[1] - 2
    guide_shift, one = PRECISION_BITS, np.uint64(1)
    while 1 << (PRECISION_BITS - guide_shift) < guide.shape[1]:
        guide_shift -= 1
    for step in range(len(values)):
        slices, out, size = dither[step, row], values[step, row], step_sizes[step, row]
        for at in range(len(out)):
            group, slot = np.uint64(slices[at] >> class_shift), state & (1 << PRECISION_BITS) - 1
            symbol = np.uint64(guide[group, np.uint64(slot >> guide_shift)])
            while starts[group, symbol + one] <= slot:
                symbol += one
            start = np.int64(starts[group, symbol])
            state = (starts[group, symbol + one] - start) * (state >> PRECISION_BITS) + slot - start
            state, count = _refill(state, count, words)
            high = np.int64(symbol) - escape // 2
            if symbol == np.uint64(escape):
                high = -_ESCAPE_BIAS
                for low in range(0, ESCAPE_BITS, _PIECE_BITS):
                    high += (state & (1 << _PIECE_BITS) - 1) << low
                    state, count = _refill(state >> _PIECE_BITS, count, words)
            index = float(high) * (1 << shift) + (state & (1 << shift) - 1)
            if shift:
                state, count = _refill(state >> shift, count, words)
            level = index - slices[at] * DITHER_UNIT + (1 - DITHER_UNIT) / 2
            out[at] = min(max(level * size, -LARGEST_VALUE), LARGEST_VALUE)
    coder[0], coder[1] = state, count


@inner_kernel
def _push_bits(
    state: int, count: int, words: NDArray[np.uint32], value: int, bits: int
) -> tuple[int, int]:
    if state >> (_LEAST_STATE_BITS + _WORD_BITS - bits):
        words[np.uint64(count)] = state
        state, count = state >> _WORD_BITS, count + 1
    return state << bits | value, count


@inner_kernel
def _refill(state: int, count: int, words: NDArray[np.uint32]) -> tuple[int, int]:
    if count and not state >> _LEAST_STATE_BITS:
        return state << _WORD_BITS | words[np.uint64(count - 1)], count - 1
    return state, count
