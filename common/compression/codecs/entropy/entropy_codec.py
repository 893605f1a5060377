"""The entropy codec's two ends, as a `Codec`."""

from collections.abc import Iterable, Sequence

import numpy as np

from common.arrays import Tile
from common.compression.band import Band, Decoded
from common.compression.codecs.dither import Dither
from common.compression.codecs.entropy import decoder, encoder


class EntropyCodec:
    """Keeps no state, since any frame may be lost and each may have its own allocation."""

    def encode(
        self, tiles: Iterable[Tile], bands: Sequence[Band], dither: np.random.SFC64
    ) -> bytes:
        return encoder.encode(tiles, bands, Dither(dither))

    def decode(self, payload: bytes, bands: Sequence[Band], dither: np.random.SFC64) -> Decoded:
        return decoder.decode(payload, bands, Dither(dither))
