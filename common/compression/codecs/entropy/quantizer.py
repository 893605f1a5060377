"""The unclipped dithered quantizer, its error at a given rate, and what its indices cost."""

import math
from dataclasses import dataclass

import numpy as np

from common.arrays import FloatArray, IntArray
from common.compression.band import DITHER_UNIT, Band
from common.compression.codecs.entropy.density import Density
from common.compression.codecs.entropy.probabilities import PRECISION_BITS, Table
from common.kernels.compiling import inner_kernel, kernel

HIGH_RATE_CONSTANT = math.pi * math.e / 6
"""At many bits, `error_ratio` tends to this times 2^-bits."""

_GAIN = 1 / HIGH_RATE_CONSTANT
# This slope cancels the linear term at 0, because at low rates the SQNR grows as the rate squared.
_FADE_SLOPE = _GAIN * math.log(2) / (1 - _GAIN)
_FADE_CURVATURE = 0.45
ESCAPE_BITS = 48

_LARGEST_INDEX = 2.0 ** (ESCAPE_BITS - 1) - 1
_AT_ONCE = 512
_SAMPLE_VALUES = 6720
_FEWEST_BITS = 1e-3
_LEAST_POWER = 1e-20


def error_ratio(bits: FloatArray) -> FloatArray:
    """Error variance over power for a Gaussian input, at `bits` per complex sample.

    A closed form within 2% of the exact curve, on which the rate is the entropy of the index given
    the dither. From 3 bits up it is c / (2^bits - c), with c = pi e / 6. Infinite at 0.
    """
    fade = np.expm1(-bits * (_FADE_SLOPE + _FADE_CURVATURE * bits))
    precision = _GAIN * np.expm1(bits * math.log(2)) + (1 - _GAIN) * fade
    with np.errstate(divide="ignore"):
        ratio: FloatArray = 1 / np.abs(precision)
    return ratio


@dataclass(frozen=True)
class ScaledRow:
    """One row of one band, as the encoder holds it."""

    values: FloatArray  # [prb, step, value], in nominal steps, after the shape's turns
    dither: IntArray  # in the same shape
    shape: Density
    weight: float = 1.0  # how many values each stands for

    def sample(self) -> "ScaledRow":
        """Evenly spaced PRBs, just enough to compare densities or estimate the factor."""
        stride = max(len(self.values) // -(-_SAMPLE_VALUES // self.values[0].size), 1)
        values, dither = self.values[::stride].copy(), self.dither[::stride].copy()
        return ScaledRow(values, dither, self.shape, len(self.values) / len(values))

    def cost_bits(self, factor: float) -> float:
        """What the row adds to a payload at this factor, side information included."""
        table = Table.of(self.shape, factor)
        where = table.shift, table.class_shift, table.starts
        coded = _sum_costs(self.values.ravel(), self.dither.ravel(), 1 / factor, *where)
        return self.weight * (coded + table.shift * self.values.size) + 8 * self.shape.size


def nominal_steps(band: Band) -> FloatArray:
    """The step sizes at which Gaussian rows of the band's powers cost its bits, [step, row]."""
    ratios = error_ratio(np.maximum(band.bits, _FEWEST_BITS))
    return np.sqrt(6 * ratios * np.maximum(band.powers, _LEAST_POWER))


@inner_kernel
def quantizer_index(steps: float, dither: int) -> float:
    """The index of a value, as a float."""
    level = np.floor(steps + (dither + 0.5) * DITHER_UNIT)
    level = level if level > -_LARGEST_INDEX else -_LARGEST_INDEX
    return float(level if level < _LARGEST_INDEX else _LARGEST_INDEX)


@kernel
def _sum_costs(
    values: FloatArray,
    dither: IntArray,
    gain: float,
    shift: int,
    class_shift: int,
    starts: IntArray,
) -> float:
    """The values' code length in bits. Symbols are found in a separate loop, which vectorizes."""
    symbols, places = starts.shape[1] - 1, np.empty(_AT_ONCE, np.uint32)
    costs = np.empty(len(starts) * symbols, np.float32)
    for place in range(len(costs)):
        own, at = starts[place // symbols], place % symbols
        costs[place] = PRECISION_BITS - np.log2(np.float32(own[at + 1] - own[at]))
        costs[place] += ESCAPE_BITS * (at == symbols - 1)
    reach, unit, escape, total = float(symbols // 2 - 1), 0.5**shift, symbols - 1.0, 0.0
    for first in range(0, len(values), _AT_ONCE):
        some, slices = values[first : first + _AT_ONCE], dither[first:]
        for at in range(len(some)):
            symbol = np.floor(quantizer_index(some[at] * gain, slices[at]) * unit) + reach
            symbol = symbol if (symbol >= 0) & (symbol < escape) else escape
            group = np.right_shift(np.uint32(slices[at]), np.uint32(class_shift & 31))
            places[at] = np.uint32(group * np.uint32(symbols)) + np.uint32(np.int32(symbol))
        even = odd = np.float32(0)
        for pair in range(len(some) // 2):
            even, odd = even + costs[places[2 * pair]], odd + costs[places[2 * pair + 1]]
        total += float(even + odd)
    return total
