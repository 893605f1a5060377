from dataclasses import dataclass

import numpy as np
import pytest

from common.compression.band import Band
from common.compression.codecs.codec import open_codec


@dataclass(frozen=True)
class Trip:
    """A frame after encoding and decoding."""

    payload: bytes
    tiles: list
    variances: list | None


@pytest.fixture
def make_band():
    def make(bits, prbs=1, steps=1, step_res=3360, loading=3.0, power=1.0):
        rows = len(bits)
        powers = np.ones((steps, rows)) * power
        return Band(prbs, step_res, np.array(bits, float), np.full(rows, loading), powers)

    return make


@pytest.fixture
def gaussian_tiles():
    """Tiles with the powers that the bands state."""
    rng = np.random.default_rng(1)

    def draw(*bands):
        return [
            (
                rng.normal(size=(*band.powers.shape, 2 * band.step_res)).view(complex)
                * np.sqrt(band.powers / 2)[..., None]
            ).astype(np.complex64)
            for band in bands
            for _ in range(band.prbs)
        ]

    return draw


@pytest.fixture
def round_trip():
    def run(name, tiles, *bands, seed=1, decoder_seed=None):
        codec = open_codec(name, {})
        payload = codec.encode(tiles.__getitem__, bands, seed)
        decoded = codec.decode(payload, bands, decoder_seed or seed)
        return Trip(payload, [decoded.tiles(prb) for prb in range(len(tiles))], decoded.variances)

    return run
