"""The probabilities that a row is coded with.

Both ends must reach the same bits, so this file uses only +, -, * and / in a fixed order.
"""

from dataclasses import dataclass

import numpy as np

from common.arrays import FloatArray
from common.compression.codecs.dither import DITHER_BITS
from common.compression.codecs.entropy.density import Density
from common.kernels.compiling import kernel

MAX_CLASS_BITS = 6
MAX_REACH = 128
SPREAD_LIMITS_IN_STEPS = (2.0**-30, 2.0**27)
CLASSES_PER_SPREAD = 48
"""Finer classes of dither would save under 0.002 bit a sample."""


@dataclass(frozen=True)
class Table:
    """An index's `shift` low bits are sent as they are. The rest, plus `reach`, is its symbol."""

    shift: int
    reach: int
    class_shift: int  # a dither slice shifted right by this is its class
    probabilities: FloatArray  # [class, symbol]

    @property
    def escape(self) -> int:
        """The last symbol, which stands for any index out of reach."""
        return 2 * self.reach + 1

    @classmethod
    def of(cls, shape: Density, factor: float) -> "Table":
        """The table for a step of `factor` nominal steps."""
        least, most = SPREAD_LIMITS_IN_STEPS
        spread = min(max(shape.spread / factor, least), most)
        shift = class_bits = 0
        while spread > MAX_REACH << shift:
            shift += 1
        while spread * (1 << class_bits) < CLASSES_PER_SPREAD and class_bits < MAX_CLASS_BITS:
            class_bits += 1
        reach = (int(spread) >> shift) + 1
        probabilities = np.zeros((1 << class_bits, 2 * reach + 2))
        _fill_probabilities(shape.masses, spread, 1 << shift, probabilities)
        return cls(shift, reach, DITHER_BITS - class_bits, probabilities)


@kernel
def _fill_probabilities(
    masses: FloatArray, spread: float, stride: int, probabilities: FloatArray
) -> None:
    """The chance that floor((x + u) / stride) is each symbol, with u uniform over each class.

    The mean of P(x > t) over a range of t is a difference of E[max(x - t, 0)].
    """
    tails, excesses = _integrate(masses)
    bins_per_step = len(masses) / spread
    classes, symbols = probabilities.shape
    reach = symbols // 2 - 1
    for group in range(classes):
        above = 1.0
        for symbol in range(symbols - 1):
            edge = (symbol - reach + 1) * stride
            near = (edge - (group + 1) / classes) * bins_per_step
            far = (edge - group / classes) * bins_per_step
            lost = _excess(near, tails, excesses) - _excess(far, tails, excesses)
            still_above = lost / (far - near)
            probabilities[group, symbol] = max(above - still_above, 0.0)
            above = still_above


@kernel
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


@kernel
def _excess(threshold: float, tails: FloatArray, excesses: FloatArray) -> float:
    """E[max(x - threshold, 0)] for the symmetric density."""
    excess = max(-threshold, 0.0)
    if abs(threshold) < len(tails) - 1:
        edge = int(abs(threshold)) + 1
        gap = edge - abs(threshold)
        excess += excesses[edge] + gap * (tails[edge] + gap * (tails[edge - 1] - tails[edge]) / 2)
    return excess
