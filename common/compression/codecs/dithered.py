"""The paper's mid-rise quantizer with subtractive dither and clipping, at fixed widths."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import cast

import numpy as np

from common.arrays import ByteArray, FloatArray, Tile, Tiles
from common.compression.band import Band, Decoded
from common.compression.codecs.codec import Codec
from common.compression.codecs.dithered_kernels import decode_tiles, encode_tile
from common.compression.codecs.layout import (
    prb_bands,
    split_payload,
    values_of,
)
from common.compression.input_shape import Inputs
from common.compression.ranges import FittedRanges, FixedRanges
from common.scenario.sections import Compression
from common.threads import in_threads


class DitheredCodec(Codec):
    """Each sample takes exactly its row's bits, of which I has the odd one."""

    keys = ("loading",)

    def __init__(self, settings: Compression) -> None:
        super().__init__(settings)
        loading = settings.loading
        self.ranges = FittedRanges() if loading == "best" else FixedRanges(loading)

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
