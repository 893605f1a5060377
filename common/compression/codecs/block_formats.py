"""O-RAN's formats for a block of 24 int16 values, in the layouts that Wireshark decodes.

A block is one byte with the format's parameter, udCompParam, and then 24 mantissas of `width` bits
in two's complement. Fixed point has no parameter.

Each format truncates, so a mantissa stands for a cell of neighbouring integers. The decoder returns
the middle of that cell, which removes the truncation's bias.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from common.arrays import ByteArray, FloatArray, IntArray
from common.compression.codecs.bit_packing import pack, unpack

BLOCK_VALUES = 24
INT16_BITS = 16
_INT16_MAX = 2**15 - 1
_SCALER_UNIT = 256
"""The peak that a block scaler of 1 covers. The scaler is in Q1.7, so 128 covers all of int16."""
_TWO_LEVEL_SIGMA = 0.25
"""A Gaussian with a sigma below this many steps stays in the two cells that meet at zero."""
_MOST_MU_LAW_SHIFT = 7


class OranFormat(ABC):
    name: str
    """In figures and messages."""
    method: int
    """O-RAN's udCompMeth."""
    parameter_bytes = 1
    error_constant: float
    """c in the allocator's model: error variance = c 2^-bits times a Gaussian input's variance."""

    def block_bytes(self, width: int) -> int:
        return self.parameter_bytes + 3 * width

    def bits(self, width: int) -> float:
        """Bits per complex sample, of which a block holds 12."""
        return self.block_bytes(width) * 8 / 12

    def widest_width(self, bits_per_sample: float) -> int:
        """The widest mantissa that fits in so many bits per complex sample, or 0 if none does."""
        # The allowance admits a budget that is exactly a width's, but for rounding.
        most, widths = bits_per_sample + 1e-9, range(1, INT16_BITS + 1)
        return max((width for width in widths if self.bits(width) <= most), default=0)

    def compress(self, values: IntArray, width: int) -> ByteArray:
        """values: int16, [block, value], I and Q interleaved. Returns [block, byte]."""
        parameters, mantissas = self._quantize(values, width)
        packed = np.frombuffer(pack(mantissas, width), np.uint8).reshape(len(values), 3 * width)
        return np.hstack([parameters.astype(np.uint8), packed])

    def expand(self, blocks: ByteArray, width: int) -> FloatArray:
        """The middle of each value's cell, [block, value]. blocks: [block, byte]."""
        lowest, count = self._cells(blocks, width)
        return np.asarray(lowest.astype(np.float32) + (count - 1).astype(np.float32) / 2)

    def shift_back(self, blocks: ByteArray, width: int) -> FloatArray:
        """The lowest integer of each value's cell, which in BFP is mantissa * 2^exponent."""
        return self._cells(blocks, width)[0]

    def error_variances(self, blocks: ByteArray, width: int, sigmas: FloatArray) -> FloatArray:
        """The error variance of I or Q in each block, [...], including the rounding to int16.

        blocks: [..., byte]. sigmas: of the input's I or Q, which broadcast to the result.
        """
        _, count = self._cells(blocks.reshape(-1, blocks.shape[-1]), width)
        squares = np.square(np.maximum(count, 1), dtype=np.float64)
        return np.asarray(squares.mean(axis=1).reshape(blocks.shape[:-1]) / 12)

    @abstractmethod
    def _quantize(self, values: IntArray, width: int) -> tuple[IntArray, IntArray]:
        """The parameters, [block, byte], and the mantissas, [block, value]."""

    @abstractmethod
    def _cells(self, blocks: ByteArray, width: int) -> tuple[FloatArray, FloatArray]:
        """The lowest integer of each value's cell, [block, value], and how many the cell holds."""


class FixedPoint(OranFormat):
    """The leading bits of each value. O-RAN calls this no compression."""

    name = "BFP"
    method = 0
    parameter_bytes = 0

    def _quantize(self, values: IntArray, width: int) -> tuple[IntArray, IntArray]:
        return values[:, :0], values >> INT16_BITS - width

    def _cells(self, blocks: ByteArray, width: int) -> tuple[FloatArray, FloatArray]:
        count = np.full((len(blocks), 1), 1 << INT16_BITS - width, np.float32)
        return _mantissas(blocks, width) * count, count


class BlockFloatingPoint(OranFormat):
    """The parameter's low nibble is an exponent, and its high nibble is reserved."""

    name = "BFP"
    method = 1
    # At widths of 4 to 9 the true c is 5.0 to 6.5, depending on the signal level within an octave.
    error_constant = 6.0

    def error_variances(self, blocks: ByteArray, width: int, sigmas: FloatArray) -> FloatArray:
        """The exponents alone give the steps, so no mantissa is unpacked."""
        return np.asarray((1 << 2 * _low_nibbles(blocks)) / 12)

    def _quantize(self, values: IntArray, width: int) -> tuple[IntArray, IntArray]:
        _, bit_lengths = np.frexp(_peaks(values))
        exponents = np.maximum(bit_lengths - width + 1, 0).astype(np.uint8)
        return exponents, values >> exponents

    def _cells(self, blocks: ByteArray, width: int) -> tuple[FloatArray, FloatArray]:
        count = (1 << _low_nibbles(blocks)[:, None]).astype(np.float32)
        return _mantissas(blocks, width) * count, count


class BlockScaling(OranFormat):
    """The parameter is a scaler, which fits the range to the peak more closely than an exponent."""

    name = "block scaling"
    method = 2
    error_constant = 2.9

    def error_variances(self, blocks: ByteArray, width: int, sigmas: FloatArray) -> FloatArray:
        uniform = super().error_variances(blocks, width, sigmas)
        finest = 2 * _SCALER_UNIT / 2**width
        steps = blocks[..., 0] * finest
        # The block's peak is within one unit of the scaler from the range's end. In a wider cell
        # it is therefore near the edge, and its error exceeds a uniform one by this much.
        peak_excess = np.maximum(steps - 2 * _SCALER_UNIT, 0) * (steps - _SCALER_UNIT) / 6
        # A row can be so weak that even the smallest scaler's step is coarse for it.
        least = finest**2 * _gaussian_error(sigmas / finest)
        return np.asarray(np.maximum(uniform + peak_excess / BLOCK_VALUES, least))

    def _quantize(self, values: IntArray, width: int) -> tuple[IntArray, IntArray]:
        wide, half = values.astype(np.int32), 1 << width - 1
        scalers = np.maximum(-(-_peaks(wide) // _SCALER_UNIT), 1)
        return scalers, (wide * half // (scalers * _SCALER_UNIT)).clip(-half, half - 1)

    def _cells(self, blocks: ByteArray, width: int) -> tuple[FloatArray, FloatArray]:
        steps = blocks[:, :1] * np.float32(2 * _SCALER_UNIT / 2**width)
        edges = _mantissas(blocks, width) * steps
        return np.ceil(edges), np.ceil(edges + steps) - np.ceil(edges)


class MuLaw(OranFormat):
    """The block is shifted left, and each magnitude is companded in three straight segments.

    The step doubles at a quarter and again at a half of the full scale. The parameter's high nibble
    is the width, and its low nibble is the shift.
    """

    name = "mu-law"
    method = 3
    # The true c falls from 6.0 at a width of 4 to 5.0 at 9.
    error_constant = 5.4

    def _quantize(self, values: IntArray, width: int) -> tuple[IntArray, IntArray]:
        sizes = np.minimum(np.abs(values.astype(np.int32)), _INT16_MAX)
        _, bit_lengths = np.frexp(sizes.max(axis=1, keepdims=True))
        shifts = np.minimum(INT16_BITS - 1 - bit_lengths, _MOST_MU_LAW_SHIFT)
        sizes <<= shifts
        companded = np.minimum(np.minimum(4 * sizes, 2 * sizes + 2**14), sizes + 2**15)
        mantissas = np.sign(values) * (companded >> INT16_BITS + 1 - width)
        return (width % 16) << 4 | shifts, mantissas

    def _cells(self, blocks: ByteArray, width: int) -> tuple[FloatArray, FloatArray]:
        mantissas = _mantissas(blocks, width)
        sizes = np.minimum(np.abs(mantissas), 2 ** (width - 1) - 1)
        gains = (1 << _low_nibbles(blocks)[:, None]).astype(np.float32)
        least = np.ceil(self._expanded(sizes, width) / gains)
        most = np.ceil(self._expanded(sizes + 1, width) / gains) - 1
        # Magnitudes are truncated, so the cell of 0 reaches to both sides.
        lowest = np.where(mantissas > 0, least, -most)
        highest = np.where(mantissas < 0, -least, most)
        return lowest, highest - lowest + 1

    @staticmethod
    def _expanded(sizes: FloatArray, width: int) -> FloatArray:
        """The shifted magnitude at which the cell of each mantissa's magnitude begins."""
        linear = sizes * 2.0 ** (INT16_BITS - 1 - width)
        return np.asarray(np.maximum(np.maximum(linear, 2 * linear - 2**13), 4 * linear - 2**15))


FIXED_POINT = FixedPoint()
BFP = BlockFloatingPoint()
BLOCK_FORMATS = {"bfp": BFP, "block-scaling": BlockScaling(), "mu-law": MuLaw()}
"""By their names in `compression.format`."""


def _gaussian_error(sigmas: FloatArray) -> FloatArray:
    """The mean squared error of a mid-rise quantizer on a Gaussian, all in steps."""
    two_levels = sigmas**2 - math.sqrt(2 / math.pi) * sigmas + 1 / 4
    first_harmonic = np.exp(-2 * (math.pi * sigmas) ** 2) / math.pi**2
    return np.where(sigmas < _TWO_LEVEL_SIGMA, two_levels, 1 / 12 + first_harmonic)


def _peaks(values: IntArray) -> IntArray:
    """[block, 1]. A negative value counts as one less, since two's complement reaches further."""
    return np.asarray(np.maximum(values.max(axis=1), ~values.min(axis=1))[:, None])


def _low_nibbles(blocks: ByteArray) -> IntArray:
    """Of the parameters. blocks: [..., byte]."""
    return (blocks[..., 0] & 0x0F).astype(np.int32)


def _mantissas(blocks: ByteArray, width: int) -> FloatArray:
    """[block, value], in single precision, which holds them exactly."""
    fields = unpack(blocks[:, -3 * width :].tobytes(), width, len(blocks) * BLOCK_VALUES)
    signed = fields.view(np.int32) << (32 - width) >> (32 - width)
    return signed.reshape(-1, BLOCK_VALUES).astype(np.float32)
