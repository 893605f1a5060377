"""The unclipped dithered quantizer, its error at a given rate, and what its indices cost."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from common.arrays import FloatArray, IntArray
from common.compression.band import DITHER_UNIT, Band
from common.compression.codecs.entropy.layout import LineLayout
from common.compression.codecs.entropy.probabilities import (
    WHOLE,
    ProbabilityTables,
    form_of,
)
from common.kernels.compiling import fast_kernel, inner_kernel, kernel, use_full_width
from common.kernels.elementary import log32
from common.resources.threads import in_threads

HIGH_RATE_CONSTANT = math.pi * math.e / 6
"""At many bits, `error_ratio` tends to this times 2^-bits."""

_GAIN = 1 / HIGH_RATE_CONSTANT
# This slope cancels the linear term at 0, because at low rates the SQNR grows as the rate squared.
_FADE_SLOPE = _GAIN * math.log(2) / (1 - _GAIN)
_FADE_CURVATURE = 0.45
ESCAPE_BITS = 48

_LARGEST_INDEX = 2.0 ** (ESCAPE_BITS - 1) - 1
_AT_ONCE = 64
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
class Lines:
    """A frame as the encoder holds it."""

    values: FloatArray  # [line, value]; in nominal steps once `scale_and_turn` has run
    dither: IntArray  # in the same shape
    layout: LineLayout

    @property
    def parts(self) -> list[slice]:
        """Each stream's lines, which threads may share out."""
        return [stream.lines for stream in self.layout.streams]

    def cost_bits(self, tables: ProbabilityTables, factor: float) -> float:
        """The code length of all indices at this factor."""
        costs = _symbol_costs(tables.starts)

        def of_part(part: slice) -> float:
            lines = self.values[part], self.dither[part], self.layout.line_rows[part]
            return _sum_costs(*lines, 1 / factor, tables.forms, costs)

        return sum(in_threads(of_part, self.parts))


def nominal_steps(bands: Sequence[Band]) -> FloatArray:
    """The step sizes at which Gaussian rows of the bands' powers cost their bits, [step, row]."""
    bits = np.concatenate([band.bits for band in bands])
    powers = np.concatenate([band.powers for band in bands], axis=1)
    ratios = error_ratio(np.maximum(bits, _FEWEST_BITS))
    return np.asarray(np.sqrt(6 * ratios * np.maximum(powers, _LEAST_POWER)))


@inner_kernel
def quantizer_index(steps: float, dither: int) -> float:
    """The index of a value, as a float."""
    level = np.floor(steps + (dither + 0.5) * DITHER_UNIT)
    level = level if level > -_LARGEST_INDEX else -_LARGEST_INDEX
    return float(level if level < _LARGEST_INDEX else _LARGEST_INDEX)


@inner_kernel
def find_places(
    values: FloatArray,
    dither: IntArray,
    gain: float,
    form: tuple[int, int, int, int],
    places: IntArray,
) -> None:
    """Where a line's symbols are in the tables' `starts`.

    If low bits follow the symbols, both must come from the same `quantizer_index`. Otherwise the
    indices are small, and single precision finds a cell's edge to within 2^-16 of a step.
    """
    shift = form[1]
    if shift:
        _find_places(values, dither, gain / (1 << shift), DITHER_UNIT / (2 << shift), form, places)
    else:
        _find_places(values, dither, np.float32(gain), np.float32(DITHER_UNIT / 2), form, places)


@inner_kernel
def _find_places(
    values: FloatArray,
    dither: IntArray,
    gain: float | np.float32,
    half_unit: float | np.float32,
    form: tuple[int, int, int, int],
    places: IntArray,
) -> None:
    """In the precision of `gain` and `half_unit`, which take values and dither to symbols."""
    use_full_width()
    first, _, class_shift, escape = form
    reach, last = np.float32(escape // 2), np.float32(escape)
    for at in range(len(values)):
        offset = (np.float32(2) * np.float32(dither[at]) + np.float32(1)) * half_unit
        symbol = np.floor(values[at] * gain + offset) + reach
        symbol = symbol if (symbol >= np.float32(0)) & (symbol < last) else last
        group = np.right_shift(np.uint32(dither[at]), np.uint32(class_shift & 31))
        in_row = np.uint32(group * np.uint32(escape + 2)) + np.uint32(np.int32(symbol))
        places[at] = np.uint32(first) + np.uint32(in_row)


@fast_kernel
def _symbol_costs(starts: IntArray) -> FloatArray:
    """The bits of the symbol at each place. No symbol has the place between two classes."""
    costs, ends = np.empty(len(starts) - 1, np.float32), starts[1:]
    for at in range(len(costs)):
        chance = np.float32(abs(ends[at] - starts[at])) * np.float32(1 / WHOLE)
        escaped = np.float32(ESCAPE_BITS if ends[at] == WHOLE else 0)
        costs[at] = escaped - log32(chance) * np.float32(1 / math.log(2))
    return costs


@kernel
def _sum_costs(
    values: FloatArray,
    dither: IntArray,
    rows: IntArray,
    gain: float,
    forms: IntArray,
    costs: FloatArray,
) -> float:
    """The lines' code length in bits. costs: of the symbol at each place."""
    use_full_width()
    total, places = 0.0, np.empty(values.shape[1], np.uint32)
    for line in range(len(values)):
        form = form_of(forms, rows[line])
        find_places(values[line], dither[line], gain, form, places)
        total += form[1] * len(places)
        # Single precision is exact enough only for short sums.
        for first in range(0, len(places), _AT_ONCE):
            some = places[first : first + _AT_ONCE]
            even = odd = np.float32(0)
            for pair in range(len(some) // 2):
                even, odd = even + costs[some[2 * pair]], odd + costs[some[2 * pair + 1]]
            total += float(even + odd)
    return total
