"""The entropy codec: from a frame to a payload that fills its budget, and back.

A payload is empty, or holds these in turn:

1. The factor on all steps, as a big-endian IEEE single from 2^-40 to 2^40.
2. The density of each row of each band, as `Density.to_bytes` writes them.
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
from io import BytesIO
from itertools import chain

import numpy as np

from common.arrays import FloatArray, Tile, Tiles
from common.compression.band import Band, Decoded, dither_of, prb_bands, values_of
from common.compression.codecs.codec import Codec
from common.compression.codecs.entropy.ans import AnsDecoder, AnsEncoder
from common.compression.codecs.entropy.density import Density, read_exactly, rotations
from common.compression.codecs.entropy.fitting import (
    FACTOR_OCTAVES,
    cheapest_density,
    cost_bits,
    find_factor,
    finest_octave,
    gaussian_density,
)
from common.compression.codecs.entropy.probabilities import Table
from common.compression.codecs.entropy.quantizer import (
    HIGH_RATE_CONSTANT,
    ScaledRow,
    error_ratio,
    nominal_steps,
)
from common.compression.codecs.row_bits import RealBits
from common.errors import PeerError
from common.resources.threads import in_threads

FACTOR = struct.Struct(">f")
STREAM_BYTES = 4096
"""PRBs are added to a stream until they fill this many bytes, so that its overhead is small."""
STREAM_OVERHEAD_BITS = 22
"""About how many bits the coder's start and its last byte add to a stream's information content."""
ROUGH_SLACK = 0.1
FINE_SLACK = 2e-4
LEAST_SLACK_BITS = 12
UNSENT_ERROR_RATIO = 1e12
"""An empty payload tells nothing: its error variance is this times the power."""


class EntropyCodec(Codec):
    label = "entropy-coded"
    row_bits = RealBits()

    def error_ratio(self, bits: FloatArray) -> FloatArray:
        return error_ratio(bits)

    def error_scales(self, powers: FloatArray, variances: FloatArray) -> FloatArray:
        return HIGH_RATE_CONSTANT * powers

    def encode(self, tiles: Tiles, bands: Sequence[Band], dither_key: int) -> bytes:
        return _encode(tiles, bands, dither_key)

    def decode(self, payload: bytes, bands: Sequence[Band], dither_key: int) -> Decoded:
        return _decode(payload, bands, dither_key)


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
    """Split each band's PRBs into separately coded streams. A band without rows has no stream."""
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


def _encode(tiles: Tiles, bands: Sequence[Band], dither_key: int) -> bytes:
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
        rows[place] = cheapest_density(rows[place], rough)  # in place, to hold each row only once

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
    return in_threads(lambda row: ScaledRow(*row, gaussian_density(row[0])), [*chain(*frame)])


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


def _decode(payload: bytes, bands: Sequence[Band], dither_key: int) -> Decoded:
    """Checks the side information at once. Any bytes after it decode to finite samples."""
    if len(payload) > (budget := budget_bytes(bands)):
        raise PeerError(f"the payload has {len(payload)} bytes but its allocation allows {budget}")
    if not payload:
        by_prb = prb_bands(bands)
        variances = [UNSENT_ERROR_RATIO * band.powers for band in bands]
        return Decoded(lambda prb: _zeros(by_prb[prb]), variances)
    frame = _FrameReader(BytesIO(payload), bands, dither_key, length_bytes(budget))
    return Decoded(frame.tile, [sizes**2 / 6 for sizes in frame.step_sizes])


class _FrameReader:
    def __init__(self, source: BytesIO, bands: Sequence[Band], dither_key: int, width: int) -> None:
        (factor,) = FACTOR.unpack(read_exactly(source, FACTOR.size))
        if not 2.0**-FACTOR_OCTAVES <= factor <= 2.0**FACTOR_OCTAVES:
            raise PeerError(f"the payload scales its steps by the impossible factor {factor:g}")
        shapes = [[Density.read(source, len(band.powers)) for _ in band.bits] for band in bands]
        self._rows = [[(shape, Table.of(shape, factor)) for shape in some] for some in shapes]
        self.step_sizes = [np.ascontiguousarray(factor * nominal_steps(band)) for band in bands]
        streams = cut_into_streams(bands)
        lengths = [int.from_bytes(read_exactly(source, width)) for _ in streams[1:]]
        coded = [*(read_exactly(source, length) for length in lengths), source.read()]
        self._streams = {
            prb: (stream, data)
            for stream, data in zip(streams, coded, strict=True)
            for prb in stream.prbs
        }
        self._bands, self._dither_key = prb_bands(bands), dither_key
        self._ahead: dict[int, Tile] = {}  # decoded with an earlier PRB of their stream

    def tile(self, prb: int) -> Tile:
        if prb not in self._streams:
            return _zeros(self._bands[prb])
        if (tile := self._ahead.pop(prb, None)) is not None:
            return tile
        stream, data = self._streams[prb]
        coder = AnsDecoder(data)
        tiles = {number: self._pop(coder, stream.band, number) for number in stream.prbs}
        self._ahead.update({number: tile for number, tile in tiles.items() if number > prb})
        return tiles[prb]

    def _pop(self, coder: AnsDecoder, band: int, prb: int) -> Tile:
        dither = dither_of(self._dither_key, prb, self._bands[prb])
        values = np.empty(dither.shape, np.float32)
        tile = values.view(np.complex64)
        for row, (shape, table) in enumerate(self._rows[band]):
            coder.pop(table, dither, self.step_sizes[band], row, values)
            if shape.turns:
                tile[:, row] *= rotations(shape.turns)
        return tile


def _zeros(band: Band) -> Tile:
    return np.zeros(band.values_shape, np.float32).view(np.complex64)
