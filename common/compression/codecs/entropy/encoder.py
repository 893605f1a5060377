"""A frame to a payload that fills its budget and never passes it."""

import math
import struct
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from common.arrays import Tile
from common.compression.band import Band
from common.compression.codecs.dither import Dither
from common.compression.codecs.entropy.fitting import (
    cheapest_shape,
    cost_bits,
    find_factor,
    gaussian_shape,
)
from common.compression.codecs.entropy.probabilities import Table
from common.compression.codecs.entropy.quantizer import ScaledRow, nominal_steps, quantize
from common.compression.codecs.entropy.stream import AnsCoder, RowCoder, coder_to_bytes
from common.compression.codecs.layout import values_of

FACTOR = struct.Struct(">f")
CODER_OVERHEAD_BITS = 24
ROUGH_SLACK = 0.1
FINE_SLACK = 2e-4
LEAST_SLACK_BITS = 12


def budget_bytes(bands: Sequence[Band]) -> int:
    """The most that a payload may take, side information included."""
    res = (band.prbs * len(band.powers) * band.step_res for band in bands)
    bits = (math.fsum(band.bits) for band in bands)
    return int(math.fsum(each * count for each, count in zip(bits, res, strict=True)) / 8)


def encode(tiles: Iterable[Tile], bands: Sequence[Band], dither: Dither) -> bytes:
    """The payload, which is empty if the budget cannot hold even the side information."""
    remaining = iter(tiles)
    frame = [_gather_rows(remaining, band, dither) for band in bands]
    budget = budget_bytes(bands)
    most = 8 * (budget - FACTOR.size) - CODER_OVERHEAD_BITS
    factor = find_factor(_all_rows(frame), most, ROUGH_SLACK * most, 1.0) if any(frame) else None
    if factor is None:
        return b""
    for band, rows in zip(bands, frame, strict=True):
        for number, row in enumerate(rows):
            rows[number] = cheapest_shape(row, len(band.powers), factor)
    rows, slack = _all_rows(frame), max(FINE_SLACK * most, LEAST_SLACK_BITS)
    # The cost is known only to a few bits before the coder has run, so it may have to run again.
    while factor := find_factor(rows, most, slack, factor):
        payload = _write(frame, factor)
        if len(payload) <= budget:
            return payload
        most = int(cost_bits(rows, factor)) - 8 * (len(payload) - budget)
    return b""


def _gather_rows(tiles: Iterator[Tile], band: Band, dither: Dither) -> list[ScaledRow]:
    """The band's rows in nominal steps, each with a Gaussian shape."""
    gains = (1 / nominal_steps(band)).astype(np.float32)[:, :, None]
    shape = len(band.bits), band.prbs, len(band.powers), 2 * band.step_res
    values, slices = np.empty(shape, np.float32), np.empty(shape, np.uint16)
    for prb in range(band.prbs):
        scaled = values_of(next(tiles), band) * gains
        values[:, prb] = scaled.swapaxes(0, 1)
        slices[:, prb] = dither.draw(scaled.shape).swapaxes(0, 1)
    return [
        ScaledRow(
            row.reshape(band.prbs, -1), its_dither.reshape(band.prbs, -1), gaussian_shape(row)
        )
        for row, its_dither in zip(values, slices, strict=True)
    ]


def _all_rows(frame: list[list[ScaledRow]]) -> list[ScaledRow]:
    return [row for rows in frame for row in rows]


def _write(frame: list[list[ScaledRow]], factor: float) -> bytes:
    coder = AnsCoder()
    for rows in reversed([rows for rows in frame if rows]):
        row_coders = [(row, RowCoder(Table.of(row.shape, factor))) for row in reversed(rows)]
        for prb in reversed(range(len(rows[0].values))):
            for row, row_coder in row_coders:
                dither = row.dither[prb]
                row_coder.push(coder, quantize(row.values[prb], dither, factor), dither)
    shapes = b"".join(row.shape.to_bytes() for row in _all_rows(frame))
    return FACTOR.pack(factor) + shapes + coder_to_bytes(coder)
