"""The entropy codec: from a frame to a payload that fills its budget, and back.

A payload is empty, or holds these in turn:

1. The factor on all steps, as a big-endian IEEE single from 2^-40 to 2^40.
2. The density of each row of each band, as `Densities.to_bytes` writes them.
3. The length of every stream but the last, big-endian, in `length_bytes` each.
4. The streams, which `LineLayout` cuts and `encode_stream` writes. A short frame has only one.

A stream decodes in the order PRB, step, row, value. Each value is a symbol of its row in
`ProbabilityTables`, then for an escape the rest of its index plus 2^47 in three pieces of 16 bits,
the lowest first, and then the row's `shift` low bits.
"""

import math
import struct
import threading
from collections.abc import Sequence
from io import BytesIO
from itertools import accumulate, pairwise

import numpy as np

from common.arrays import FloatArray, Tile, Tiles
from common.compression.band import Band, Decoded, prb_bands
from common.compression.codecs.codec import Codec
from common.compression.codecs.entropy.ans import overhead_bits
from common.compression.codecs.entropy.density import (
    Densities,
    read_exactly,
    rotations,
)
from common.compression.codecs.entropy.fitting import fit_densities
from common.compression.codecs.entropy.guides import guides_for
from common.compression.codecs.entropy.layout import LineLayout, Stream, budget_bytes
from common.compression.codecs.entropy.probabilities import ProbabilityTables
from common.compression.codecs.entropy.quantizer import (
    HIGH_RATE_CONSTANT,
    Lines,
    error_ratio,
    nominal_steps,
)
from common.compression.codecs.entropy.row_statistics import (
    measure,
    scale_and_turn,
)
from common.compression.codecs.entropy.step_factor import (
    FACTOR_OCTAVES,
    FactorEstimate,
    Trial,
    find_factor,
    finest_octave,
)
from common.compression.codecs.entropy.stream_reader import decode_stream
from common.compression.codecs.entropy.stream_writer import encode_stream
from common.compression.codecs.row_bits import RealBits
from common.errors import PeerError
from common.resources.threads import in_threads

FACTOR = struct.Struct(">f")
SLACK = 6e-4
"""The share of its budget that a payload may leave unused, so that few factors have to be tried."""
TINY_FRAME_SLACK = 2e-4
LEAST_SLACK_BITS = 12
LONG_FRAME_GUIDE_BITS = 12
SHORT_FRAME_GUIDE_BITS = 9
"""A finer guide shortens the decoder's searches, but takes longer to make."""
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


def length_bytes(budget: int) -> int:
    """What a stream's length takes."""
    return -(-budget.bit_length() // 8)


def _encode(tiles: Tiles, bands: Sequence[Band], dither_key: int) -> bytes:
    """The payload, which is empty if the budget cannot hold even the side information."""
    if not any(len(band.bits) for band in bands):
        return b""
    layout, budget = LineLayout(bands), budget_bytes(bands)
    width = length_bytes(budget)
    overhead = sum(overhead_bits(stream.lanes) + 8 * width for stream in layout.streams)
    most = 8 * (budget - FACTOR.size + width) - overhead
    frame = _gather(tiles, layout, dither_key)
    gains = (1 / nominal_steps(bands))[layout.line_steps, layout.line_rows]
    measured = measure(frame, gains)
    densities, start = fit_densities(measured, layout.row_samples, most)
    scale_and_turn(frame, gains, densities.turns)
    slack = max((TINY_FRAME_SLACK if layout.is_tiny else SLACK) * most, LEAST_SLACK_BITS)
    finest = finest_octave(measured.peak)
    left: float = most - 8 * int(densities.sizes.sum())
    # The cost is known only to a few bits before the coder has run, so it may have to run again.
    while left > 0 and (trial := find_factor(frame, densities, left, slack, start, finest)):
        payload = _write(frame, densities, trial, width)
        if len(payload) <= budget:
            return payload
        left = trial.bits - 8 * (len(payload) - budget)
        start = FactorEstimate(math.log2(trial.factor), start.slope)
    return b""


def _gather(tiles: Tiles, layout: LineLayout, dither_key: int) -> Lines:
    shape, starts = (len(layout.line_rows), layout.line_values), layout.line_starts
    values, dither = np.empty(shape, np.float32), np.empty(shape, np.uint16)
    samples = values.view(np.complex64)

    def take(prb: int) -> None:
        lines = samples[starts[prb] : starts[prb + 1]]
        lines[...] = tiles(prb).reshape(lines.shape)

    in_threads(take, range(len(layout.prb_bands)))
    in_threads(lambda one: layout.fill_dither(dither_key, one, dither[one.lines]), layout.streams)
    return Lines(values, dither, layout)


def _write(frame: Lines, densities: Densities, trial: Trial, width: int) -> bytes:
    layout, factor = frame.layout, trial.factor

    def code(stream: Stream) -> bytes:
        part = stream.lines
        lines = frame.values[part], frame.dither[part], layout.line_rows[part]
        return encode_stream(*lines, trial.tables, factor, stream.lanes)

    coded = in_threads(code, layout.streams)
    # A length too long for its field is over the budget anyway.
    lengths = [min(len(data), 256**width - 1).to_bytes(width) for data in coded[:-1]]
    return b"".join([FACTOR.pack(factor), densities.to_bytes(), *lengths, *coded])


def _decode(payload: bytes, bands: Sequence[Band], dither_key: int) -> Decoded:
    """Checks the side information at once. Any bytes after it decode to finite samples."""
    if len(payload) > (budget := budget_bytes(bands)):
        raise PeerError(f"the payload has {len(payload)} bytes but its allocation allows {budget}")
    if not payload:
        by_prb = prb_bands(bands)
        variances = [UNSENT_ERROR_RATIO * band.powers for band in bands]
        return Decoded(lambda prb: _zeros(by_prb[prb]), variances)
    frame = FrameReader(payload, bands, dither_key)
    return Decoded(frame.tile, frame.variances)


class FrameReader:
    """Decodes a stream when one of its PRBs is asked for, and holds it until all have been."""

    def __init__(self, payload: bytes, bands: Sequence[Band], dither_key: int) -> None:
        source, layout = BytesIO(payload), LineLayout(bands)
        self._layout, self._dither_key = layout, dither_key
        (factor,) = FACTOR.unpack(read_exactly(source, FACTOR.size))
        if not 2.0**-FACTOR_OCTAVES <= factor <= 2.0**FACTOR_OCTAVES:
            raise PeerError(f"the payload scales its steps by the impossible factor {factor:g}")
        densities = Densities.read(source, layout.rows, layout.steps)
        width = length_bytes(budget_bytes(bands))
        lengths = [int.from_bytes(read_exactly(source, width)) for _ in layout.streams[1:]]
        starts = list(accumulate(lengths, initial=source.tell()))
        if starts[-1] > len(payload):
            raise PeerError("the payload ends before its last stream")
        self._coded = [memoryview(payload)[a:b] for a, b in pairwise([*starts, len(payload)])]
        self._tables = ProbabilityTables.of(densities, factor)
        guide_bits = LONG_FRAME_GUIDE_BITS if layout.is_long else SHORT_FRAME_GUIDE_BITS
        self._guides = guides_for(self._tables, guide_bits)
        sizes = factor * nominal_steps(bands)
        steps = sizes.T * rotations(densities.turns)
        self._line_steps = steps[layout.line_rows, layout.line_steps]
        variances = sizes**2 / 6
        self.variances = [variances[:, a:b].copy() for a, b in pairwise(layout.row_starts)]
        self._numbers = [n for n, stream in enumerate(layout.streams) for _ in stream.prbs]
        self._locks = [threading.Lock() for _ in layout.streams]
        self._held: dict[int, tuple[dict[int, Tile], set[int]]] = {}
        """By stream: its tiles by PRB, and the PRBs that nobody has asked for yet."""
        self._finished: dict[int, Tile] = {}
        """The tiles of the last stream that was used up, since a receiver reads pilots twice."""

    def tile(self, prb: int) -> Tile:
        number = self._numbers[prb]
        with self._locks[number]:
            if (tile := self._finished.get(prb)) is not None:
                return tile
            if number not in self._held:
                self._held[number] = self._decode(number), set(self._layout.streams[number].prbs)
            tiles, waiting = self._held[number]
            waiting.discard(prb)
            if not waiting:
                del self._held[number]
                self._finished = tiles
            return tiles[prb]

    def _decode(self, number: int) -> dict[int, Tile]:
        layout, stream = self._layout, self._layout.streams[number]
        rows, steps = layout.line_rows[stream.lines], self._line_steps[stream.lines]
        dither = np.empty((len(rows), layout.line_values), np.uint16)
        layout.fill_dither(self._dither_key, stream, dither)
        data = self._coded[number]
        values = decode_stream(data, dither, rows, self._tables, self._guides, steps, stream.lanes)
        samples, starts, first = values.view(np.complex64), layout.line_starts, stream.lines.start
        shape = layout.steps, -1, layout.line_values // 2
        return {
            prb: samples[starts[prb] - first : starts[prb + 1] - first].reshape(shape)
            for prb in stream.prbs
        }


def _zeros(band: Band) -> Tile:
    return np.zeros(band.values_shape, np.float32).view(np.complex64)
