"""What a codec is told about a frame, and what it gives back."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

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


class Codec(Protocol):
    """Samples to payload and back. `dither` is the frame's stream, fresh for each call."""

    def encode(
        self, tiles: Iterable[Tile], bands: Sequence[Band], dither: np.random.SFC64
    ) -> bytes:
        """The payload of a frame, given one tile for each PRB. A tile may be a reused buffer."""

    def decode(self, payload: bytes, bands: Sequence[Band], dither: np.random.SFC64) -> Decoded:
        """The samples in a payload. Raises PeerError at once if it does not fit the bands."""


def bfp_bits(width: int) -> float:
    """Bits per complex sample of BFP: 12 samples take 3 `width` + 1 bytes."""
    return (3 * width + 1) * 8 / 12
