"""A payload to samples, one PRB at a time."""

from collections.abc import Iterator, Sequence
from io import BytesIO

import numpy as np

from common.arrays import Tile
from common.compression.band import Band, Decoded
from common.compression.codecs.dither import Dither
from common.compression.codecs.entropy.density import Density, phasors, read_exactly
from common.compression.codecs.entropy.encoder import FACTOR, budget_bytes
from common.compression.codecs.entropy.fitting import FACTOR_OCTAVES
from common.compression.codecs.entropy.probabilities import Table
from common.compression.codecs.entropy.quantizer import dequantize, nominal_steps
from common.compression.codecs.entropy.stream import AnsCoder, RowCoder, coder_from_bytes
from common.compression.codecs.layout import values_shape
from common.errors import PeerError

UNSENT_ERROR_RATIO = 1e12
"""An empty payload tells nothing: its error variance is this times the power."""
LARGEST_VALUE = 1e15


def decode(payload: bytes, bands: Sequence[Band], dither: Dither) -> Decoded:
    """Checks the side information at once. Any bytes after it decode to finite samples."""
    if len(payload) > (budget := budget_bytes(bands)):
        raise PeerError(f"the payload has {len(payload)} bytes but its allocation allows {budget}")
    if not payload:
        return Decoded(_zeros(bands), [UNSENT_ERROR_RATIO * band.powers for band in bands])
    source = BytesIO(payload)
    (factor,) = FACTOR.unpack(read_exactly(source, FACTOR.size))
    if not 2.0**-FACTOR_OCTAVES <= factor <= 2.0**FACTOR_OCTAVES:
        raise PeerError(f"the payload scales its steps by the impossible factor {factor:g}")
    shapes = [[Density.read(source, len(band.powers)) for _ in band.bits] for band in bands]
    coder = coder_from_bytes(source.read())
    tiles = (
        tile
        for band, its_shapes in zip(bands, shapes, strict=True)
        for tile in _band_tiles(coder, band, its_shapes, factor, dither)
    )
    return Decoded(tiles, [(factor * nominal_steps(band)) ** 2 / 6 for band in bands])


def _band_tiles(
    coder: AnsCoder, band: Band, shapes: list[Density], factor: float, dither: Dither
) -> Iterator[Tile]:
    row_coders = [RowCoder(Table.of(shape, factor)) for shape in shapes]
    step_sizes = factor * nominal_steps(band)
    values = np.empty(values_shape(band), np.float32)
    tile = values.view(np.complex64)
    for _ in range(band.prbs):
        slices = dither.draw(values.shape)
        for row, (shape, row_coder) in enumerate(zip(shapes, row_coders, strict=True)):
            its_dither = slices[:, row].ravel()
            levels = dequantize(row_coder.pop(coder, its_dither), its_dither)
            scaled = levels.reshape(len(values), -1) * step_sizes[:, row, None]
            values[:, row] = scaled.clip(-LARGEST_VALUE, LARGEST_VALUE)
            if shape.turns:
                tile[:, row] *= phasors(shape.turns)
        yield tile


def _zeros(bands: Sequence[Band]) -> Iterator[Tile]:
    for band in bands:
        for _ in range(band.prbs):
            yield np.zeros(values_shape(band), np.float32).view(np.complex64)
