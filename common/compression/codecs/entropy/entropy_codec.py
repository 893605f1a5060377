"""The entropy codec's two ends, as a `Codec`."""

from collections.abc import Iterable, Sequence

import numpy as np

from common.arrays import FloatArray, Tile
from common.compression.band import Band, Decoded
from common.compression.codecs.codec import Codec
from common.compression.codecs.dither import Dither
from common.compression.codecs.entropy import decoder, encoder
from common.compression.codecs.entropy.rate_distortion import HIGH_RATE_CONSTANT, error_ratio


class EntropyCodec(Codec):
    label = "entropy-coded"
    whole_bits = False

    def error_ratio(self, bits: FloatArray) -> FloatArray:
        return error_ratio(bits)

    def error_scales(self, powers: FloatArray, variances: FloatArray) -> FloatArray:
        return HIGH_RATE_CONSTANT * powers

    def encode(
        self, tiles: Iterable[Tile], bands: Sequence[Band], dither: np.random.SFC64
    ) -> bytes:
        return encoder.encode(tiles, bands, Dither(dither))

    def decode(self, payload: bytes, bands: Sequence[Band], dither: np.random.SFC64) -> Decoded:
        return decoder.decode(payload, bands, Dither(dither))
