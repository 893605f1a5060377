"""The number format of a PRB in a packet: from its bytes to its values, and back."""

from typing import NamedTuple

import numpy as np

from common.arrays import ByteArray, FloatArray, IntArray
from common.compression.codecs.block_formats import BFP, BLOCK_FORMATS, FIXED_POINT, INT16_BITS

METHODS = {one.method: one for one in (FIXED_POINT, *BLOCK_FORMATS.values())}
"""By O-RAN's udCompMeth."""
LARGEST_EXPONENT = 15


class PrbFormat(NamedTuple):
    method: int
    width: int

    def __str__(self) -> str:
        if self.method == FIXED_POINT.method:
            return f"{self.width}-bit fixed point"
        if self.method == BFP.method:
            return f"BFP{self.width}"
        return f"{self.width}-bit {METHODS[self.method].name}"

    @property
    def prb_bytes(self) -> int:
        return METHODS[self.method].block_bytes(self.width)

    def values(self, blocks: ByteArray) -> FloatArray:
        """[prb, byte] to [prb, value], with I and Q interleaved.

        BFP gives mantissa * 2^exponent, and fixed point gives the mantissa. Block scaling and
        mu-law give the middle of the mantissa's cell, as the CU's decoder does.
        """
        if self.method == FIXED_POINT.method:
            return FIXED_POINT.shift_back(blocks, self.width) / (1 << INT16_BITS - self.width)
        if self.method == BFP.method:
            return BFP.shift_back(blocks, self.width)
        return METHODS[self.method].expand(blocks, self.width)

    def blocks(self, values: FloatArray) -> ByteArray:
        """The inverse of `values`. It rounds to the nearest, and clips what is out of range."""
        levels: IntArray
        if self.method == FIXED_POINT.method:
            levels = _nearest(values, self.width) << INT16_BITS - self.width
        elif self.method == BFP.method:
            # The encoder truncates, so it is given values that are multiples of its step already.
            integers = _nearest(values, self.width + LARGEST_EXPONENT)
            exponents = BFP.compress(integers, self.width)[:, :1]
            levels = _nearest(values / 2.0**exponents, self.width) << exponents
        else:
            levels = _nearest(values, INT16_BITS)
        return METHODS[self.method].compress(levels, self.width)


def _nearest(values: FloatArray, bits: int) -> IntArray:
    """The nearest integers that so many bits of two's complement hold."""
    return np.rint(values).astype(np.int64).clip(-(2 ** (bits - 1)), 2 ** (bits - 1) - 1)
