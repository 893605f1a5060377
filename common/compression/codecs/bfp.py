"""O-RAN block floating point."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from common.arrays import ByteArray, FloatArray, Tile
from common.compression.band import Band, Decoded
from common.compression.codecs.bfp_blocks import (
    BLOCK_VALUES,
    INT16_BITS,
    compress,
    expand,
    exponents_of,
)
from common.compression.codecs.codec import Codec
from common.compression.codecs.layout import split_payload, values_of, values_shape
from common.scenario.sections import Compression

FULL_SCALE_SIGMAS = 6
"""int16's full scale over the strongest antenna's I or Q. A Gaussian clips once in 5e8 values, and
of the headrooms within an octave this one leaves the least error: 0.6 dB less than 8 does."""


class BfpCodec(Codec):
    """A payload is whole blocks, by PRB, step, antenna and symbol. It needs no dither."""

    label = "BFP"
    keys = ("mantissa_bits",)
    usual_transform = "antennas"
    allocated = whole_bits = follows_subcarriers = False

    def __init__(self, settings: Compression) -> None:
        super().__init__(settings)
        self.fixed_bits = bfp_bits(settings.mantissa_bits) if settings.mantissa_bits else None

    def uniform_bits(self, most: float) -> float:
        width = widest_width(most)
        return bfp_bits(width) if width else 0.0

    def unspent(self, budget: float, rows: int, subbands: int) -> str | None:
        if budget and not self.uniform_bits(budget / rows):
            return f"and BFP needs {math.ceil(rows * bfp_bits(1))} to send anything"
        return None

    def encode(
        self, tiles: Iterable[Tile], bands: Sequence[Band], dither: np.random.SFC64
    ) -> bytes:
        remaining, gain = iter(tiles), np.float32(1 / int16_unit(bands))
        parts = []
        for band in bands:
            for _ in range(band.prbs):
                levels = np.rint(values_of(next(remaining), band) * gain).clip(-(2**15), 2**15 - 1)
                blocks = levels.astype(np.int16).reshape(-1, BLOCK_VALUES)
                parts.append(compress(blocks, width_of(band)).tobytes())
        return b"".join(parts)

    def decode(self, payload: bytes, bands: Sequence[Band], dither: np.random.SFC64) -> Decoded:
        parts, unit = split_blocks(payload, bands), int16_unit(bands)
        return Decoded(_tiles(parts, bands, unit), [_variances(part) * unit**2 for part in parts])


def bfp_bits(width: int) -> float:
    """Bits per complex sample of BFP: 12 samples take 3 `width` + 1 bytes."""
    return (3 * width + 1) * 8 / 12


def widest_width(bits_per_sample: float) -> int:
    """The widest mantissa that fits in so many bits per complex sample, or 0 if none does."""
    # The allowance admits a budget that is exactly a width's, but for rounding.
    widths = range(1, INT16_BITS + 1)
    return max((width for width in widths if bfp_bits(width) <= bits_per_sample + 1e-9), default=0)


def width_of(band: Band) -> int:
    """The mantissa width that `bfp_bits` turned into the band's bits. Any serves for no rows."""
    # Bits cross the wire in single precision, so they may fall just short of the width's own.
    return widest_width(band.bits[0] + 1e-3) if len(band.bits) else 1


def int16_unit(bands: Sequence[Band]) -> float:
    """The amplitude that int16's 1 stands for, one for the whole frame as in a real RU."""
    power = max((float(band.powers.max(initial=0)) for band in bands), default=0)
    return FULL_SCALE_SIGMAS * math.sqrt((power or 1) / 2) / 2**15


def split_blocks(payload: bytes, bands: Sequence[Band]) -> list[ByteArray]:
    """Each band's blocks, [prb, step, antenna, symbol, byte], without a copy."""
    return [
        part.reshape(band.prbs, *band.powers.shape, band.step_res // 12, 3 * width_of(band) + 1)
        for band, part in zip(bands, split_payload(payload, bands), strict=True)
    ]


def _tiles(parts: list[ByteArray], bands: Sequence[Band], unit: float) -> Iterator[Tile]:
    for band, part in zip(bands, parts, strict=True):
        for prb in part:
            blocks = prb.reshape(-1, prb.shape[-1])
            # The shift floored, so the middle of the integers that it merged has no bias.
            middles = ((1 << exponents_of(blocks)[:, None]) - 1).astype(np.float32) / 2
            levels = expand(blocks, width_of(band)).astype(np.float32) + middles
            yield (levels * np.float32(unit)).reshape(values_shape(band)).view(np.complex64)


def _variances(part: ByteArray) -> FloatArray:
    """The complex error variance in int16 units, [step, antenna]: uniform over a block's step."""
    total = np.zeros(part.shape[1:3])
    for prb in part:
        total += (1 << 2 * exponents_of(prb)).mean(axis=-1)
    return total / (6 * len(part))
