"""The probabilities that a row is coded with.

The RU and the CU must compute bit-identical tables, so this file uses only +, -, * and / in a fixed
order.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from common.arrays import FloatArray, IntArray
from common.compression.band import DITHER_BITS
from common.compression.codecs.entropy.density import Density
from common.kernels.compiling import inner_kernel, kernel

PRECISION_BITS = 20
MAX_CLASS_BITS = 6
MAX_REACH = 128
SPREAD_LIMITS_IN_STEPS = (2.0**-30, 2.0**27)
CLASSES_PER_SPREAD = 48
"""Finer classes of dither would save under 0.002 bit a sample."""
_GUIDE_ENTRIES = 4096


@dataclass(frozen=True)
class Table:
    """An index's `shift` low bits are sent as they are. The rest, plus `reach`, is its symbol."""

    shift: int
    reach: int
    class_shift: int  # a dither slice shifted right by this is its class
    starts: IntArray  # of the symbols' shares of 2^PRECISION_BITS, and the end: [class, symbol + 1]

    @property
    def escape(self) -> int:
        """The last symbol, which stands for any index out of reach."""
        return 2 * self.reach + 1

    @cached_property
    def guide(self) -> IntArray:
        """Where the decoder starts its search: the symbol at evenly spaced points of each CDF."""
        entries = _GUIDE_ENTRIES // len(self.starts)
        counts = np.diff(-(-self.starts // ((1 << PRECISION_BITS) // entries))).ravel()
        symbols = np.tile(np.arange(self.escape + 1, dtype=np.uint16), len(self.starts))
        return symbols.repeat(counts).reshape(-1, entries)

    @classmethod
    def of(cls, shape: Density, factor: float) -> "Table":
        """The table for a step of `factor` nominal steps."""
        least, most = SPREAD_LIMITS_IN_STEPS
        spread = min(max(shape.spread / factor, least), most)
        shift, class_bits = (math.ceil(spread / MAX_REACH) - 1).bit_length(), 0
        while spread * (1 << class_bits) < CLASSES_PER_SPREAD and class_bits < MAX_CLASS_BITS:
            class_bits += 1
        reach = (int(spread) >> shift) + 1
        starts = np.zeros((1 << class_bits, 2 * reach + 3), np.int32)
        _fill_starts(shape.masses, spread, 1 << shift, starts)
        return cls(shift, reach, DITHER_BITS - class_bits, starts)


@kernel
def _fill_starts(masses: FloatArray, spread: float, stride: int, starts: IntArray) -> None:
    """Fill each class's CDF of the symbol floor((x + u) / stride), with u uniform over the class.

    Every symbol gets one count, so that any can be coded. The other counts go by probability. The
    mean of P(x > t) over a range of t is a difference of E[max(x - t, 0)].
    """
    tails, excesses = _integrate(masses)
    bins_per_step = len(masses) / spread
    classes, symbols = starts.shape[0], starts.shape[1] - 1
    reach, rest = symbols // 2 - 1, (1 << PRECISION_BITS) - symbols
    for symbol in range(symbols - 1):
        edge = (symbol - reach + 1) * stride
        far = _excess(edge * bins_per_step, tails, excesses)
        for group in range(classes):
            near = _excess((edge - (group + 1) / classes) * bins_per_step, tails, excesses)
            above, far = min(max((near - far) * (classes / bins_per_step), 0.0), 1.0), near
            start = symbol + 1 + int((1 - above) * rest)
            starts[group, symbol + 1] = max(start, starts[group, symbol] + 1)
    for group in range(classes):
        starts[group, symbols] = 1 << PRECISION_BITS


@inner_kernel
def _integrate(masses: FloatArray) -> tuple[FloatArray, FloatArray]:
    """P(x > t) and E[max(x - t, 0)] at each bin's edge t >= 0, in bins."""
    total = 0.0
    for mass in masses:
        total += 2 * mass
    tails, excesses = np.zeros(len(masses) + 1), np.zeros(len(masses) + 1)
    for edge in range(len(masses) - 1, -1, -1):
        tails[edge] = tails[edge + 1] + masses[edge] / total
        excesses[edge] = excesses[edge + 1] + (tails[edge] + tails[edge + 1]) / 2
    return tails, excesses


@inner_kernel
def _excess(threshold: float, tails: FloatArray, excesses: FloatArray) -> float:
    """E[max(x - threshold, 0)] for the symmetric density."""
    excess = max(-threshold, 0.0)
    if abs(threshold) < len(tails) - 1:
        edge = int(abs(threshold)) + 1
        gap = edge - abs(threshold)
        excess += excesses[edge] + gap * (tails[edge] + gap * (tails[edge - 1] - tails[edge]) / 2)
    return excess
