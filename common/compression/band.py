"""What a codec is told about a frame, and what it gives back."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from common.arrays import FloatArray, IntArray, Tiles

MAX_BITS = 32
"""The most bits that a coefficient can have, I and Q together."""
_SMALLEST_RANGE = 1e-20


@dataclass(frozen=True)
class Band:
    """How one RU quantizes one subband of a frame. Only the rows that are sent appear."""

    prbs: int
    step_res: int
    bits: FloatArray  # [row], per complex sample; under BFP, `bfp_bits` of the mantissa width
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
    """Each band's complex error variance, [step, row], where the payload settles it. None where
    it depends on the signal's distribution, as clipping does."""
