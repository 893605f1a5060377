"""What every optimizer maximizes: one number from the users' rates, under each objective."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from common.arrays import FloatArray, IntArray
from common.kernels.compiling import fast_inner_kernel
from common.resources.constant_tables import constant_table
from cu_node.allocation.max_min import MaxMin
from cu_node.allocation.problem import Problem
from cu_node.information import TABLE_ORDERS, ccmi, mmse, table_rows

TABLE_STEPS = 2048
"""The steps in a table of rates, between the errors 0 and 1."""
_LIGHTEST_WEIGHT = 1e-6
"""The weight that counts as 1 is at least this fraction of the heaviest."""
RATE_FLOOR = 0.01
"""Bits that a fair objective adds to each rate, so that a user whom no RU hears cannot rule it."""
MAX_MIN_EXPONENT = -200.0
"""A power mean with this exponent is within 2% of the least of 50 rates, and has a gradient."""
SMOOTH_EXPONENTS = (0.0, -6.0, -30.0)
"""A gradient method reaches max-min through these, since a steeper mean would stall it."""


@dataclass(frozen=True)
class Utility:
    """A power mean of the users' rates, times their number, so that it is in bits like their sum.

    The exponent is 1 for the sum, 0 for proportional fairness and very negative for max-min.
    A user's `error` is the mean squared error of its biased estimate, 1 / (1 + SINR).

    The weights are divided by the smallest positive weight. So their scale cannot change a result,
    and the gains of the user with that weight do not fall below an optimizer's tolerances.
    """

    modulations: IntArray  # [user]
    weights: FloatArray  # [user]
    unit: float  # the problem's weight that counts as 1 here
    exponent: float = 1.0
    ceilings: FloatArray | None = None  # as in `Problem`

    @classmethod
    def of(cls, problem: Problem) -> "Utility":
        weights = np.asarray(problem.weights, np.float64)
        lightest = weights[weights > 0].min(initial=weights.max())
        unit = float(max(lightest, _LIGHTEST_WEIGHT * weights.max())) or 1.0
        exponent = {"sum": 1.0, "proportional": 0.0, "max-min": MAX_MIN_EXPONENT}[problem.objective]
        if not weights.any():
            exponent = 1.0
        return cls(problem.modulations, weights / unit, unit, exponent, problem.ceilings)

    @property
    def is_sum(self) -> bool:
        """Only then is the value a sum over the subbands, which can be searched one by one."""
        return self.exponent == 1

    @property
    def smoothed(self) -> list["Utility"]:
        """The utilities that a gradient method should maximize in turn."""
        if self.exponent >= 0:
            return [self]
        return [replace(self, exponent=exponent) for exponent in SMOOTH_EXPONENTS]

    def rates(self, errors: FloatArray) -> FloatArray:
        """In bits, [..., user]."""
        return ccmi(self.modulations, 1 / errors - 1)

    def rate_slopes(self, errors: FloatArray) -> FloatArray:
        """How fast each rate falls with its error, in nats: [..., user]."""
        return np.asarray(mmse(self.modulations, 1 / errors - 1) / errors**2)

    def value(self, rates: FloatArray) -> FloatArray:
        """In bits, [...]. rates: each user's mean over the carrier, [..., user]."""
        if self.is_sum:
            return np.asarray(rates @ self.weights)
        mean = self._geometric_mean(rates) if self.exponent == 0 else self._max_min.value(rates)
        return np.asarray(self.weights.sum() * mean)

    def gain(self, rates: FloatArray, changes: FloatArray, share: float) -> FloatArray:
        """What `value` gains if a share of the carrier changes its rates by [..., user]: [...]."""
        if self.is_sum:
            return share * self.value(changes)
        return self.value(rates + share * changes) - self.value(rates)

    def marginals(self, rates: FloatArray) -> FloatArray:
        """The gradient of `value`, [user]. They are the weights of a sum with the same slopes."""
        if self.is_sum:
            return self.weights
        if self.exponent == 0:
            return np.asarray(self._geometric_mean(rates) * self.weights / (rates + RATE_FLOOR))
        return np.asarray(self.weights.sum() * self._max_min.marginals(rates))

    def _geometric_mean(self, rates: FloatArray) -> FloatArray:
        logs = np.log(np.maximum(rates, 0) + RATE_FLOOR)
        return np.asarray(np.exp(logs @ (self.weights / self.weights.sum())))

    @cached_property
    def _max_min(self) -> MaxMin:
        ceilings = np.full(len(self.weights), np.inf) if self.ceilings is None else self.ceilings
        return MaxMin(self.weights, ceilings, self.exponent, RATE_FLOOR)

    @cached_property
    def rate_table(self) -> FloatArray:
        """Each user's rate, for kernels to read by `table_value`: [user, point]."""
        return np.asarray(_rate_table()[table_rows(self.modulations)])

    @cached_property
    def table(self) -> FloatArray:
        """The same for each user's part of the weighted sum."""
        return self.rate_table * self.weights[:, None]


@fast_inner_kernel
def table_place(error: float) -> float:
    """The table is uniform in the square root of the error, so a look-up needs no logarithm."""
    return math.sqrt(min(max(error, 0.0), 1.0)) * TABLE_STEPS


@fast_inner_kernel
def table_value(row: FloatArray, place: float) -> float:
    below = np.uint32(place)
    low, high = row[below], row[below + np.uint32(1)]
    return float(low + (place - below) * (high - low))


@constant_table()
def _rate_table() -> FloatArray:
    """[order, point]."""
    roots = np.clip(np.arange(TABLE_STEPS + 2) / TABLE_STEPS, 1e-9, 1)
    table = ccmi(np.array(TABLE_ORDERS)[:, None], roots**-2 - 1)
    # A Gaussian user's rate has no limit, so the table ends on its tangent, at an SINR of 66 dB.
    table[-1, 0] = table[-1, 1] + 2 / math.log(2)
    return table
