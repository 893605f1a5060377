"""O-RAN's formats for a block of 24 int16 values.

Block floating point takes 3 `width` + 1 bytes, of which the first holds the exponent. Fixed point
takes 3 `width` bytes, which hold the leading bits of each value.
"""

import numpy as np
from numpy.typing import NDArray

from common.arrays import ByteArray, IntArray
from common.kernels.compiling import kernel

BLOCK_VALUES = 24
INT16_BITS = 16


def block_bytes(width: int, *, fixed_point: bool) -> int:
    return 3 * width if fixed_point else 3 * width + 1


def compress(values: IntArray, width: int, *, fixed_point: bool = False) -> ByteArray:
    """values: int16, [block, value], I and Q interleaved. Returns [block, byte]."""
    if fixed_point:
        return _mantissa_bytes(values >> INT16_BITS - width, width)
    _, bit_lengths = np.frexp(np.maximum(values.max(axis=1), ~values.min(axis=1)))
    exponents = np.maximum(bit_lengths - width + 1, 0).astype(np.uint8)[:, None]
    return np.hstack([exponents, _mantissa_bytes(values >> exponents, width)])


def expand(blocks: ByteArray, width: int, *, fixed_point: bool = False) -> IntArray:
    """The mantissas shifted back, [block, value]. blocks: [block, byte]."""
    data = blocks[:, -3 * width :].tobytes()
    fields = unpack(data, width, len(blocks) * BLOCK_VALUES).view(np.int32)
    mantissas = fields << (32 - width) >> (32 - width)
    shifts = shifts_of(blocks, width, fixed_point=fixed_point)
    return mantissas.reshape(-1, BLOCK_VALUES) << shifts[:, None]


def shifts_of(blocks: ByteArray, width: int, *, fixed_point: bool) -> IntArray:
    """How many low bits each block's values have lost, [block]. blocks: [block, byte]."""
    if fixed_point:
        return np.full(len(blocks), INT16_BITS - width, np.int32)
    return exponents_of(blocks)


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


def _mantissa_bytes(mantissas: IntArray, width: int) -> ByteArray:
    return np.frombuffer(pack(mantissas, width), np.uint8).reshape(len(mantissas), 3 * width)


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
