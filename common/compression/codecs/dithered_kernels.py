"""The dithered codec's inner loops: values to codes to planes of bytes, and back.

A sample's code is its I index above its Q index. The codes of one step and row are cut, from the
least significant bit, into planes of 8 bits and then of 4, 2 and 1. A plane of m bytes holds the
field of sample j in byte j % m, in place j // m from the least significant end. So every loop runs
over neighbouring bytes with one shift, which is what lets it vectorize. The casts and the
spelled-out shifts keep Numba from widening the lanes to 64 bits.
"""

import numpy as np

from common.arrays import ByteArray, FloatArray, IntArray
from common.kernels.compiling import kernel

DITHER_UNIT = 2.0**-16


@kernel
def encode_tile(
    values: FloatArray, dither: IntArray, bits: IntArray, ranges: FloatArray, packed: ByteArray
) -> None:
    """Fill `packed`, which starts as zeros. values, dither: [step, row, value]."""
    codes = np.empty(values.shape[2] // 2, np.uint32)
    fields = [_fields(each, len(codes)) for each in bits]
    for at in range(ranges.size):
        step, row = divmod(at, len(bits))
        _quantize(values[step, row], dither[step, row], bits[row], ranges[step, row], codes)
        for sample, code_bit, byte, byte_bit, width, count in fields[row]:
            _move_field(codes[sample:], code_bit, packed[byte:], byte_bit, width, count)
        packed = packed[len(codes) * bits[row] // 8 :]


@kernel
def decode_tile(
    packed: ByteArray, dither: IntArray, bits: IntArray, ranges: FloatArray, values: FloatArray
) -> None:
    """Fill `values`. values, dither: [step, row, value]."""
    codes = np.zeros(values.shape[2] // 2, np.uint32)
    fields = [_fields(each, len(codes)) for each in bits]
    for at in range(ranges.size):
        step, row = divmod(at, len(bits))
        for sample, code_bit, byte, byte_bit, width, count in fields[row]:
            _move_field(packed[byte:], byte_bit, codes[sample:], code_bit, width, count)
        _dequantize(codes, dither[step, row], bits[row], ranges[step, row], values[step, row])
        packed = packed[len(codes) * bits[row] // 8 :]


@kernel
def _fields(bits: int, samples: int) -> list[tuple[int, int, int, int, int, int]]:
    """Each place of each plane: its first sample and bit, first byte and bit, width and count."""
    fields = []
    done, width = 0, 8
    while done < bits:
        while width > bits - done:
            width //= 2
        count = samples * width // 8
        for place in range(8 // width):
            fields.append((place * count, done, samples * done // 8, place * width, width, count))
        done += width
    return fields


@kernel
def _move_field(
    source: IntArray, source_bit: int, target: IntArray, target_bit: int, width: int, count: int
) -> None:
    """OR a field of `width` bits from each of `count` words into its counterpart."""
    down, up = np.uint32(source_bit & 31), np.uint32(target_bit & 31)
    mask = np.uint32((1 << width) - 1)
    for word in range(count):
        field = np.uint32(np.right_shift(np.uint32(source[word]), down) & mask)
        target[word] |= np.left_shift(field, up)


@kernel
def _quantize(
    values: FloatArray, dither: IntArray, bits: int, limit: float, codes: IntArray
) -> None:
    q_bits = np.uint32((bits // 2) & 31)
    i_step, i_bias, i_top = _levels(bits - bits // 2, limit)
    q_step, q_bias, q_top = _levels(bits // 2, limit)
    i_gain, q_gain = np.float32(1 / i_step), np.float32(1 / q_step)
    for sample in range(len(codes)):
        i = _clip(values[2 * sample] * i_gain + _offset(dither[2 * sample], i_bias), i_top)
        q = _clip(values[2 * sample + 1] * q_gain + _offset(dither[2 * sample + 1], q_bias), q_top)
        codes[sample] = np.left_shift(i, q_bits) | q


@kernel
def _dequantize(
    codes: IntArray, dither: IntArray, bits: int, limit: float, values: FloatArray
) -> None:
    """Leaves `codes` as zeros, ready for the next row's planes."""
    q_bits = np.uint32((bits // 2) & 31)
    i_step, i_bias, _ = _levels(bits - bits // 2, limit)
    q_step, q_bias, q_top = _levels(bits // 2, limit)
    # An index stands for the middle of its bin.
    i_bias, q_bias = i_bias - np.float32(0.5), q_bias - np.float32(0.5)
    for sample in range(len(codes)):
        i = np.float32(np.int32(np.right_shift(codes[sample], q_bits)))
        q = np.float32(np.int32(codes[sample] & np.int32(q_top)))
        codes[sample] = 0
        values[2 * sample] = (i - _offset(dither[2 * sample], i_bias)) * i_step
        values[2 * sample + 1] = (q - _offset(dither[2 * sample + 1], q_bias)) * q_step


@kernel
def _levels(width: int, limit: float) -> tuple[np.float32, np.float32, np.float32]:
    """The step, the level at which a zero with the least dither falls, and the top index."""
    top = (1 << width) - 1
    return np.float32(2 * limit / (top + 1)), np.float32((top + DITHER_UNIT) / 2), np.float32(top)


@kernel
def _offset(dither: np.uint16, bias: np.float32) -> np.float32:
    return np.float32(dither) * np.float32(DITHER_UNIT) + bias


@kernel
def _clip(level: np.float32, top: np.float32) -> np.uint32:
    level = level if level > np.float32(0) else np.float32(0)
    return np.uint32(np.int32(level if level < top else top))
