"""An error model as a table, which the allocator's compiled loops can interpolate."""

import math

import numpy as np

from common.arrays import FloatArray
from common.compression.band import MAX_BITS

POINTS_PER_BIT = 256
CURVE_BITS = np.arange(MAX_BITS * POINTS_PER_BIT + 2) / POINTS_PER_BIT
"""The bits at which a curve is tabulated."""


def curve_of(fidelity: FloatArray) -> FloatArray:
    """Tabulate an error model, [point, 2]: the fidelity, and its slope in the bits over ln 2.

    fidelity: a coefficient's error scale divided by its error variance, at each of CURVE_BITS.
    """
    slope = np.gradient(fidelity, CURVE_BITS, edge_order=2) / math.log(2)
    return np.stack([fidelity, np.maximum(slope, 0)], axis=1)
