"""The entropy codec's two ends, as a `Codec`."""

from collections.abc import Iterable, Sequence
from importlib import import_module

import numpy as np

from common.arrays import FloatArray, Tile
from common.compression.band import Band, Decoded
from common.compression.codecs.codec import Codec
from common.compression.codecs.dither import Dither
from common.compression.codecs.entropy.rate_distortion import HIGH_RATE_CONSTANT, error_ratio
from common.errors import InputError


class EntropyCodec(Codec):
    """Only its bytes need constriction, so its error model serves on every platform."""

    label = "entropy-coded"
    whole_bits = False

    def error_ratio(self, bits: FloatArray) -> FloatArray:
        return error_ratio(bits)

    def error_scales(self, powers: FloatArray, variances: FloatArray) -> FloatArray:
        return HIGH_RATE_CONSTANT * powers

    def encode(
        self, tiles: Iterable[Tile], bands: Sequence[Band], dither: np.random.SFC64
    ) -> bytes:
        _require_constriction()
        from common.compression.codecs.entropy import encoder

        return encoder.encode(tiles, bands, Dither(dither))

    def decode(self, payload: bytes, bands: Sequence[Band], dither: np.random.SFC64) -> Decoded:
        _require_constriction()
        from common.compression.codecs.entropy import decoder

        return decoder.decode(payload, bands, Dither(dither))


def _require_constriction() -> None:
    try:
        import_module("constriction")
    except ImportError as error:
        raise InputError(
            'compression.codec = "entropy" needs the package constriction, which this host lacks. '
            'It has no release for ARM Linux. Use the codec "dithered", or run on x86-64 or macOS.'
        ) from error
