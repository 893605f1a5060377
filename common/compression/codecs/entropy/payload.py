"""An entropy-coded payload's budget, and how its PRBs are cut into streams that stand alone."""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass

from common.compression.band import Band

FACTOR = struct.Struct(">f")
STREAM_BYTES = 4096
"""A stream takes PRBs until their bits fill this many, beside which its overhead is slight."""


@dataclass(frozen=True)
class Stream:
    band: int
    prbs: range  # of the frame
    first: int  # the first's place in its band


def budget_bytes(bands: Sequence[Band]) -> int:
    """The most that a payload may take, side information included."""
    res = (band.prbs * len(band.powers) * band.step_res for band in bands)
    bits = (math.fsum(band.bits) for band in bands)
    return int(math.fsum(each * count for each, count in zip(bits, res, strict=True)) / 8)


def cut_into_streams(bands: Sequence[Band]) -> list[Stream]:
    """A band without rows has none."""
    streams, start = [], 0
    for number, band in enumerate(bands):
        width, prbs = -(-STREAM_BYTES // max(band.tile_bytes, 1)), band.prbs
        for first in range(0, prbs * bool(len(band.bits)), width):
            streams.append(Stream(number, range(start, start + prbs)[first : first + width], first))
        start += prbs
    return streams


def length_bytes(budget: int) -> int:
    """What a stream's length takes."""
    return -(-budget.bit_length() // 8)
