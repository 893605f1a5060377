"""The dither that both ends draw from a frame's stream. It is part of the wire format."""

import math

import numpy as np
from numpy.typing import NDArray

from common.kernels.raw_words import RawWords

DITHER_BITS = 16


class Dither:
    """A stream's raw words in 16-bit slices, least significant first, one for each I or Q.

    Slice n stands for (n + 1/2) / 65536 - 1/2 of a quantizer's step.
    """

    def __init__(self, stream: np.random.SFC64) -> None:
        self._words = RawWords(stream)

    def draw(self, shape: tuple[int, ...]) -> NDArray[np.uint16]:
        """The next slices, whose number is a multiple of 4."""
        slices = self._words.next_bytes(2 * math.prod(shape)).view("<u2")
        return slices.astype(np.uint16, copy=False).reshape(shape)
