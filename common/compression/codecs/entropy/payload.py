"""An entropy-coded payload's budget, and how its PRBs are cut into streams that stand alone.

A payload is empty, or holds these in turn:

1. The factor on all steps, as a big-endian IEEE single from 2^-40 to 2^40.
2. Each band's rows' shapes, as `Density.to_bytes` writes them.
3. The length of every stream but the last, big-endian, in `length_bytes` each.
4. The streams, as `AnsEncoder.to_bytes` writes them.

A stream decodes in the order PRB, row, step, value. Each value is a symbol of its row's `Table`,
then for an escape the rest of its index plus 2^47 in three pieces of 16 bits, the lowest first,
and then the table's `shift` low bits.
"""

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
