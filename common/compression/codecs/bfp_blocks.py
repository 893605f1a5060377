"""O-RAN's block floating point format: 24 int16 values to 3 `width` + 1 bytes, and back."""

import numpy as np

from common.arrays import ByteArray, IntArray
from common.kernels.packing import pack, unpack

BLOCK_VALUES = 24
INT16_BITS = 16


def compress(values: IntArray, width: int) -> ByteArray:
    """values: int16, [block, value], I and Q interleaved. Returns [block, byte]."""
    peaks = np.maximum(values.max(axis=1), ~values.min(axis=1))
    _, bit_lengths = np.frexp(peaks)
    exponents = np.maximum(bit_lengths - width + 1, 0).astype(np.uint8)[:, None]
    mantissas = np.frombuffer(pack(values >> exponents, width), np.uint8)
    return np.hstack([exponents, mantissas.reshape(len(values), 3 * width)])


def expand(blocks: ByteArray, width: int) -> IntArray:
    """The mantissas shifted back, [block, value]. blocks: [block, byte]."""
    fields = unpack(blocks[:, 1:].tobytes(), width, len(blocks) * BLOCK_VALUES).view(np.int32)
    mantissas = fields << (32 - width) >> (32 - width)
    return mantissas.reshape(-1, BLOCK_VALUES) << exponents_of(blocks)[:, None]


def exponents_of(blocks: ByteArray) -> IntArray:
    """blocks: [..., byte]. The first byte's high nibble is reserved."""
    return (blocks[..., 0] & 0x0F).astype(np.int32)
