"""The paper's mid-rise quantizer with subtractive dither and clipping, at fixed widths."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from common.arrays import ByteArray, FloatArray, IntArray, Tile
from common.compression.band import Band, Decoded
from common.compression.codecs.codec import Codec
from common.compression.codecs.dither import Dither
from common.compression.codecs.dithered_kernels import decode_tile, encode_tile
from common.compression.codecs.layout import payload_bytes, split_payload, values_of, values_shape
from common.compression.input_shape import Inputs
from common.compression.ranges import FittedRanges, FixedRanges
from common.scenario.sections import Compression

SMALLEST_RANGE = 1e-20


class DitheredCodec(Codec):
    """Each sample takes exactly its row's bits, of which I has the odd one."""

    keys = ("loading",)

    def __init__(self, settings: Compression) -> None:
        super().__init__(settings)
        loading = settings.loading
        self.ranges = FittedRanges() if loading == "best" else FixedRanges(loading)

    def errors(
        self, inputs: Inputs, powers: FloatArray, bits: FloatArray, loadings: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        return self.ranges.errors(inputs, powers, bits, loadings)

    def encode(
        self, tiles: Iterable[Tile], bands: Sequence[Band], dither: np.random.SFC64
    ) -> bytes:
        payload = bytearray(payload_bytes(bands))
        remaining, slices = iter(tiles), Dither(dither)
        for band, part in zip(bands, split_payload(payload, bands), strict=True):
            bits, ranges = _quantizers(band)
            for packed in part:
                values = values_of(next(remaining), band)
                encode_tile(values, slices.draw(values.shape), bits, ranges, packed)
        return bytes(payload)

    def decode(self, payload: bytes, bands: Sequence[Band], dither: np.random.SFC64) -> Decoded:
        return Decoded(_tiles(split_payload(payload, bands), bands, Dither(dither)), variances=None)


def _tiles(parts: list[ByteArray], bands: Sequence[Band], dither: Dither) -> Iterator[Tile]:
    for band, part in zip(bands, parts, strict=True):
        bits, ranges = _quantizers(band)
        values = np.empty(values_shape(band), np.float32)
        for packed in part:
            decode_tile(packed, dither.draw(values.shape), bits, ranges, values)
            yield values.view(np.complex64)


def _quantizers(band: Band) -> tuple[IntArray, FloatArray]:
    """Whole bits, [row], and the amplitude at which I and Q clip, [step, row]."""
    ranges = np.maximum(band.loadings * np.sqrt(band.powers / 2), SMALLEST_RANGE)
    return band.bits.astype(np.int64), np.ascontiguousarray(ranges, np.float64)
