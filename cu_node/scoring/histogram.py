"""Reduce detected symbols to a histogram that holds all that the GMI needs, for every s.

Take I or Q in units of the levels' spacing, and let the gain be the predicted SINR times the
squared spacing. The metric's exponent for a level is then s * gain * distance^2. Measured from the
nearest level, the exponent of the sent level is s times the sample's *excess*, which is simply
summed. That of the level k places across the nearest decision boundary is

    s * gain * k * (k - 1 + 2 * margin),

where the *margin* is the distance to that boundary. So samples can share a cell if they have the
same number of levels across the boundary, and nearly the same gain and margin. A cell keeps their
means, which leaves an error of second order, and cells widen with the margin, so that the error
is small at any s.
"""

import numpy as np

from common.arrays import BoolArray, ByteArray, FloatArray, IntArray
from common.kernels.compiling import fast_inner_kernel, fast_kernel, slicing_kernel, use_full_width

# A float's bit pattern rises with its logarithm, so the leading bits of offset + margin give the
# cell, at eight cells per octave. The remaining bits give the position within the cell.
_MARGIN_OFFSET = np.float32(2.0**-7)
_OFFSET_BITS = _MARGIN_OFFSET.view(np.int32)
_PLACE_BITS = 20
_FARTHEST_BITS = np.float32(2.0**15).view(np.int32)
_INNER_CELLS = 49  # between two levels the margin is at most 1/2
_OUTER_CELLS = 177  # beyond the last level it is at most 2^15
_WRONG_BIT = 31  # set in the code of a part whose nearest level is not the one sent

# One integer holds a cell's count above the sum of its places, so a sample costs one addition.
_DROPPED_BITS = 8
_COUNT_SHIFT = 36


def histogram_size(side: int) -> int:
    """The number of cells for a PAM of `side` levels, at one gain."""
    return (side - 2) * _INNER_CELLS + _OUTER_CELLS


@fast_kernel
def tally(
    parts: FloatArray,
    labels: ByteArray,
    pilots: IntArray,
    senders: BoolArray,
    sinr: FloatArray,
    sides: IntArray,
    spacings: FloatArray,
    spans: IntArray,
    pool: FloatArray,
    sums: FloatArray,
) -> None:
    """Add a tile to the histograms in `pool`, and to `sums`.

    parts: [step, user, 2 * re], I and Q in turn. spans: [step, user, 2], where each histogram
    starts and stops. pool: [cell, half, 3], sums of 1, gain and gain * margin. sums: [5, user], of
    each half's excess, the symbol errors, and the squared error and REs where the user is heard.
    """
    res = labels.shape[2]
    all_levels, all_codes = np.empty(2 * res, np.uint8), np.empty(2 * res, np.uint32)
    _tally(
        parts, labels, pilots, senders, sinr, sides, spacings, spans, pool, sums,
        all_levels, all_codes,
    )  # fmt: skip


@slicing_kernel
def _tally(
    parts: FloatArray,
    labels: ByteArray,
    pilots: IntArray,
    senders: BoolArray,
    sinr: FloatArray,
    sides: IntArray,
    spacings: FloatArray,
    spans: IntArray,
    pool: FloatArray,
    sums: FloatArray,
    all_levels: ByteArray,
    all_codes: IntArray,
) -> None:
    steps, users, res = labels.shape
    for step in range(steps):
        skip = pilots[step]
        levels, codes = all_levels[2 * skip :], all_codes[2 * skip :]
        for user in range(users):
            if not senders[user]:
                continue
            row, gap = parts[step, user, 2 * skip :], spacings[user]
            _split(labels[step, user, skip:], levels)
            gain, middle = sinr[step, user] * gap * gap, (res - skip) // 2 * 2
            for half in range(2):
                part = slice(middle * half, len(row) if half else middle)
                excess, squares = _locate(row[part], levels[part], sides[user], gap, codes[part])
                if gain > 0:
                    _count(
                        codes[part], gain, pool[spans[step, user, 0] : spans[step, user, 1]], half
                    )
                    sums[half, user] += excess * gain
                    sums[3, user] += squares * gap * gap
            sums[2, user] += _symbol_errors(codes)
            sums[4, user] += (res - skip) * (gain > 0)


@slicing_kernel
def _split(labels: ByteArray, levels: ByteArray) -> None:
    use_full_width()
    for re in range(len(labels)):
        levels[2 * re], levels[2 * re + 1] = labels[re] & 15, labels[re] >> 4


@slicing_kernel
def _locate(
    parts: FloatArray, levels: ByteArray, side: int, spacing: float, codes: IntArray
) -> tuple[np.float32, np.float32]:
    """Code each part's cell and place, and sum the excess and the squared error at a gain of 1.

    A negative part is mirrored, with its level. The decision boundaries are then 0, 1, ... `last`.
    """
    use_full_width()
    scale, half, last = np.float32(1 / spacing), np.float32(0.5), np.float32(side / 2 - 1)
    excess = squares = np.float32(0)
    for i in range(len(parts)):
        # Clipping the bits rather than the value keeps even a NaN inside the histogram.
        bits = np.float32(parts[i] * scale).view(np.int32)
        size = np.int32(min(np.int32(bits & 0x7FFFFFFF), _FARTHEST_BITS)).view(np.float32)
        sent = np.float32(np.int32(levels[i])) - (last + half)
        sent = -sent if bits < 0 else sent
        boundary = min(np.rint(size), last)
        offset = size - boundary
        error, level_error = size - sent, boundary + np.copysign(half, offset) - sent
        excess += level_error * (error + error - level_error)
        squares += error * error
        first_cell = np.int32((last + np.copysign(boundary, offset)) * np.float32(_INNER_CELLS))
        place = np.float32(abs(offset) + _MARGIN_OFFSET).view(np.int32) - _OFFSET_BITS
        codes[i] = (first_cell << _PLACE_BITS) + place + (np.int32(level_error != 0) << _WRONG_BIT)
    return excess, squares


@slicing_kernel
def _symbol_errors(codes: IntArray) -> int:
    use_full_width()
    errors = 0
    for re in range(len(codes) // 2):
        errors += (codes[2 * re] | codes[2 * re + 1]) >> _WRONG_BIT
    return errors


@fast_inner_kernel
def _count(codes: IntArray, gain: float, histogram: FloatArray, half: int) -> None:
    """A long run is first summed in integers, which for a short one would be mostly empty."""
    if 2 * len(codes) < len(histogram):
        for code in codes:
            _add(histogram, _cell_of(code), half, 1, code & (1 << _PLACE_BITS) - 1, gain)
        return
    packed = np.zeros(len(histogram), np.int64)
    for code in codes:
        place = (code & (1 << _PLACE_BITS) - 1) >> _DROPPED_BITS
        packed[_cell_of(code)] += (1 << _COUNT_SHIFT) + place
    for cell in range(len(histogram)):
        count = packed[cell] >> _COUNT_SHIFT
        if count:
            places = (packed[cell] - (count << _COUNT_SHIFT)) << _DROPPED_BITS
            _add(histogram, cell, half, count, int(places / count), gain)


@fast_inner_kernel
def _cell_of(code: int) -> int:
    return (code & (1 << _WRONG_BIT) - 1) >> _PLACE_BITS


@slicing_kernel
def _add(histogram: FloatArray, cell: int, half: int, count: int, place: int, gain: float) -> None:
    """Add `count` samples, whose mean place within the cell is `place`."""
    last_inner = len(histogram) - _OUTER_CELLS
    rank = cell % _INNER_CELLS if cell < last_inner else cell - last_inner
    bits = np.int32(_OFFSET_BITS + (rank << _PLACE_BITS) + place)
    histogram[cell, half, 0] += count
    histogram[cell, half, 1] += count * gain
    histogram[cell, half, 2] += count * gain * (bits.view(np.float32) - _MARGIN_OFFSET)


@fast_kernel
def occupied_cells(pool: FloatArray, spans: IntArray, users: int) -> tuple[FloatArray, IntArray]:
    """The cells that hold samples, and where each user's start and stop, [half, user + 1].

    spans: [histogram, (user, start, stop)], in order of user.
    cells: [(count, mean gain, mean margin, levels across the boundary), cell].
    """
    cells, bounds = np.empty((4, 2 * len(pool)), np.float32), np.zeros((2, users + 1), np.int64)
    found = 0
    for half in range(2):
        bounds[half, 0] = found
        for histogram in range(len(spans)):
            user, start, stop = spans[histogram, 0], spans[histogram, 1], spans[histogram, 2]
            for cell in range(start, stop):
                # An empty cell is overwritten by the next, which spares an unpredictable branch.
                source, target = np.uint64(cell), np.uint64(found)
                for part in range(3):
                    cells[part, target] = pool[source, half, part]
                inner = np.uint32(min(cell, stop - _OUTER_CELLS) - start)
                cells[3, target] = inner // np.uint32(_INNER_CELLS) + 1
                found += int(pool[source, half, 0] > 0)
            bounds[half, user + 1] = found
    for cell in range(found):
        cells[2, cell] /= cells[1, cell]
        cells[1, cell] /= cells[0, cell]
    return cells, bounds
