"""A payload to samples, one PRB at a time."""

from collections.abc import Sequence
from io import BytesIO

import numpy as np

from common.arrays import Tile
from common.compression.band import Band, Decoded
from common.compression.codecs.entropy.ans import AnsDecoder
from common.compression.codecs.entropy.density import Density, phasors, read_exactly
from common.compression.codecs.entropy.fitting import FACTOR_OCTAVES
from common.compression.codecs.entropy.payload import (
    FACTOR,
    budget_bytes,
    cut_into_streams,
    length_bytes,
)
from common.compression.codecs.entropy.probabilities import Table
from common.compression.codecs.entropy.quantizer import nominal_steps
from common.compression.codecs.layout import dither_of, prb_bands
from common.errors import PeerError

UNSENT_ERROR_RATIO = 1e12
"""An empty payload tells nothing: its error variance is this times the power."""


def decode(payload: bytes, bands: Sequence[Band], dither_key: int) -> Decoded:
    """Checks the side information at once. Any bytes after it decode to finite samples."""
    if len(payload) > (budget := budget_bytes(bands)):
        raise PeerError(f"the payload has {len(payload)} bytes but its allocation allows {budget}")
    if not payload:
        by_prb = prb_bands(bands)
        variances = [UNSENT_ERROR_RATIO * band.powers for band in bands]
        return Decoded(lambda prb: _zeros(by_prb[prb]), variances)
    frame = _CodedFrame(BytesIO(payload), bands, dither_key, length_bytes(budget))
    return Decoded(frame.tile, [sizes**2 / 6 for sizes in frame.step_sizes])


class _CodedFrame:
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
                tile[:, row] *= phasors(shape.turns)
        return tile


def _zeros(band: Band) -> Tile:
    return np.zeros(band.values_shape, np.float32).view(np.complex64)
