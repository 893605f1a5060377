"""The unclipped dithered quantizer, and what its indices cost."""

from dataclasses import dataclass

import numpy as np

from common.arrays import FloatArray, IntArray
from common.compression.band import Band
from common.compression.codecs.dither import DITHER_BITS
from common.compression.codecs.entropy.density import Density
from common.compression.codecs.entropy.probabilities import Table
from common.compression.codecs.entropy.rate_distortion import error_ratio
from common.kernels.compiling import kernel

ESCAPE_BITS = 48
CODER_PRECISION = 2.0**-24
"""The least probability that constriction gives a symbol."""

_LARGEST_INDEX = 2.0 ** (ESCAPE_BITS - 1) - 1
_DITHER_UNIT = 2.0**-DITHER_BITS
_FEWEST_BITS = 1e-3
_LEAST_POWER = 1e-20


@dataclass(frozen=True)
class ScaledRow:
    """One row of one band, as the encoder holds it."""

    values: FloatArray  # [prb, value], in nominal steps, after the shape's turns
    dither: IntArray  # [prb, value]
    shape: Density

    def cost_bits(self, factor: float) -> float:
        """What the row adds to a payload at this factor, side information included."""
        table = Table.of(self.shape, factor)
        costs = -np.log2(table.probabilities + CODER_PRECISION)
        costs[:, table.escape] += ESCAPE_BITS
        coded = _sum_costs(
            self.values.ravel(), self.dither.ravel(), factor, table.shift, table.class_shift, costs
        )
        return coded + table.shift * self.values.size + 8 * len(self.shape.to_bytes())


def nominal_steps(band: Band) -> FloatArray:
    """The steps at which Gaussian rows of the band's powers would take its bits, [step, row]."""
    ratios = error_ratio(np.maximum(band.bits, _FEWEST_BITS))
    return np.sqrt(6 * ratios * np.maximum(band.powers, _LEAST_POWER))


@kernel
def quantize(values: FloatArray, dither: IntArray, factor: float) -> IntArray:
    """The indices of values in nominal steps, [value]."""
    indices = np.empty(len(values), np.int64)
    for at in range(len(values)):
        indices[at] = _index(values[at] * (1 / factor), dither[at])
    return indices


def dequantize(indices: FloatArray, dither: IntArray) -> FloatArray:
    """The middle of each bin less its dither, in steps."""
    return indices - dither * _DITHER_UNIT + (1 - _DITHER_UNIT) / 2


@kernel
def _sum_costs(
    values: FloatArray,
    dither: IntArray,
    factor: float,
    shift: int,
    class_shift: int,
    costs: FloatArray,
) -> float:
    escape = costs.shape[1] - 1
    total = 0.0
    for at in range(len(values)):
        symbol = (_index(values[at] * (1 / factor), dither[at]) >> shift) + escape // 2
        # As unsigned, a negative symbol is out of reach too.
        total += costs[
            np.uint64(dither[at] >> class_shift), min(np.uint64(symbol), np.uint64(escape))
        ]
    return total


@kernel
def _index(steps: float, dither: int) -> int:
    level = steps + (dither + 0.5) * _DITHER_UNIT
    return int(np.floor(min(max(level, -_LARGEST_INDEX), _LARGEST_INDEX)))
