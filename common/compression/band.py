"""What a codec is told about a frame, and what it gives back."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from common.arrays import FloatArray, Tile

MAX_BITS = 32
"""The most bits that a coefficient can have, I and Q together."""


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


@dataclass(frozen=True)
class Decoded:
    """A frame's samples as the CU gets them."""

    tiles: Iterator[Tile]  # one for each PRB, in order; each is valid until the next is taken
    variances: list[FloatArray] | None
    """Each band's complex error variance, [step, row], where the payload settles it. None where
    it depends on the signal's distribution, as clipping does."""
