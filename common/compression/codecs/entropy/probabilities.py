"""The probabilities that the rows are coded with.

The RU and the CU must compute bit-identical tables, so this file uses only +, -, * and / in a fixed
order.
"""

from dataclasses import dataclass

import numpy as np

from common.arrays import FloatArray, IntArray
from common.compression.band import DITHER_BITS
from common.compression.codecs.entropy.density import Densities
from common.kernels.compiling import inner_kernel, kernel

PRECISION_BITS = 20
WHOLE = 1 << PRECISION_BITS
"""The sum of a class's shares, and so the end of its escape's."""
MAX_CLASS_BITS = 6
MAX_REACH = 128
SPREAD_LIMITS_IN_STEPS = (2.0**-30, 2.0**27)
CLASSES_PER_SPREAD = 48
"""Finer classes of dither would save under 0.002 bit a sample."""


@dataclass(frozen=True)
class ProbabilityTables:
    """For each row and each class of dither, the symbols' shares of 2^PRECISION_BITS.

    An index's `shift` low bits are sent as they are. The rest, plus `escape` // 2, is its symbol.
    The last symbol, `escape`, stands for any index out of reach. A dither slice shifted right by
    `class_shift` is its class.
    """

    forms: IntArray  # [row, 4]: where its `starts` begin, `shift`, `class_shift` and `escape`
    starts: IntArray  # of the shares, and their end: [row, class, symbol + 1], flattened

    @classmethod
    def of(cls, densities: Densities, factor: float) -> "ProbabilityTables":
        """The tables for a step of `factor` nominal steps."""
        return cls(*_tabulate(*densities.masses, densities.spreads, factor))


@kernel
def _tabulate(
    masses: FloatArray, bins: IntArray, spreads: FloatArray, factor: float
) -> tuple[IntArray, IntArray]:
    forms, in_steps, size = np.empty((len(bins), 4), np.int64), np.empty(len(bins)), 0
    least, most = SPREAD_LIMITS_IN_STEPS
    for row in range(len(bins)):
        in_steps[row] = spread = min(max(spreads[row] / factor, least), most)
        shift = class_bits = 0
        while spread > MAX_REACH << shift:
            shift += 1
        while spread * (1 << class_bits) < CLASSES_PER_SPREAD and class_bits < MAX_CLASS_BITS:
            class_bits += 1
        escape = 2 * (int(spread) >> shift) + 3
        forms[row, 0], forms[row, 1] = size, shift
        forms[row, 2], forms[row, 3] = DITHER_BITS - class_bits, escape
        size += escape + 2 << class_bits
    starts = np.empty(size, np.int32)
    for row in range(len(bins)):
        first, shift, class_shift, escape = form_of(forms, row)
        classes = 1 << DITHER_BITS - class_shift
        own = masses[row, : bins[row]]
        _fill_starts(own, in_steps[row], 1 << shift, classes, escape + 1, starts[first:])
    return forms, starts


@inner_kernel
def form_of(forms: IntArray, row: int) -> tuple[int, int, int, int]:
    return forms[row, 0], forms[row, 1], forms[row, 2], forms[row, 3]


@inner_kernel
def _fill_starts(
    masses: FloatArray, spread: float, stride: int, classes: int, symbols: int, starts: IntArray
) -> None:
    """Fill each class's CDF of the symbol floor((x + u) / stride), with u uniform over the class.

    Every symbol gets one count, so that any can be coded. The other counts go by probability. The
    mean of P(x > t) over a range of t is a difference of E[max(x - t, 0)].
    """
    tails, excesses = _integrate(masses)
    bins_per_step = len(masses) / spread
    reach, rest = symbols // 2 - 1, WHOLE - symbols
    class_width, per_class = 1 / classes, classes / bins_per_step
    for group in range(classes):
        starts[group * (symbols + 1)] = 0
        starts[group * (symbols + 1) + symbols] = WHOLE
    for symbol in range(symbols - 1):
        edge = (symbol - reach + 1) * stride
        far = _excess(edge * bins_per_step, tails, excesses)
        for group in range(classes):
            near = _excess((edge - (group + 1) * class_width) * bins_per_step, tails, excesses)
            above, far = min(max((near - far) * per_class, 0.0), 1.0), near
            start, place = symbol + 1 + int((1 - above) * rest), group * (symbols + 1) + symbol
            starts[np.uint64(place + 1)] = max(start, starts[np.uint64(place)] + 1)


@inner_kernel
def _integrate(masses: FloatArray) -> tuple[FloatArray, FloatArray]:
    """P(x > t) and E[max(x - t, 0)] at each bin's edge t >= 0, in bins."""
    total = 0.0
    for mass in masses:
        total += 2 * mass
    tails, excesses = np.empty(len(masses) + 1), np.empty(len(masses) + 1)
    tails[len(masses)] = excesses[len(masses)] = 0
    for edge in range(len(masses) - 1, -1, -1):
        tails[edge] = tails[edge + 1] + masses[edge] / total
        excesses[edge] = excesses[edge + 1] + (tails[edge] + tails[edge + 1]) / 2
    return tails, excesses


@inner_kernel
def _excess(threshold: float, tails: FloatArray, excesses: FloatArray) -> float:
    """E[max(x - threshold, 0)] for the symmetric density."""
    size = min(abs(threshold), len(tails) - 1.0)
    inner = np.uint64(min(int(size), len(tails) - 2))
    outer = inner + np.uint64(1)
    gap = int(outer) - size
    beyond = excesses[outer] + gap * (tails[outer] + gap * (tails[inner] - tails[outer]) / 2)
    return float(max(-threshold, 0.0) + beyond)
