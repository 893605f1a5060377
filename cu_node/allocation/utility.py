"""What every optimizer maximizes: the users' weighted sum of rates, given their LMMSE errors."""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from common.arrays import FloatArray, IntArray
from common.kernels.compiling import fast_inner_kernel
from cu_node.allocation.problem import Problem
from cu_node.information import TABLE_ORDERS, ccmi, mmse, table_rows

TABLE_STEPS = 2048
_LIGHTEST_WEIGHT = 1e-6


@dataclass(frozen=True)
class Utility:
    """A user's `error` is the mean squared error of its biased estimate, 1 / (1 + SINR).

    The weights are divided by the smallest positive weight. So their scale cannot change a result,
    and the gains of the user with that weight do not fall below an optimizer's tolerances.
    """

    modulations: IntArray  # [user]
    weights: FloatArray  # [user]
    unit: float  # the problem's weight that counts as 1 here

    @classmethod
    def of(cls, problem: Problem) -> "Utility":
        weights = np.asarray(problem.weights, np.float64)
        lightest = weights[weights > 0].min(initial=weights.max())
        unit = float(max(lightest, _LIGHTEST_WEIGHT * weights.max())) or 1.0
        return cls(problem.modulations, weights / unit, unit)

    def value(self, errors: FloatArray) -> FloatArray:
        """In bits, [...], for errors [..., user]."""
        return np.asarray(ccmi(self.modulations, 1 / errors - 1) @ self.weights)

    def slopes(self, errors: FloatArray) -> FloatArray:
        """How fast the value falls with each user's error, in nats: [..., user]."""
        return np.asarray(self.weights * mmse(self.modulations, 1 / errors - 1) / errors**2)

    @cached_property
    def table(self) -> FloatArray:
        """Each user's part of the value, for kernels to read by `table_value`: [user, point]."""
        return np.asarray(_rate_table()[table_rows(self.modulations)] * self.weights[:, None])


@fast_inner_kernel
def table_place(error: float) -> float:
    """The table is uniform in the square root of the error, so a look-up needs no logarithm."""
    return math.sqrt(min(max(error, 0.0), 1.0)) * TABLE_STEPS


@fast_inner_kernel
def table_value(row: FloatArray, place: float) -> float:
    below = np.uint32(place)
    low, high = row[below], row[below + np.uint32(1)]
    return float(low + (place - below) * (high - low))


@cache
def _rate_table() -> FloatArray:
    """[order, point]."""
    roots = np.clip(np.arange(TABLE_STEPS + 2) / TABLE_STEPS, 1e-9, 1)
    table = ccmi(np.array(TABLE_ORDERS)[:, None], roots**-2 - 1)
    # A Gaussian user's rate has no limit, so the table ends on its tangent, at an SINR of 66 dB.
    table[-1, 0] = table[-1, 1] + 2 / math.log(2)
    return table
