"""O-RAN's block floating point format: 24 int16 values to 3 `width` + 1 bytes, and back."""

import numpy as np
from numpy.typing import NDArray

from common.arrays import ByteArray, IntArray
from common.kernels.compiling import kernel

BLOCK_VALUES = 24
INT16_BITS = 16


def compress(values: IntArray, width: int, *, full_scale: bool = False) -> ByteArray:
    """values: int16, [block, value], I and Q interleaved. Returns [block, byte].

    full_scale: whether every block takes the largest exponent, so that the levels never move.
    """
    peaks = (
        np.full(len(values), 2**15 - 1)
        if full_scale
        else np.maximum(values.max(axis=1), ~values.min(axis=1))
    )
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


def pack(values: IntArray, width: int) -> bytes:
    """The low `width` bits of each value, with zeros to fill the last byte."""
    data = np.empty(_bytes_for(values.size, width), np.uint8)
    _pack(values.astype(np.uint32).ravel(), width, data)
    return data.tobytes()


def unpack(data: bytes, width: int, count: int) -> NDArray[np.uint32]:
    """The first `count` values. Raises ValueError if `data` is too short for them."""
    values = np.empty(count, np.uint32)
    _unpack(np.frombuffer(data, np.uint8, _bytes_for(count, width)), width, values)
    return values


def _bytes_for(count: int, width: int) -> int:
    if not 1 <= width <= 32:
        raise ValueError(f"a width is from 1 to 32 bits, not {width}")
    return (count * width + 7) // 8


@kernel
def _pack(values: IntArray, width: int, data: ByteArray) -> None:
    held = held_bits = written = 0
    for value in values:
        held = held << width | value & ((1 << width) - 1)
        held_bits += width
        while held_bits >= 8:
            held_bits -= 8
            data[written] = held >> held_bits & 0xFF
            written += 1
    if held_bits:
        data[written] = held << (8 - held_bits) & 0xFF


@kernel
def _unpack(data: ByteArray, width: int, values: IntArray) -> None:
    held = held_bits = read = 0
    for index in range(len(values)):
        while held_bits < width:
            held = held << 8 | data[read]
            held_bits += 8
            read += 1
        held_bits -= width
        values[index] = held >> held_bits & ((1 << width) - 1)
