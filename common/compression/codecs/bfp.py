"""O-RAN's block floating point, and its fixed point for rows that are scaled to fit."""

import math
from collections.abc import Sequence
from typing import Annotated, Literal, TypeAlias

import numpy as np
from pydantic import Field

from common.arrays import ByteArray, FloatArray, IntArray, Tile, Tiles
from common.compression.band import Band, Decoded, check_size, values_of
from common.compression.codecs.bfp_blocks import (
    BLOCK_VALUES,
    INT16_BITS,
    block_bytes,
    compress,
    expand,
    exponents_of,
    shifts_of,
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
ERROR_CONSTANT = 6.0
"""c in the allocator's model: error variance = c 2^-bits times a Gaussian input's variance. At
widths of 4 to 9 the true c is 5.0 to 6.5, depending on the signal level within an octave."""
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

    label = "BFP"
    usual_transform = "antennas"
    follows_subcarriers = False
    uniform_error = False
    may_widen_ranges = True

    def __init__(self, keys: Keys) -> None:
        super().__init__(keys)
        self.fitted = keys.scaling == "fitted"
        """Fitted rows all fill their range, so they go in fixed point."""
        if self.fitted:
            self.ranges = UnditheredRanges()
            self.follows_subcarriers = True
        if isinstance(widths := keys.mantissa_bits, list):
            self.row_bits = ListedBits(np.unique([self._bits(width) for width in widths]))
        else:
            self.row_bits = EqualBits(self._bits(widths) if widths else None)

    def takes(self, bits: FloatArray) -> bool:
        return all(abs(self.uniform_bits(one + 1e-3) - one) < 1e-5 for one in np.unique(bits))

    def uniform_bits(self, most: float) -> float:
        width = widest_width(most, fixed_point=self.fitted)
        return self._bits(width) if width else 0.0

    def unspent(self, budget: float, rows: int, subbands: int) -> str | None:
        least = self.row_bits.least if self.row_bits.is_allocated else rows * self._bits(1)
        if 0 < budget < least - 1e-9:
            return f"and BFP needs {math.ceil(least)} to send anything"
        return None

    def error_scales(self, powers: FloatArray, variances: FloatArray) -> FloatArray:
        if self.fitted:
            return self.ranges.error_scales(powers, variances)
        return ERROR_CONSTANT * variances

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
            (band, _rows_by_width(band, fixed_point=self.fitted), (1 / units).astype(np.float32))
            for band, units in zip(bands, self.units(bands), strict=True)
        ]
        by_prb = [part for part in parts for _ in range(part[0].prbs)]

        def pack(prb: int) -> bytes:
            band, groups, gains = by_prb[prb]
            levels = np.rint(values_of(tiles(prb), band) * gains).clip(-(2**15), 2**15 - 1)
            return b"".join(
                compress(
                    levels.astype(np.int16).take(rows, 1).reshape(-1, BLOCK_VALUES),
                    width,
                    fixed_point=self.fitted,
                ).data
                for rows, width in groups
            )

        return b"".join(in_threads(pack, range(len(by_prb))))

    def decode(self, payload: bytes, bands: Sequence[Band], dither_key: int) -> Decoded:
        blocks = split_blocks(payload, bands, fixed_point=self.fitted)
        parts = list(zip(bands, blocks, self.units(bands), strict=True))
        by_prb = [(*part, place) for part in parts for place in range(part[0].prbs)]
        # With fitted ranges the error includes the clipping, which the payload cannot tell.
        variances = None if self.fitted else [_variances(*part) for part in parts]
        return Decoded(lambda prb: _tile(*by_prb[prb], fixed_point=self.fitted), variances)

    def units(self, bands: Sequence[Band]) -> list[FloatArray]:
        """The amplitude that int16's 1 stands for in each band, [step, row, 1]."""
        if self.fitted:
            return [band.ranges[..., None] / 2**15 for band in bands]
        return [np.full((*band.powers.shape, 1), int16_unit(bands)) for band in bands]

    def _bits(self, width: int) -> float:
        return bfp_bits(width, fixed_point=self.fitted)


def bfp_bits(width: int, *, fixed_point: bool = False) -> float:
    """Bits per complex sample, of which a block holds 12."""
    return block_bytes(width, fixed_point=fixed_point) * 8 / 12


def widest_width(bits_per_sample: float, *, fixed_point: bool = False) -> int:
    """The widest mantissa that fits in so many bits per complex sample, or 0 if none does."""
    # The allowance admits a budget that is exactly a width's, but for rounding.
    most, widths = bits_per_sample + 1e-9, range(1, INT16_BITS + 1)
    fitting = (width for width in widths if bfp_bits(width, fixed_point=fixed_point) <= most)
    return max(fitting, default=0)


def _rows_by_width(band: Band, *, fixed_point: bool) -> list[tuple[IntArray, int]]:
    # Bits cross the wire in single precision, so they may fall just short of the width's own.
    return [
        (np.flatnonzero(band.bits == bits), widest_width(bits + 1e-3, fixed_point=fixed_point))
        for bits in np.unique(band.bits)
    ]


def int16_unit(bands: Sequence[Band]) -> float:
    """The amplitude that int16's 1 stands for, one for the whole frame as in a real RU."""
    power = max((float(band.powers.max(initial=0)) for band in bands), default=0)
    return FULL_SCALE_SIGMAS * math.sqrt((power or 1) / 2) / 2**15


def split_blocks(
    payload: bytes, bands: Sequence[Band], *, fixed_point: bool = False
) -> list[list[WidthGroup]]:
    """Each band's blocks, narrowest first."""
    found: list[list[WidthGroup]] = []
    check_size(payload, bands)
    rest = np.frombuffer(payload, np.uint8)
    for band in bands:
        part, rest = np.split(rest, [band.prbs * band.tile_bytes])
        part = part.reshape(band.prbs, band.tile_bytes)
        found.append([])
        for rows, width in _rows_by_width(band, fixed_point=fixed_point):
            size = block_bytes(width, fixed_point=fixed_point)
            shape = (len(band.powers), len(rows), band.step_res // 12, size)
            blocks, part = np.split(part, [math.prod(shape)], axis=1)
            found[-1].append((rows, width, blocks.reshape(band.prbs, *shape)))
    return found


def _tile(
    band: Band, groups: list[WidthGroup], units: FloatArray, place: int, *, fixed_point: bool
) -> Tile:
    """Of the PRB at `place` in its band."""
    values = np.empty(band.values_shape, np.float32)
    for rows, width, part in groups:
        blocks = part[place].reshape(-1, part.shape[-1])
        # The right shift rounded down, so add the midpoint of the discarded range to remove the
        # bias.
        shifts = shifts_of(blocks, width, fixed_point=fixed_point)
        middles = ((1 << shifts[:, None]) - 1).astype(np.float32) / 2
        levels = expand(blocks, width, fixed_point=fixed_point).astype(np.float32) + middles
        values[:, rows] = levels.reshape(len(values), len(rows), -1)
    values *= units.astype(np.float32)
    return values.view(np.complex64)


def _variances(band: Band, groups: list[WidthGroup], units: FloatArray) -> FloatArray:
    """The complex error variance, [step, row]: uniform over a block's step."""
    total = np.zeros(band.powers.shape)
    for rows, _, part in groups:
        total[:, rows] = sum((1 << 2 * exponents_of(prb)).mean(axis=-1) for prb in part)
    return np.asarray(total * units[..., 0] ** 2 / (6 * band.prbs))
