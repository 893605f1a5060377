"""95% intervals over placements of the users, which are independent of each other."""

import math
from dataclasses import dataclass

import numpy as np

from common.arrays import FloatArray, IntArray


@dataclass(frozen=True)
class Estimate:
    """A value and the half-width of its 95% interval, which is NaN for a single placement."""

    value: float
    ci95: float

    @property
    def low(self) -> float:
        return self.value - self.ci95

    @property
    def high(self) -> float:
        return self.value + self.ci95

    def times(self, factor: float) -> "Estimate":
        return Estimate(factor * self.value, factor * self.ci95)

    def __format__(self, spec: str) -> str:
        spread = "" if math.isnan(self.ci95) else f" +/- {self.ci95:{spec.lstrip('+')}}"
        return f"{self.value:{spec}}{spread}"


def mean_of(values: FloatArray, placements: IntArray | None = None) -> Estimate:
    """The mean of `values`, [drop]. Without `placements`, [drop], every drop has its own.

    The error is the jackknife's, leaving out one placement at a time. That gives Student's interval
    of the placements' means if they have equally many drops, and a wider one if not.
    To compare two points, pass their difference: the drops are the same, so that is paired.
    """
    from scipy.special import stdtrit

    labels = np.arange(len(values)) if placements is None else placements
    _, group, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    mean, count = float(values.mean()) if len(values) else math.nan, len(sizes)
    if count < 2:
        return Estimate(mean, math.nan)
    shifts = np.bincount(group, values - mean) / (len(values) - sizes)
    error = math.sqrt((count - 1) * np.mean(shifts**2))
    # A placement with few of the drops adds less than a degree of freedom (Kish's effective count).
    freedom = max(len(values) ** 2 / np.sum(sizes**2) - 1, 1)
    return Estimate(mean, float(stdtrit(freedom, 0.975) * error))


def ratio_of(above: FloatArray, below: FloatArray, placements: IntArray | None = None) -> Estimate:
    """The ratio of two means over the same drops, by the delta method. All are [drop]."""
    scale = float(below.mean()) or math.nan
    ratio = float(above.mean()) / scale
    return Estimate(ratio, mean_of(above - ratio * below, placements).ci95 / abs(scale))


def placements_to_decide(difference: Estimate, placements: int) -> int | None:
    """How many give an interval without 0 four times in five, if mean and spread are as found.

    placements: those that `difference` is from. None if it is 0, or has no interval.
    """
    from scipy.special import ndtri, stdtrit

    if difference.value == 0 or math.isnan(difference.ci95):
        return None
    deviation = difference.ci95 / stdtrit(placements - 1, 0.975) * math.sqrt(placements)
    # The normal approximation, and 2 more because the deviation is estimated (Guenther).
    return math.ceil(((ndtri(0.975) + ndtri(0.8)) * deviation / difference.value) ** 2 + 2)
