"""The rANS coder, which quantizes and codes all lines of a stream in one call.

A line's values take turns among the stream's lanes. Each lane has its own state, which stays below
2^63, and all share one stack of 32-bit words, so the encoder goes backwards. A lone lane starts at
0. Several start at 2^31, or one would take another's words.

A stream's bytes are the words and then the states, from the last lane to the first. All are
little-endian. A state has no high word if that is zero, and the stream ends without zero bytes.
"""

import numpy as np
from numpy.typing import NDArray

from common.arrays import ComplexArray, FloatArray, IntArray
from common.compression.band import DITHER_BITS, DITHER_UNIT
from common.compression.codecs.entropy.probabilities import (
    PRECISION_BITS,
    ProbabilityTables,
    form_of,
)
from common.compression.codecs.entropy.quantizer import ESCAPE_BITS, find_places, quantizer_index
from common.kernels.compiling import inner_kernel, kernel, use_full_width

LARGEST_VALUE = 1e15
_LEAST_STATE_BITS = 31
"""The decoder takes in another word when a state falls below 2 to this power."""
_WORD_BITS = 32
"""A state is written and read in words of this size."""
_PIECE_BITS = 16
"""An escaped index is coded in pieces of this size."""
_ESCAPE_BIAS = 1 << (ESCAPE_BITS - 1)
_MOST_WORDS_PER_VALUE = 3
_LONE_LANE_OVERHEAD_BITS = 22
_OVERHEAD_BITS_PER_LANE = 46


def overhead_bits(lanes: int) -> int:
    """About how many bits the states' starts and ends add to a stream's information content."""
    return _LONE_LANE_OVERHEAD_BITS if lanes == 1 else lanes * _OVERHEAD_BITS_PER_LANE


def encode_stream(
    values: FloatArray,
    dither: IntArray,
    rows: IntArray,
    tables: ProbabilityTables,
    factor: float,
    lanes: int,
) -> bytes:
    """values, dither: [line, value], the first in nominal steps. rows: [line].

    lanes: a power of two.
    """
    states = np.full(lanes, 0 if lanes == 1 else 1 << _LEAST_STATE_BITS, np.int64)
    words = np.empty(_MOST_WORDS_PER_VALUE * values.size + 1, np.uint32)
    count = _push_lines(
        states, words, tables.forms, tables.starts, values, dither, rows, 1 / factor
    )
    ends = (one.to_bytes(8 if one >> _WORD_BITS else 4, "little") for one in states[::-1].tolist())
    return words[:count].astype("<u4", copy=False).tobytes() + b"".join(ends).rstrip(b"\0")


def decode_stream(
    data: bytes | memoryview,
    dither: IntArray,
    rows: IntArray,
    tables: ProbabilityTables,
    guides: IntArray,
    steps: ComplexArray,
    lanes: int,
) -> FloatArray:
    """The values, [line, value]. Never fails: any bytes decode to finite values.

    steps: each line's step size, times its rotation.
    """
    # A word of zeros lies under the stack, so that its top can be read even when it is empty.
    words = np.zeros(1 + -(-len(data) // 4), "<u4")
    words.view(np.uint8)[4 : 4 + len(data)] = np.frombuffer(data, np.uint8)
    states, values = np.zeros(lanes, np.int64), np.empty(dither.shape, np.float32)
    _pop_lines(states, words, tables.forms, tables.starts, guides, dither, rows, steps, values)
    return values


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
    places, last_lane, count = np.empty(values.shape[1], np.uint32), np.uint64(len(states) - 1), 0
    for line in range(len(values) - 1, -1, -1):
        form = form_of(forms, rows[line])
        find_places(values[line], dither[line], gain, form, places)
        shift = form[1]
        for back in range(len(places)):
            at = np.uint64(len(places) - 1 - back)
            state, place = states[at & last_lane], np.uint64(places[at])
            start, end = np.int64(starts[place]), np.int64(starts[place + np.uint64(1)])
            if shift or end == 1 << PRECISION_BITS:
                index = int(quantizer_index(values[line, at] * gain, dither[line, at]))
                state, count = _push_bits(state, count, words, index & (1 << shift) - 1, shift)
                if end == 1 << PRECISION_BITS:
                    for low in range(ESCAPE_BITS - _PIECE_BITS, -1, -_PIECE_BITS):
                        piece = (index >> shift) + _ESCAPE_BIAS >> low & (1 << _PIECE_BITS) - 1
                        state, count = _push_bits(state, count, words, piece, _PIECE_BITS)
            width = int(end - start)
            state, count = _make_room(state, count, words, width, PRECISION_BITS)
            quotient = _quotient(state, width)
            states[at & last_lane] = state + start + quotient * ((1 << PRECISION_BITS) - width)
    return count


@kernel
def _pop_lines(
    states: IntArray,
    words: NDArray[np.uint32],
    forms: IntArray,
    starts: IntArray,
    guides: IntArray,
    dither: IntArray,
    rows: IntArray,
    steps: ComplexArray,
    values: FloatArray,
) -> None:
    count, last_lane, one = len(words) - 1, np.uint64(len(states) - 1), np.uint64(1)
    for lane in range(len(states)):
        for _ in range(2):
            states[lane], count = _refill(states[lane], count, words)
    class_guides, codes = np.empty(values.shape[1], np.uint32), np.empty(values.shape[1], np.int64)
    guide_bits = 0
    while 1 << guide_bits < guides.shape[1]:
        guide_bits += 1
    for line in range(len(values)):
        form = first, shift, class_shift, escape = form_of(forms, rows[line])
        own, guide, slices = starts[first:], guides[rows[line]], dither[line]
        bits_per_class = guide_bits - (DITHER_BITS - class_shift) & 31
        coarseness = PRECISION_BITS - bits_per_class & 31
        for at in range(len(codes)):
            class_guides[at] = slices[at] >> (class_shift & 31) << bits_per_class
        # Only this loop is serial, so it leaves whatever it can to those before and after it.
        for at in range(len(codes)):
            state = states[np.uint64(at) & last_lane]
            slot = state & (1 << PRECISION_BITS) - 1
            place = np.uint64(guide[np.uint64(class_guides[at] + (slot >> coarseness))])
            while own[place + one] <= slot:
                place += one
            start, end = np.int64(own[place]), np.int64(own[place + one])
            state = (end - start) * (state >> PRECISION_BITS) + slot - start
            state, count = _refill(state, count, words)
            codes[at] = place
            if shift or end == 1 << PRECISION_BITS:
                zero = _place_of_zero(slices[at], class_shift, escape)
                index = codes[at] - zero
                if end == 1 << PRECISION_BITS:
                    index = -_ESCAPE_BIAS
                    for low in range(0, ESCAPE_BITS, _PIECE_BITS):
                        index += (state & (1 << _PIECE_BITS) - 1) << low
                        state, count = _refill(state >> _PIECE_BITS, count, words)
                codes[at] = zero + (index << shift | state & (1 << shift) - 1)
                state, count = _refill(state >> shift, count, words)
            states[np.uint64(at) & last_lane] = state
        _reconstruct(codes, slices, form, steps[line], values[line])


@inner_kernel
def _place_of_zero(dither: int, class_shift: int, escape: int) -> int:
    """Where the symbol of the index 0 is among a row's `starts`, for this dither's class."""
    return (dither >> (class_shift & 31)) * int(np.int64(np.int32(escape + 2))) + escape // 2


@inner_kernel
def _reconstruct(
    codes: IntArray,
    dither: IntArray,
    form: tuple[int, int, int, int],
    step: complex,
    values: FloatArray,
) -> None:
    """Subtract the dither from a line's indices, and scale and rotate them by `step`.

    codes: each index plus its `_place_of_zero`.
    """
    use_full_width()
    _, _, class_shift, escape = form
    for sample in range(len(values) // 2):
        i = _level(codes[2 * sample], dither[2 * sample], class_shift, escape)
        q = _level(codes[2 * sample + 1], dither[2 * sample + 1], class_shift, escape)
        values[2 * sample] = _limited(i * step.real - q * step.imag)
        values[2 * sample + 1] = _limited(i * step.imag + q * step.real)


@inner_kernel
def _level(code: int, dither: int, class_shift: int, escape: int) -> float:
    index = code - _place_of_zero(dither, class_shift, escape)
    return index - dither * DITHER_UNIT + (1 - DITHER_UNIT) / 2


@inner_kernel
def _limited(value: float) -> float:
    value = value if value > -LARGEST_VALUE else -LARGEST_VALUE
    return value if value < LARGEST_VALUE else LARGEST_VALUE


@inner_kernel
def _quotient(state: int, width: int) -> int:
    """state // width, which is below 2^43.

    The compiler tests for a 32-bit dividend, and no processor predicts that branch. Adding 2^32 to
    the quotient makes every dividend longer.
    """
    dividend = np.uint64(state) + np.uint64(width << _WORD_BITS)
    return int(np.int64(dividend // np.uint64(width)) - (1 << _WORD_BITS))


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
    """Move a word to the stack if a symbol with `width` of 2^`bits` would overflow the state.

    No processor can predict that, so this and `_refill` use arithmetic in place of a branch.
    """
    moved = int(np.int64(state >> (_LEAST_STATE_BITS + _WORD_BITS - bits) >= width))
    words[np.uint64(count)] = state
    return state >> moved * _WORD_BITS, count + moved


@inner_kernel
def _refill(state: int, count: int, words: NDArray[np.uint32]) -> tuple[int, int]:
    taken = (state - (1 << _LEAST_STATE_BITS) & -count) >> 63  # -1 if both are negative, else 0
    return state << (taken & _WORD_BITS) | words[np.uint64(count)] & taken, count + taken
