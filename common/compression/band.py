"""What a codec is told about a frame, what it gives back, and where the frame's tiles lie."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from common.arrays import ByteArray, FloatArray, IntArray, Tile, Tiles
from common.errors import PeerError
from common.kernels.generator import random_integers

MAX_BITS = 32
"""The most bits that a coefficient can have, I and Q together."""
_SMALLEST_RANGE = 1e-20
DITHER_BITS = 16
DITHER_UNIT = 2.0**-DITHER_BITS


@dataclass(frozen=True)
class Band:
    """How one RU quantizes one subband of a frame. Only the rows that are sent appear."""

    prbs: int
    step_res: int
    bits: FloatArray  # [row], per complex sample; under BFP, `OranFormat.bits` of the width
    loadings: FloatArray  # [row], the dithered quantizer's range in sigmas of I or Q
    powers: FloatArray  # [step, row], the complex variance that sets each row's sigma

    @cached_property
    def tile_bytes(self) -> int:
        """What one PRB takes at these bits."""
        return round(float(self.bits.sum()) * len(self.powers) * self.step_res / 8)

    @cached_property
    def values_shape(self) -> tuple[int, int, int]:
        """Of a tile's real values: [step, row, value], with I and Q interleaved."""
        return len(self.powers), len(self.bits), 2 * self.step_res

    @cached_property
    def whole_bits(self) -> IntArray:
        return self.bits.astype(np.int64)

    @cached_property
    def ranges(self) -> FloatArray:
        """The amplitude at which the dithered quantizer clips I and Q, [step, row]."""
        ranges = np.maximum(self.loadings * np.sqrt(self.powers / 2), _SMALLEST_RANGE)
        return np.ascontiguousarray(ranges, np.float64)


@dataclass(frozen=True)
class Decoded:
    """A frame's samples as the CU gets them."""

    tiles: Tiles
    variances: list[FloatArray] | None
    """Each band's complex error variance, [step, row], if the payload determines it. None if the
    variance depends on the signal's distribution, as it does with clipping."""


def prb_bands(bands: Sequence[Band]) -> list[Band]:
    """Each PRB's band."""
    return [band for band in bands for _ in range(band.prbs)]


def values_of(tile: Tile, band: Band) -> NDArray[np.float32]:
    """A tile as real values. The reshape refuses a tile that the kernels would overrun."""
    return np.ascontiguousarray(tile, np.complex64).view(np.float32).reshape(band.values_shape)


def dither_of(key: int, prb: int, band: Band) -> NDArray[np.uint16]:
    """A dither for each real value of a tile. n means (n + 1/2) / 65536 - 1/2 quantizer steps."""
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
