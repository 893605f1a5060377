"""O-RAN's block formats as a codec, with one scale for all rows or a fitted one for each."""

import math
from collections.abc import Sequence
from typing import Annotated, Literal, TypeAlias

import numpy as np
from pydantic import Field

from common.arrays import ByteArray, FloatArray, IntArray, Tile, Tiles
from common.compression.band import Band, Decoded, check_size, values_of
from common.compression.codecs.block_formats import (
    BFP,
    BLOCK_FORMATS,
    BLOCK_VALUES,
    FIXED_POINT,
    INT16_BITS,
    OranFormat,
)
from common.compression.codecs.codec import Codec
from common.compression.codecs.row_bits import EqualBits, ListedBits
from common.compression.input_shape import Inputs
from common.compression.ranges import UnditheredRanges
from common.keys import key
from common.resources.threads import in_threads

FULL_SCALE_SIGMAS = 6
"""int16's full scale, in sigmas of the strongest row's I or Q. A Gaussian clips once in 5e8 values.
Of all headrooms within an octave, 6 leaves the least error: 0.6 dB less than 8 does."""
Width = Annotated[int, Field(ge=1, le=INT16_BITS)]
WidthGroup: TypeAlias = tuple[IntArray, int, ByteArray]
"""A band's rows of one width, that width, and their blocks: [prb, step, row, symbol, byte]."""


class BfpCodec(Codec):
    """A payload is whole blocks, by PRB, width, step, row and symbol. It needs no dither."""

    class Keys(Codec.Keys):
        mantissa_bits: Width | Annotated[list[Width], Field(min_length=1)] | None = key(
            None, label="mantissa width (bits)", examples=[4, [2, 3, 5]]
        )
        """BFP's mantissa width, in place of the widest that the budget allows. Given a list, the
        allocator chooses one of them, or none, for each row."""
        scaling: Literal["common", "fitted"] = key("common", release=3, label="scaling before BFP")
        """common has one scale for all of an RU's rows, with 6 sigmas of headroom. fitted gives
        each row and subcarrier the gain that suits its width, clips larger values, and sends
        O-RAN's fixed point, which has no exponents."""
        format: Literal["bfp", "block-scaling", "mu-law"] = key(
            "bfp",
            release=4,
            label="O-RAN format",
            idle={
                "with fitted scaling, which sends fixed point": lambda s: (
                    s.compression.scaling == "fitted"
                )
            },
        )
        """O-RAN's compression method under common scaling. bfp gives each block an exponent.
        block-scaling gives it a finer scaler. mu-law shifts it, and has larger steps for larger
        values. All three take the same bits."""

    usual_transform = "antennas"
    follows_subcarriers = False
    uniform_error = False
    may_widen_ranges = True

    def __init__(self, keys: Keys) -> None:
        super().__init__(keys)
        self.fitted = keys.scaling == "fitted"
        """Fitted rows all fill their range, so they go in fixed point."""
        self.format = FIXED_POINT if self.fitted else BLOCK_FORMATS[keys.format]
        self.label = self.format.name
        if self.fitted:
            self.ranges = UnditheredRanges()
            self.follows_subcarriers = True
        if isinstance(widths := keys.mantissa_bits, list):
            self.row_bits = ListedBits(np.unique([self.format.bits(width) for width in widths]))
        else:
            self.row_bits = EqualBits(self.format.bits(widths) if widths else None)

    def takes(self, bits: FloatArray) -> bool:
        return all(abs(self.uniform_bits(one + 1e-3) - one) < 1e-5 for one in np.unique(bits))

    def uniform_bits(self, most: float) -> float:
        width = self.format.widest_width(most)
        return self.format.bits(width) if width else 0.0

    def unspent(self, budget: float, rows: int, subbands: int) -> str | None:
        least = self.row_bits.least if self.row_bits.is_allocated else rows * self.format.bits(1)
        if 0 < budget < least - 1e-9:
            return f"and {self.label} needs {math.ceil(least)} to send anything"
        return None

    def error_scales(self, powers: FloatArray, variances: FloatArray) -> FloatArray:
        if self.fitted:
            return self.ranges.error_scales(powers, variances)
        return self.format.error_constant * variances

    def error_ratio(self, bits: FloatArray) -> FloatArray:
        return self.error_scales(np.exp2(-bits), np.exp2(-bits))

    def errors(
        self, inputs: Inputs, powers: FloatArray, bits: FloatArray, loadings: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        if self.fitted:
            return self.ranges.errors(inputs, powers, bits, loadings)
        return super().errors(inputs, inputs.variances, bits, loadings)

    def encode(self, tiles: Tiles, bands: Sequence[Band], dither_key: int) -> bytes:
        parts = [
            (band, _rows_by_width(band, self.format), (1 / units).astype(np.float32))
            for band, units in zip(bands, self.units(bands), strict=True)
        ]
        by_prb = [part for part in parts for _ in range(part[0].prbs)]

        def pack(prb: int) -> bytes:
            band, groups, gains = by_prb[prb]
            levels = np.rint(values_of(tiles(prb), band) * gains).clip(-(2**15), 2**15 - 1)
            levels = levels.astype(np.int16)
            return b"".join(
                self.format.compress(
                    levels.take(rows, 1).reshape(-1, BLOCK_VALUES), width
                ).tobytes()
                for rows, width in groups
            )

        return b"".join(in_threads(pack, range(len(by_prb))))

    def decode(self, payload: bytes, bands: Sequence[Band], dither_key: int) -> Decoded:
        blocks = split_blocks(payload, bands, self.format)
        parts = list(zip(bands, blocks, self.units(bands), strict=True))
        by_prb = [(*part, place) for part in parts for place in range(part[0].prbs)]
        # With fitted ranges the error includes the clipping, which the payload cannot tell.
        variances = None if self.fitted else [_variances(*part, self.format) for part in parts]
        return Decoded(lambda prb: _tile(*by_prb[prb], self.format), variances)

    def units(self, bands: Sequence[Band]) -> list[FloatArray]:
        """The amplitude that int16's 1 stands for in each band, [step, row, 1]."""
        if self.fitted:
            return [band.ranges[..., None] / 2**15 for band in bands]
        return [np.full((*band.powers.shape, 1), int16_unit(bands)) for band in bands]


def _rows_by_width(band: Band, block_format: OranFormat) -> list[tuple[IntArray, int]]:
    # Bits cross the wire in single precision, so they may fall just short of the width's own.
    return [
        (np.flatnonzero(band.bits == bits), block_format.widest_width(bits + 1e-3))
        for bits in np.unique(band.bits)
    ]


def int16_unit(bands: Sequence[Band]) -> float:
    """The amplitude that int16's 1 stands for, one for the whole frame as in a real RU."""
    power = max((float(band.powers.max(initial=0)) for band in bands), default=0)
    return FULL_SCALE_SIGMAS * math.sqrt((power or 1) / 2) / 2**15


def split_blocks(
    payload: bytes, bands: Sequence[Band], block_format: OranFormat = BFP
) -> list[list[WidthGroup]]:
    """Each band's blocks, narrowest first."""
    found: list[list[WidthGroup]] = []
    check_size(payload, bands)
    rest = np.frombuffer(payload, np.uint8)
    for band in bands:
        part, rest = np.split(rest, [band.prbs * band.tile_bytes])
        part = part.reshape(band.prbs, band.tile_bytes)
        found.append([])
        for rows, width in _rows_by_width(band, block_format):
            size = block_format.block_bytes(width)
            shape = (len(band.powers), len(rows), band.step_res // 12, size)
            blocks, part = np.split(part, [math.prod(shape)], axis=1)
            found[-1].append((rows, width, blocks.reshape(band.prbs, *shape)))
    return found


def _tile(
    band: Band, groups: list[WidthGroup], units: FloatArray, place: int, block_format: OranFormat
) -> Tile:
    """Of the PRB at `place` in its band."""
    values = np.empty(band.values_shape, np.float32)
    for rows, width, part in groups:
        blocks = part[place].reshape(-1, part.shape[-1])
        levels = block_format.expand(blocks, width)
        values[:, rows] = levels.reshape(len(values), len(rows), -1)
    values *= units.astype(np.float32)
    return values.view(np.complex64)


def _variances(
    band: Band, groups: list[WidthGroup], units: FloatArray, block_format: OranFormat
) -> FloatArray:
    """The complex error variance, [step, row]."""
    total = np.zeros(band.powers.shape)
    sigmas = np.sqrt(band.powers / 2)[..., None] / units
    for rows, width, part in groups:
        for blocks in part:
            variances = block_format.error_variances(blocks, width, sigmas[:, rows])
            total[:, rows] += variances.mean(axis=-1)
    return np.asarray(2 * total * units[..., 0] ** 2 / band.prbs)
