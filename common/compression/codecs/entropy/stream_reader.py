"""Decodes all lines of a stream in one call, from the format of `ans`."""

import numpy as np
from numpy.typing import NDArray

from common.arrays import ComplexArray, FloatArray, IntArray
from common.compression.band import DITHER_BITS, DITHER_UNIT
from common.compression.codecs.entropy.ans import (
    ESCAPE_BIAS,
    LEAST_STATE_BITS,
    PIECE_BITS,
    WORD_BITS,
    move_to_front,
)
from common.compression.codecs.entropy.guides import PLACE_SHIFT, WIDTH_SHIFT
from common.compression.codecs.entropy.layout import VECTOR_LANES
from common.compression.codecs.entropy.probabilities import (
    PRECISION_BITS,
    WHOLE,
    ProbabilityTables,
    form_of,
)
from common.compression.codecs.entropy.quantizer import ESCAPE_BITS
from common.compression.codecs.entropy.vector_reader import NOT_DECODED, pop_side_by_side
from common.kernels.compiling import HAS_AVX512, inner_kernel, kernel, use_full_width

LARGEST_VALUE = 1e15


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
    states, values = np.zeros(lanes + dither.shape[1], np.int64), np.empty(dither.shape, np.float32)
    _pop_lines(states, words, tables.forms, tables.starts, guides, dither, rows, steps, values)
    return values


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
    use_full_width()
    length, count = values.shape[1], len(words) - 1
    lanes = len(states) - length
    for lane in range(lanes):
        for _ in range(2):
            states[lane], count = _refill(states[lane], count, words)
    class_entries, codes = np.empty(length, np.uint32), np.empty(length, np.int64)
    guide_bits, later = 0, states[lanes:]
    while 1 << guide_bits < guides.shape[1]:
        guide_bits += 1
    for line in range(len(values)):
        form = first, shift, class_shift, escape = form_of(forms, rows[line])
        own, guide, slices = starts[first:], guides[rows[line]], dither[line]
        bits_per_class = guide_bits - (DITHER_BITS - class_shift) & 31
        coarseness = PRECISION_BITS - bits_per_class & 31
        for at in range(length):
            class_entries[at] = slices[at] >> (class_shift & 31) << bits_per_class
        # Only these loops are serial, so they leave whatever they can to those around them.
        has_vectors = HAS_AVX512 and lanes >= VECTOR_LANES and not shift
        at_once = VECTOR_LANES if has_vectors else length
        for begin in range(0, length, at_once):
            if has_vectors and min(count, length - begin) >= VECTOR_LANES:
                left = pop_side_by_side(
                    begin, states, later, count, words, guide, class_entries, coarseness, codes
                )
                if left != NOT_DECODED:
                    count = left
                    continue
            for at in range(np.uint64(begin), np.uint64(min(begin + at_once, length))):
                slot, state = states[at] & WHOLE - 1, states[at] >> PRECISION_BITS
                entry = guide[np.uint64(class_entries[at] + (slot >> coarseness))]
                offset, width = slot - (entry & WHOLE - 1), entry >> WIDTH_SHIFT & WHOLE - 1
                codes[at] = entry >> PLACE_SHIFT
                if np.uint64(offset) < np.uint64(width):
                    later[at], count = _refill(width * state + offset, count, words)
                    continue
                place = _place_of(slot, own, codes[at])
                start, end = own[place], own[place + 1]
                state, count = _refill((end - start) * state + slot - start, count, words)
                zero = _place_of_zero(slices[at], class_shift, escape)
                later[at], count, index = _pop_rest(
                    state, count, words, place - zero, shift, end == WHOLE
                )
                codes[at] = zero + index
        _reconstruct(codes, slices, form, steps[line], values[line])
        move_to_front(states, lanes)


@inner_kernel
def _place_of(slot: int, starts: IntArray, place: int) -> int:
    """Of the symbol whose share holds the slot, by a search from a nearby place."""
    while starts[np.uint64(place)] > slot:
        place -= 1
    while starts[np.uint64(place + 1)] <= slot:
        place += 1
    return place


@inner_kernel
def _pop_rest(
    state: int, count: int, words: NDArray[np.uint32], high: int, shift: int, is_escape: bool
) -> tuple[int, int, int]:
    """The state, the count and the whole index. high: the part of it that its symbol tells."""
    if is_escape:
        high = -ESCAPE_BIAS
        for low in range(0, ESCAPE_BITS, PIECE_BITS):
            high += (state & (1 << PIECE_BITS) - 1) << low
            state, count = _refill(state >> PIECE_BITS, count, words)
    index = high << shift | state & (1 << shift) - 1
    if shift:
        state, count = _refill(state >> shift, count, words)
    return state, count, index


@inner_kernel
def _refill(state: int, count: int, words: NDArray[np.uint32]) -> tuple[int, int]:
    """Take a word from the stack if the state is low.

    No processor can predict that, so this uses arithmetic in place of a branch.
    """
    taken = (state - (1 << LEAST_STATE_BITS) & -count) >> 63  # -1 if both are negative, else 0
    return state << (taken & WORD_BITS) | words[np.uint64(count)] & taken, count + taken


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
