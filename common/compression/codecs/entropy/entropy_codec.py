"""The entropy codec's two ends, as a `Codec`."""

from collections.abc import Sequence

from common.arrays import FloatArray, Tiles
from common.compression.band import Band, Decoded
from common.compression.codecs.codec import Codec
from common.compression.codecs.entropy import decoder, encoder
from common.compression.codecs.entropy.rate_distortion import HIGH_RATE_CONSTANT, error_ratio


class EntropyCodec(Codec):
    label = "entropy-coded"
    whole_bits = False

    def error_ratio(self, bits: FloatArray) -> FloatArray:
        return error_ratio(bits)

    def error_scales(self, powers: FloatArray, variances: FloatArray) -> FloatArray:
        return HIGH_RATE_CONSTANT * powers

    def encode(self, tiles: Tiles, bands: Sequence[Band], dither_key: int) -> bytes:
        return encoder.encode(tiles, bands, dither_key)

    def decode(self, payload: bytes, bands: Sequence[Band], dither_key: int) -> Decoded:
        return decoder.decode(payload, bands, dither_key)
