"""Where a frame's tiles lie in memory, and in a payload whose size the bands settle."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from common.arrays import ByteArray, Tile
from common.compression.band import Band
from common.errors import PeerError


def values_shape(band: Band) -> tuple[int, int, int]:
    """The shape of a tile's real values: [step, row, value], with I and Q interleaved."""
    steps, rows = band.powers.shape
    return steps, rows, 2 * band.step_res


def values_of(tile: Tile, band: Band) -> NDArray[np.float32]:
    """A tile as real values. The reshape refuses a tile that the kernels would overrun."""
    return np.ascontiguousarray(tile, np.complex64).view(np.float32).reshape(values_shape(band))


def payload_bytes(bands: Sequence[Band]) -> int:
    return sum(band.prbs * band.tile_bytes for band in bands)


def split_payload(payload: bytes | bytearray, bands: Sequence[Band]) -> list[ByteArray]:
    """Each band's part of a payload, [prb, byte], without a copy."""
    if len(payload) != (expected := payload_bytes(bands)):
        raise PeerError(f"the payload has {len(payload)} bytes but its allocation takes {expected}")
    rest = np.frombuffer(payload, np.uint8)
    parts = []
    for band in bands:
        size = band.tile_bytes
        parts.append(rest[: band.prbs * size].reshape(band.prbs, size))
        rest = rest[band.prbs * size :]
    return parts
