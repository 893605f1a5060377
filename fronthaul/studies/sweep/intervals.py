"""95% intervals over drops, which are independent of each other."""

import math
from dataclasses import dataclass

import numpy as np

from common.arrays import FloatArray


@dataclass(frozen=True)
class Estimate:
    """A value and the half-width of its 95% interval, which is NaN for fewer than two drops."""

    value: float
    ci95: float

    @property
    def low(self) -> float:
        return self.value - self.ci95

    @property
    def high(self) -> float:
        return self.value + self.ci95

    def __format__(self, spec: str) -> str:
        spread = "" if math.isnan(self.ci95) else f" +/- {self.ci95:{spec.lstrip('+')}}"
        return f"{self.value:{spec}}{spread}"


def mean_of(values: FloatArray) -> Estimate:
    """The mean of `values`, [drop], with Student's interval. NaN marks a drop to leave out.

    To compare two points, pass their difference: the drops are the same, so that is paired.
    """
    from scipy.special import stdtrit

    known = values[~np.isnan(values)]
    if len(known) < 2:
        return Estimate(float(known[0]) if len(known) else math.nan, math.nan)
    error = known.std(ddof=1) / math.sqrt(len(known))
    return Estimate(float(known.mean()), float(stdtrit(len(known) - 1, 0.975) * error))


def ratio_of(above: FloatArray, below: FloatArray) -> Estimate:
    """The ratio of two means over the same drops, both [drop], by the delta method."""
    scale = mean_of(below).value or math.nan
    ratio = mean_of(above).value / scale
    return Estimate(ratio, mean_of(above - ratio * below).ci95 / abs(scale))
