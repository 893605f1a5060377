"""A frame to a payload that fills its budget and never passes it."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from common.arrays import Tiles
from common.compression.band import Band
from common.compression.codecs.entropy.ans import AnsEncoder
from common.compression.codecs.entropy.fitting import (
    cheapest_shape,
    cost_bits,
    find_factor,
    finest_octave,
    gaussian_shape,
)
from common.compression.codecs.entropy.payload import (
    FACTOR,
    Stream,
    budget_bytes,
    cut_into_streams,
    length_bytes,
)
from common.compression.codecs.entropy.probabilities import Table
from common.compression.codecs.entropy.quantizer import ScaledRow, nominal_steps
from common.compression.codecs.layout import dither_of, values_of
from common.threads import in_threads

STREAM_OVERHEAD_BITS = 22
"""The coder's first symbols and its last byte cost about this much more than they tell."""
ROUGH_SLACK = 0.1
FINE_SLACK = 2e-4
LEAST_SLACK_BITS = 12


def encode(tiles: Tiles, bands: Sequence[Band], dither_key: int) -> bytes:
    """The payload, which is empty if the budget cannot hold even the side information."""
    rows = _gather(tiles, bands, dither_key)
    streams = cut_into_streams(bands)
    budget = budget_bytes(bands)
    width = length_bytes(budget)
    most = 8 * (budget - FACTOR.size + width) - len(streams) * (STREAM_OVERHEAD_BITS + 8 * width)
    if not rows:
        return b""
    finest = finest_octave(rows)
    rough = find_factor([row.sample() for row in rows], most, ROUGH_SLACK * most, 1.0, finest)
    if rough is None:
        return b""

    def fit(place: int) -> None:
        rows[place] = cheapest_shape(rows[place], rough)  # in place, to hold each row only once

    in_threads(fit, range(len(rows)))
    slack = max(FINE_SLACK * most, LEAST_SLACK_BITS)
    factor: float | None = rough
    # The cost is known only to a few bits before the coder has run, so it may have to run again.
    while factor := find_factor(rows, most, slack, factor or rough, finest):
        payload = _write(rows, bands, streams, factor, width)
        if len(payload) <= budget:
            return payload
        most = int(cost_bits(rows, factor)) - 8 * (len(payload) - budget)
    return b""


def _gather(tiles: Tiles, bands: Sequence[Band], dither_key: int) -> list[ScaledRow]:
    """All bands' rows in nominal steps, each with a Gaussian shape."""
    gains = [(1 / nominal_steps(band)).astype(np.float32)[:, :, None] for band in bands]
    shapes = [(band.prbs, len(band.powers), 2 * band.step_res) for band in bands]
    frame = [
        [(np.empty(shape, np.float32), np.empty(shape, np.uint16)) for _ in band.bits]
        for band, shape in zip(bands, shapes, strict=True)
    ]
    places = [(number, place) for number, band in enumerate(bands) for place in range(band.prbs)]

    def take(prb: int) -> None:
        number, place = places[prb]
        values = values_of(tiles(prb), bands[number])
        dither = dither_of(dither_key, prb, bands[number])
        for row, (its_values, its_dither) in enumerate(frame[number]):
            np.multiply(values[:, row], gains[number][:, row], out=its_values[place])
            its_dither[place] = dither[:, row]

    in_threads(take, range(len(places)))
    return in_threads(lambda row: ScaledRow(*row, gaussian_shape(row[0])), [*chain(*frame)])


def _write(
    rows: list[ScaledRow], bands: Sequence[Band], streams: list[Stream], factor: float, width: int
) -> bytes:
    tables = iter([(row, Table.of(row.shape, factor)) for row in rows])
    by_band = [[next(tables) for _ in band.bits] for band in bands]

    def code(stream: Stream) -> bytes:
        own = by_band[stream.band]
        coder = AnsEncoder(len(stream.prbs) * len(own) * own[0][0].values[0].size)
        for place in reversed(range(stream.first, stream.first + len(stream.prbs))):
            for row, table in reversed(own):
                coder.push(table, row.values[place].ravel(), row.dither[place].ravel(), factor)
        return coder.to_bytes()

    coded = in_threads(code, streams)
    # A length too long for its field is over the budget anyway.
    lengths = [min(len(data), 256**width - 1).to_bytes(width) for data in coded[:-1]]
    return b"".join(
        [FACTOR.pack(factor), *(row.shape.to_bytes() for row in rows), *lengths, *coded]
    )
