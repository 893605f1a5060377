"""The paper's mid-rise quantizer with subtractive dither and clipping, at fixed widths.

A sample's code is its I index above its Q index. The codes of one step and row are cut, from the
least significant bit, into planes of 8 bits and then of 4, 2 and 1. A plane of m bytes holds the
field of sample j in byte j % m, in place j // m from the least significant end. So every loop runs
over neighbouring bytes with one shift, which is what lets it vectorize. The casts and the
spelled-out shifts keep Numba from widening the lanes to 64 bits.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Annotated, Literal, cast

import numpy as np
from pydantic import Field

from common.arrays import ByteArray, FloatArray, IntArray, Tile, Tiles
from common.compression.band import (
    DITHER_UNIT,
    Band,
    Decoded,
    prb_bands,
    split_payload,
    values_of,
)
from common.compression.codecs.codec import Codec
from common.compression.input_shape import Inputs
from common.compression.ranges import FittedRanges, FixedRanges
from common.kernels.compiling import inner_kernel, kernel, use_full_width
from common.kernels.generator import random_words
from common.keys import key
from common.resources.threads import in_threads


class DitheredCodec(Codec):
    """Each sample takes exactly its row's bits. If their number is odd, I gets one more than Q."""

    class Keys(Codec.Keys):
        loading: Literal["best"] | Annotated[float, Field(gt=0, le=100)] = key(
            "best", label="quantizer's range (sigmas)", examples=[3]
        )
        """The quantizer's range: the best for each coefficient, or a number of sigmas."""

    def __init__(self, keys: Keys) -> None:
        super().__init__(keys)
        self.ranges = FittedRanges() if keys.loading == "best" else FixedRanges(keys.loading)
        self.may_widen_ranges = keys.loading == "best"

    def errors(
        self, inputs: Inputs, powers: FloatArray, bits: FloatArray, loadings: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        return self.ranges.errors(inputs, powers, bits, loadings)

    def encode(self, tiles: Tiles, bands: Sequence[Band], dither_key: int) -> bytes:
        by_prb = prb_bands(bands)

        def pack(prb: int) -> memoryview:
            band = by_prb[prb]
            values, packed = values_of(tiles(prb), band), np.zeros(band.tile_bytes, np.uint8)
            encode_tile(values, dither_key, prb, band.whole_bits, band.ranges, packed)
            return packed.data

        return b"".join(in_threads(pack, range(len(by_prb))))

    def decode(self, payload: bytes, bands: Sequence[Band], dither_key: int) -> Decoded:
        frame = _Packed(split_payload(payload, bands), bands, dither_key)
        return _PackedFrame(lambda prb: _unpacker([frame])(prb), None, frame)

    def stacked(self, frames: Sequence[Decoded]) -> Tiles:
        """In one call for all RUs, since threads lose time whenever they return to Python."""
        return _unpacker([cast(_PackedFrame, frame).packed for frame in frames])


@dataclass(frozen=True)
class _Packed:
    parts: list[ByteArray]  # [prb]
    bands: Sequence[Band]
    dither_key: int


@dataclass(frozen=True)
class _PackedFrame(Decoded):
    packed: _Packed


def _unpacker(frames: Sequence[_Packed]) -> Tiles:
    keys = np.array([frame.dither_key for frame in frames], np.int64)
    by_prb = []
    for bands in zip(*(frame.bands for frame in frames), strict=True):
        firsts = np.array([0, *accumulate(len(band.bits) for band in bands)])
        bits = np.concatenate([band.whole_bits for band in bands])
        ranges = np.concatenate([band.ranges for band in bands], axis=1)
        by_prb += [(firsts, bits, ranges, 2 * bands[0].step_res)] * bands[0].prbs

    def unpack(prb: int) -> Tile:
        firsts, bits, ranges, count = by_prb[prb]
        packed = np.frombuffer(b"".join([frame.parts[prb].data for frame in frames]), np.uint8)
        values = np.empty((*ranges.shape, count), np.float32)
        decode_tiles(packed, keys, prb, firsts, bits, ranges, values)
        return values.view(np.complex64)

    return unpack


@kernel
def encode_tile(
    values: FloatArray, key: int, prb: int, bits: IntArray, ranges: FloatArray, packed: ByteArray
) -> None:
    """Fill `packed`, which starts as zeros. values: [step, row, value]."""
    dither = random_words(key, prb, 2 * values.size).view(np.uint16)
    codes = np.empty(values.shape[2] // 2, np.uint32)
    fields = [_fields(each, len(codes)) for each in bits]
    for at in range(ranges.size):
        step, row = divmod(at, len(bits))
        _quantize(
            values[step, row], dither[2 * at * len(codes) :], bits[row], ranges[step, row], codes
        )
        for sample, code_bit, byte, byte_bit, width, count in fields[row]:
            _move_field(codes[sample:], code_bit, packed[byte:], byte_bit, width, count)
        packed = packed[len(codes) * bits[row] // 8 :]


@kernel
def decode_tiles(
    packed: ByteArray,
    keys: IntArray,
    prb: int,
    firsts: IntArray,
    bits: IntArray,
    ranges: FloatArray,
    values: FloatArray,
) -> None:
    """Fill `values`, [step, row, value], from several RUs' tiles in turn.

    keys: [ru]. firsts: where each RU's rows start, and where the last one's end.
    """
    codes = np.zeros(values.shape[2] // 2, np.uint32)
    fields = [_fields(each, len(codes)) for each in bits]
    for ru in range(len(keys)):
        rows = firsts[ru + 1] - firsts[ru]
        dither = random_words(keys[ru], prb, 4 * len(values) * rows * len(codes)).view(np.uint16)
        for at in range(len(values) * rows):
            step, row = at // rows, firsts[ru] + at % rows
            for sample, code_bit, byte, byte_bit, width, count in fields[row]:
                _move_field(packed[byte:], byte_bit, codes[sample:], code_bit, width, count)
            own = dither[2 * at * len(codes) :]
            _dequantize(codes, own, bits[row], ranges[step, row], values[step, row])
            packed = packed[len(codes) * bits[row] // 8 :]


@inner_kernel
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


@inner_kernel
def _move_field(
    source: IntArray, source_bit: int, target: IntArray, target_bit: int, width: int, count: int
) -> None:
    """OR a field of `width` bits from each of `count` words into its counterpart."""
    use_full_width()
    down, up = np.uint32(source_bit & 31), np.uint32(target_bit & 31)
    mask = np.uint32((1 << width) - 1)
    for word in range(count):
        field = np.uint32(np.right_shift(np.uint32(source[word]), down) & mask)
        target[word] |= np.left_shift(field, up)


@inner_kernel
def _quantize(
    values: FloatArray, dither: IntArray, bits: int, limit: float, codes: IntArray
) -> None:
    use_full_width()
    q_bits = np.uint32((bits // 2) & 31)
    i_step, i_bias, i_top = _levels(bits - bits // 2, limit)
    q_step, q_bias, q_top = _levels(bits // 2, limit)
    i_gain, q_gain = np.float32(1 / i_step), np.float32(1 / q_step)
    for sample in range(len(codes)):
        i = _clip(values[2 * sample] * i_gain + _offset(dither[2 * sample], i_bias), i_top)
        q = _clip(values[2 * sample + 1] * q_gain + _offset(dither[2 * sample + 1], q_bias), q_top)
        codes[sample] = np.left_shift(i, q_bits) | q


@inner_kernel
def _dequantize(
    codes: IntArray, dither: IntArray, bits: int, limit: float, values: FloatArray
) -> None:
    """Leaves `codes` as zeros, ready for the next row's planes."""
    use_full_width()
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


@inner_kernel
def _levels(width: int, limit: float) -> tuple[np.float32, np.float32, np.float32]:
    """The step, the level at which a zero with the least dither falls, and the top index."""
    top = (1 << width) - 1
    return np.float32(2 * limit / (top + 1)), np.float32((top + DITHER_UNIT) / 2), np.float32(top)


@inner_kernel
def _offset(dither: np.uint16, bias: np.float32) -> np.float32:
    return np.float32(dither) * np.float32(DITHER_UNIT) + bias


@inner_kernel
def _clip(level: np.float32, top: np.float32) -> np.uint32:
    level = level if level > np.float32(0) else np.float32(0)
    return np.uint32(np.int32(level if level < top else top))
