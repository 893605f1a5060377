"""Where a frame's values lie, so that one call can treat all of its rows.

The frame's rows are those of all bands in turn. A **line** is the values of one row in one step of
one PRB. Lines are in the tiles' order: PRB, step, row.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray

from common.arrays import IntArray
from common.compression.band import Band, prb_bands
from common.kernels.compiling import kernel
from common.kernels.generator import fill_slices

MOST_LANES = 32
"""A stream's values take turns among its lanes. These are coders whose work a processor can
overlap, and each costs about 6 bytes."""
VECTOR_LANES = 16
"""With at least so many lanes, neighbouring values can be coded by one vector instruction."""
BYTES_PER_LANE = 2**12
"""A stream has at least this many bytes for each lane, so that its overhead is small."""
VALUES_PER_LANE = 2**13
"""It also has this many values for each, since a lane saves no time that matters on fewer."""


@dataclass(frozen=True)
class Stream:
    """Neighbouring PRBs that are coded together, apart from the frame's others."""

    prbs: range
    lines: slice
    lanes: int


class LineLayout:
    """Of a frame that has rows. All its bands have the same steps."""

    def __init__(self, bands: Sequence[Band]) -> None:
        self.steps, _, self.line_values = bands[0].values_shape
        self.prb_bands = prb_bands(bands)
        band_rows = [len(band.bits) for band in bands]
        self.row_starts = [0, *accumulate(band_rows)]
        """Each band's first row, and the end."""
        self.rows = self.row_starts[-1]
        self.row_prbs = np.repeat([band.prbs for band in bands], band_rows)
        """How many PRBs each row has."""
        self.row_samples = self.row_prbs * (self.steps * self.line_values // 2)
        """How many complex samples each row has."""
        self.line_starts = [0, *accumulate(self.steps * len(band.bits) for band in self.prb_bands)]
        """Each PRB's first line, and the end."""
        lines = np.empty((3, self.line_starts[-1]), np.int64)
        _number_lines(np.array(self.row_starts), self.row_prbs, self.steps, lines)
        self.line_places, self.line_steps, self.line_rows = lines
        """Of each line: its PRB's place in the band, its step, and its row of the frame."""
        self.streams = self._cut_into_streams()

    @property
    def is_tiny(self) -> bool:
        """Whether a few bytes of the payload matter more than the coder's speed."""
        return self.streams[0].lanes == 1

    @property
    def is_long(self) -> bool:
        """Whether the time that each value takes matters more than the time to set up."""
        return self.streams[0].lanes >= VECTOR_LANES

    def fill_dither(self, key: int, stream: Stream, dither: NDArray[np.uint16]) -> None:
        """As `dither_of` gives it for each of the stream's PRBs. dither: [line, value]."""
        starts = np.array(self.line_starts[stream.prbs.start : stream.prbs.stop + 1])
        _fill_dither(
            key, stream.prbs.start, (starts - starts[0]) * self.line_values, dither.ravel()
        )

    def _cut_into_streams(self) -> list[Stream]:
        """As many streams of MOST_LANES as fit, the last with the remaining PRBs, or else one."""
        starts, cuts, size, lanes = self.line_starts, [0], 0, 1
        for end, band in enumerate(self.prb_bands, 1):
            size += band.tile_bytes
            values = (starts[end] - starts[cuts[-1]]) * self.line_values
            lanes = int(min(size // BYTES_PER_LANE, values // VALUES_PER_LANE))
            if lanes >= MOST_LANES:
                cuts.append(end)
                size = 0
        if len(cuts) == 1:
            return [Stream(range(len(self.prb_bands)), slice(0, starts[-1]), max(lanes, 1))]
        return [
            Stream(range(first, end), slice(starts[first], starts[end]), MOST_LANES)
            for first, end in pairwise([0, *cuts[1:-1], len(self.prb_bands)])
        ]


def budget_bytes(bands: Sequence[Band]) -> int:
    """The most that a payload may take, side information included."""
    res = (band.prbs * len(band.powers) * band.step_res for band in bands)
    bits = (math.fsum(band.bits.tolist()) for band in bands)
    return int(math.fsum(each * count for each, count in zip(bits, res, strict=True)) / 8)


@kernel
def _number_lines(row_starts: IntArray, row_prbs: IntArray, steps: int, lines: IntArray) -> None:
    line = 0
    for band in range(len(row_starts) - 1):
        first, end = row_starts[band], row_starts[band + 1]
        for place in range(row_prbs[first] if first < end else 0):
            for step in range(steps):
                for row in range(first, end):
                    lines[0, line], lines[1, line], lines[2, line] = place, step, row
                    line += 1


@kernel
def _fill_dither(key: int, first_prb: int, starts: IntArray, dither: NDArray[np.uint16]) -> None:
    for place in range(len(starts) - 1):
        fill_slices(key, first_prb + place, dither[starts[place] : starts[place + 1]])
