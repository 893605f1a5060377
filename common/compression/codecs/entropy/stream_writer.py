"""Quantizes and codes all lines of a stream in one call, in the format of `ans`."""

import numpy as np
from numpy.typing import NDArray

from common.arrays import FloatArray, IntArray
from common.compression.codecs.entropy.ans import (
    ESCAPE_BIAS,
    LEAST_STATE_BITS,
    PIECE_BITS,
    WORD_BITS,
    move_to_front,
)
from common.compression.codecs.entropy.layout import MOST_LANES
from common.compression.codecs.entropy.probabilities import (
    PRECISION_BITS,
    WHOLE,
    ProbabilityTables,
    form_of,
)
from common.compression.codecs.entropy.quantizer import ESCAPE_BITS, find_places, quantizer_index
from common.kernels.compiling import inner_kernel, kernel, use_full_width

_MOST_WORDS_PER_VALUE = 3
_NEARLY_ONE = 1 - 2.0**-50


def encode_stream(
    values: FloatArray,
    dither: IntArray,
    rows: IntArray,
    tables: ProbabilityTables,
    factor: float,
    lanes: int,
) -> bytes:
    """values, dither: [line, value], the first in nominal steps. rows: [line]."""
    states = np.empty(lanes + values.shape[1], np.int64)
    states[:lanes] = 0 if lanes == 1 else 1 << LEAST_STATE_BITS
    words = np.empty(_MOST_WORDS_PER_VALUE * values.size + 1, np.uint32)
    count = _push_lines(
        states, words, tables.forms, tables.starts, values, dither, rows, 1 / factor
    )
    last_first = states[:lanes].tolist()
    ends = (one.to_bytes(8 if one >> WORD_BITS else 4, "little") for one in last_first)
    return words[:count].astype("<u4", copy=False).tobytes() + b"".join(ends).rstrip(b"\0")


@kernel
def _push_lines(
    states: IntArray,
    words: NDArray[np.uint32],
    forms: IntArray,
    starts: IntArray,
    values: FloatArray,
    dither: IntArray,
    rows: IntArray,
    gain: float,
) -> int:
    """Returns the count of words."""
    length, count = values.shape[1], 0
    lanes = len(states) - length
    places, edges = np.empty(length, np.uint32), np.empty(2 * length, np.int32)
    for line in range(len(values) - 1, -1, -1):
        form = form_of(forms, rows[line])
        find_places(values[line], dither[line], gain, form, places)
        _look_up_backwards(starts, places, edges)
        shift = form[1]
        if lanes == MOST_LANES and not shift and not _has_escape(edges):
            count = _push_side_by_side(states, words, count, edges)
        else:
            for back in range(length):
                state, start, end = states[back], edges[2 * back], edges[2 * back + 1]
                if shift or end == WHOLE:
                    at = length - 1 - back
                    index = int(quantizer_index(values[line, at] * gain, dither[line, at]))
                    state, count = _push_rest(state, count, words, index, shift, end == WHOLE)
                state, count = _make_room(state, count, words, end - start, PRECISION_BITS)
                states[np.uint64(back + lanes)] = _with_symbol(state, start, end - start)
        move_to_front(states, lanes)
    return count


@inner_kernel
def _look_up_backwards(starts: IntArray, places: IntArray, edges: IntArray) -> None:
    """Fill `edges` with the start and the end of each symbol's share, from the last symbol on."""
    for back in range(len(places)):
        place = np.uint64(places[np.uint64(len(places) - 1 - back)])
        start, end = starts[place], starts[place + np.uint64(1)]
        edges[2 * back], edges[2 * back + 1] = start, end


@inner_kernel
def _has_escape(edges: IntArray) -> bool:
    use_full_width()
    highest = np.int32(0)
    for at in range(len(edges)):
        highest = max(highest, edges[at])
    return bool(highest == WHOLE)


@inner_kernel
def _push_side_by_side(
    states: IntArray, words: NDArray[np.uint32], count: int, edges: IntArray
) -> int:
    """Code a line whose symbols tell all of its indices, in MOST_LANES lanes.

    The compiler can see that no step of the first loop needs any of the steps just before it, so it
    vectorizes that loop. It could not with a varying number of lanes.
    """
    use_full_width()
    moves = np.empty(len(edges) // 2, np.uint8)
    for at in range(len(moves)):
        state, start = states[at], edges[2 * at]
        width = edges[2 * at + 1] - start
        moves[at] = is_full = _would_overflow(state, width, PRECISION_BITS)
        kept = state >> WORD_BITS if is_full else state
        states[at + MOST_LANES] = _with_symbol(kept, start, width)
    for at in range(len(moves)):
        words[np.uint64(count)] = states[at]
        count += moves[at]
    return count


@inner_kernel
def _with_symbol(state: int, start: int, width: int) -> int:
    """The state after it takes a symbol.

    Vectors cannot divide integers. But state // width is below 2^43, so with a reciprocal that is a
    little too small, a product of floats gives either that quotient or one less.
    """
    quotient = np.int64(np.float64(state) * (_NEARLY_ONE / np.float64(width)))
    rest = state - quotient * width
    carry = WHOLE - width if rest >= width else 0
    return int((quotient << PRECISION_BITS) + start + rest + carry)


@inner_kernel
def _push_rest(
    state: int, count: int, words: NDArray[np.uint32], index: int, shift: int, is_escape: bool
) -> tuple[int, int]:
    """The bits of an index that its symbol does not tell."""
    state, count = _push_bits(state, count, words, index & (1 << shift) - 1, shift)
    if is_escape:
        for low in range(ESCAPE_BITS - PIECE_BITS, -1, -PIECE_BITS):
            piece = (index >> shift) + ESCAPE_BIAS >> low & (1 << PIECE_BITS) - 1
            state, count = _push_bits(state, count, words, piece, PIECE_BITS)
    return state, count


@inner_kernel
def _push_bits(
    state: int, count: int, words: NDArray[np.uint32], value: int, bits: int
) -> tuple[int, int]:
    state, count = _make_room(state, count, words, 1, bits)
    return state << bits | value, count


@inner_kernel
def _make_room(
    state: int, count: int, words: NDArray[np.uint32], width: int, bits: int
) -> tuple[int, int]:
    """Move a word to the stack if a symbol would overflow the state.

    No processor can predict that, so this uses arithmetic in place of a branch.
    """
    moved = int(np.int64(_would_overflow(state, width, bits)))
    words[np.uint64(count)] = state
    return state >> moved * WORD_BITS, count + moved


@inner_kernel
def _would_overflow(state: int, width: int, bits: int) -> bool:
    """Whether a state must shed a word before it takes a symbol with `width` of 2^`bits`."""
    return state >> (LEAST_STATE_BITS + WORD_BITS - bits) >= width
