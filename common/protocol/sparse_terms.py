"""A code for short series of complex integers, of which most are all zeros or soon fall to zero.

A description is too short to pay for a table of probabilities, so every number has an
exponential Golomb code, with the most significant bit first. Each series that is not all zeros is:

1. How many series of zeros came before it.
2. How many terms it has after its first, up to the last that is not zero.
3. Those terms from the last to the first, each as its real and its imaginary part. The parts are
   zigzag-coded, and their code's order follows the size of the term before.

The count of the remaining series of zeros ends the data.
"""

import numpy as np

from common.arrays import ByteArray, ComplexArray, IntArray
from common.errors import PeerError
from common.kernels.compiling import inner_kernel, kernel

LARGEST_PART = 2**30
MOST_BYTES_PER_TERM = 32
"""With two parts of the largest size, and both counts."""
_LONGEST_PREFIX = 32


def write_series(integers: ComplexArray) -> bytes:
    """integers: [term, ...], with parts up to LARGEST_PART."""
    series = np.ascontiguousarray(integers.reshape(len(integers), -1).T, np.complex128)
    parts = series.view(np.float64).astype(np.int64)
    data = np.zeros(MOST_BYTES_PER_TERM * (series.size + 1), np.uint8)
    return data[: -(-_write(parts, data) // 8)].tobytes()


def read_series(data: bytes, shape: tuple[int, ...]) -> ComplexArray:
    """The terms up to the last that is not zero in any series, and at least one.

    shape: [term, ...], with the most terms that a series may have.
    Raises PeerError if the data does not fit it.
    """
    parts = np.zeros((int(np.prod(shape[1:])), 2 * shape[0]), np.int64)
    if -(-_read(np.frombuffer(data, np.uint8), parts) // 8) != len(data) or not data:
        raise PeerError("array of the wrong size")
    terms = 1 + np.flatnonzero(np.bitwise_or.reduce(parts)).max(initial=0) // 2
    used = parts[:, : 2 * terms].astype(np.float64)
    return used.view(np.complex128).T.reshape(terms, *shape[1:])


@kernel
def _write(parts: IntArray, data: ByteArray) -> int:
    """parts: [series, term and part]. Fills `data`, which starts as zeros, and returns its bits."""
    place = skipped = 0
    for series in parts:
        terms = len(series) // 2
        while terms and not (series[2 * terms - 1] or series[2 * terms - 2]):
            terms -= 1
        if not terms:
            skipped += 1
            continue
        place = _put(data, _put(data, place, skipped, 0), terms - 1, 0)
        skipped = order = 0
        for term in range(terms - 1, -1, -1):
            for part in series[2 * term : 2 * term + 2]:
                place = _put(data, place, 2 * part - 1 if part > 0 else -2 * part, order)
            order = _order_after(series[2 * term], series[2 * term + 1])
    return _put(data, place, skipped, 0)


@kernel
def _read(data: ByteArray, parts: IntArray) -> int:
    """Fills `parts`, which start as zeros. Returns the bits read, or -8 if the data is faulty."""
    place = at = 0
    while True:
        skipped, place = _take(data, place, 0)
        at += skipped
        if place < 0 or at >= len(parts):
            return place if place >= 0 and at == len(parts) else -8
        last, place = _take(data, place, 0)
        if 2 * last >= parts.shape[1]:
            return -8
        series, order = parts[at], 0
        for term in range(last, -1, -1):
            for part in range(2 * term, 2 * term + 2):
                zigzag, place = _take(data, place, order)
                if zigzag > 2 * LARGEST_PART:
                    return -8
                series[part] = (zigzag + 1) // 2 if zigzag % 2 else -(zigzag // 2)
            order = _order_after(series[2 * term], series[2 * term + 1])
        at += 1


@inner_kernel
def _order_after(real: int, imaginary: int) -> int:
    """A smooth channel's terms grow towards the first, so the next is taken to be larger."""
    return _bit_length(min(abs(real) + abs(imaginary), LARGEST_PART // 2))


@inner_kernel
def _bit_length(value: int) -> int:
    length = 0
    while value >> length:
        length += 1
    return length


@inner_kernel
def _put(data: ByteArray, place: int, value: int, order: int) -> int:
    """Write a number at a bit's place. Returns the place after it."""
    code = value + (1 << order)
    length = _bit_length(code)
    place += length - order - 1
    for bit in range(length - 1, -1, -1):
        data[place // 8] |= (code >> bit & 1) << (7 - place % 8)
        place += 1
    return place


@inner_kernel
def _take(data: ByteArray, place: int, order: int) -> tuple[int, int]:
    """The number at a bit's place, and the place after it. That is -1 from any fault onwards."""
    end, zeros = 8 * len(data), 0
    while 0 <= place < end and not data[place // 8] >> (7 - place % 8) & 1:
        place, zeros = place + 1, zeros + 1
    if place < 0 or place + zeros + order >= end or zeros > _LONGEST_PREFIX:
        return 0, -1
    code = 0
    for at in range(place, place + zeros + order + 1):
        code = code << 1 | data[at // 8] >> (7 - at % 8) & 1
    return code - (1 << order), place + zeros + order + 1
