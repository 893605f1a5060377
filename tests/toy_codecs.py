"""Codecs that the product does not have. Like ours, they import nothing of a scenario."""

import numpy as np

from common.compression.band import Decoded
from common.compression.codecs.codec import Codec
from common.compression.codecs.row_bits import EqualBits
from common.keys import key


class HalfFloats(Codec):
    """Each sample that is sent at all, as two 16-bit floats."""

    label = "Half floats"
    row_bits = EqualBits()

    def uniform_bits(self, most):
        return 32 * (most >= 32)

    def encode(self, tiles, bands, dither):
        [band] = bands
        return b"".join(
            tile.view(np.float32).astype("<f2").tobytes() for tile in map(tiles, range(band.prbs))
        )

    def decode(self, payload, bands, dither):
        values = np.frombuffer(payload, "<f2").astype(np.float32).view(np.complex64)
        [band] = bands
        tiles = values.reshape(band.prbs, *band.powers.shape, band.step_res)
        return Decoded(tiles.__getitem__, [band.powers * 2.0**-23])


class ScaledHalfFloats(HalfFloats):
    class Keys(Codec.Keys):
        headroom_db: float = key(0, release=3, examples=[3])
        """Room above the largest sample."""
