"""Fields of any width as bytes, most significant bit first."""

import numpy as np
from numpy.typing import NDArray

from common.arrays import ByteArray, IntArray
from common.kernels.compiling import kernel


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
