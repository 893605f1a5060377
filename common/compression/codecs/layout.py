"""Where a frame's tiles lie in memory, and in a payload whose size the bands settle."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from common.arrays import ByteArray, Tile
from common.compression.band import Band
from common.errors import PeerError
from common.kernels.generator import random_integers

DITHER_BITS = 16


def prb_bands(bands: Sequence[Band]) -> list[Band]:
    """Each PRB's band."""
    return [band for band in bands for _ in range(band.prbs)]


def values_of(tile: Tile, band: Band) -> NDArray[np.float32]:
    """A tile as real values. The reshape refuses a tile that the kernels would overrun."""
    return np.ascontiguousarray(tile, np.complex64).view(np.float32).reshape(band.values_shape)


def dither_of(key: int, prb: int, band: Band) -> NDArray[np.uint16]:
    """One for each of a tile's real values. n stands for (n + 1/2) / 65536 - 1/2 of a step."""
    return random_integers(key, prb, band.values_shape, np.uint16)


def check_size(payload: bytes, bands: Sequence[Band]) -> None:
    if len(payload) != (expected := sum(band.prbs * band.tile_bytes for band in bands)):
        raise PeerError(f"the payload has {len(payload)} bytes but its allocation takes {expected}")


def split_payload(payload: bytes, bands: Sequence[Band]) -> list[ByteArray]:
    """Each PRB's part of a payload, without a copy."""
    check_size(payload, bands)
    sizes = [band.tile_bytes for band in prb_bands(bands)]
    data = np.frombuffer(payload, np.uint8)
    return [data[end - size : end] for size, end in zip(sizes, accumulate(sizes), strict=True)]
