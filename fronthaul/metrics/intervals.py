"""95% intervals over placements of the users, which are independent of each other."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from common.arrays import FloatArray, IntArray

RESAMPLES = 2000
FEW_PLACEMENTS = 10
"""With fewer placements than this, a bootstrap's intervals are too narrow."""
SMALLEST_GAP = 1e-4
"""The least gap between a share and the bound, so that its logarithm stays finite."""
_SEED = 1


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


def student_ci95(standard_error: float, degrees_of_freedom: float) -> float:
    """The half-width of Student's 95% interval."""
    return float(stdtrit(degrees_of_freedom, 0.975) * standard_error)


def mean_of(values: FloatArray, placements: IntArray | None = None) -> Estimate:
    """The mean of `values`, [drop]. Without `placements`, [drop], every drop has its own.

    The error is the jackknife's, leaving out one placement at a time. That gives Student's interval
    of the placements' means if they have equally many drops, and a wider one if not.
    To compare two points, pass their difference: the drops are the same, so that is paired.
    """
    labels = np.arange(len(values)) if placements is None else placements
    _, group, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    mean, count = float(values.mean()) if len(values) else math.nan, len(sizes)
    if count < 2:
        return Estimate(mean, math.nan)
    shifts = np.bincount(group, values - mean) / (len(values) - sizes)
    error = math.sqrt((count - 1) * np.mean(shifts**2))
    # A placement with few of the drops adds less than a degree of freedom (Kish's effective count).
    freedom = max(len(values) ** 2 / np.sum(sizes**2) - 1, 1)
    return Estimate(mean, student_ci95(error, freedom))


def ratio_of(above: FloatArray, below: FloatArray, placements: IntArray | None = None) -> Estimate:
    """The ratio of two means over the same drops, by the delta method. All are [drop]."""
    scale = float(below.mean()) or math.nan
    ratio = float(above.mean()) / scale
    return Estimate(ratio, mean_of(above - ratio * below, placements).ci95 / abs(scale))


def placements_to_decide(difference: Estimate, placements: int) -> int | None:
    """The number of placements needed for the interval to exclude 0 with a power of 80%.

    This assumes that the mean and the spread are as measured. `placements` is the number that
    `difference` came from. Returns None if the difference is 0 or has no interval.
    """
    if difference.value == 0 or math.isnan(difference.ci95):
        return None
    deviation = difference.ci95 / stdtrit(placements - 1, 0.975) * math.sqrt(placements)
    # The normal approximation, and 2 more because the deviation is estimated (Guenther).
    return math.ceil(((ndtri(0.975) + ndtri(0.8)) * deviation / difference.value) ** 2 + 2)


@dataclass(frozen=True)
class Interval:
    """A value with its 95% interval. NaN stands for one that does not exist."""

    value: float
    low: float = np.nan
    high: float = np.nan

    @classmethod
    def of(cls, draws: FloatArray) -> "Interval":
        """draws: [draw], as `Bootstrap` gives them. Those that are NaN may lie at either end."""
        low, high = _quantile(draws, 0.025, -np.inf), _quantile(draws, 0.975, np.inf)
        known = np.isfinite([draws[0], low, high]).all()
        return cls(float(draws[0]), low, high) if known else cls(float(draws[0]))

    def __format__(self, spec: str) -> str:
        if np.isnan(self.value):
            return "none"
        ends = "" if np.isnan(self.low) else f" [{self.low:{spec}}, {self.high:{spec}}]"
        return f"{self.value:{spec}}{ends}"


class Bootstrap:
    """Intervals for any function of the results. Every point sees the same resampled drops.

    Its results are [draw]: first for the drops as they are, and then for each resample of them.
    Where drops share placements, give it each placement's total as if that were a drop.
    """

    def __init__(self, drops: int) -> None:
        resamples = np.random.default_rng(_SEED).multinomial(drops, [1 / drops] * drops, RESAMPLES)
        self._counts = np.vstack([np.ones(drops), resamples])  # [draw, drop]

    def mean(self, values: FloatArray) -> FloatArray:
        """values: [..., drop]. Returns [..., draw]."""
        return np.asarray(values @ self._counts.T / values.shape[-1])

    def interval(self, draws: FloatArray) -> Interval:
        """Of a positive quantity. An end may be infinite, and a NaN may lie at either end.

        Resamples of n drops spread less than new samples would. So the ends are taken further out,
        where Student's interval would have them (Hesterberg's expanded percentile interval).
        """
        count = self._counts.shape[1]
        if count < 2:
            return Interval(float(draws[0]))
        tail = ndtr(-math.sqrt(count / (count - 1)) * stdtrit(count - 1, 0.975))
        low, high = _quantile(draws, tail, 0), _quantile(draws, 1 - tail, np.inf)
        return Interval(float(draws[0]), low, high)

    def quantile(self, values: FloatArray, share: float) -> FloatArray:
        """Over all of `values`, [drop, user]. A drop's users are resampled together."""
        order = np.argsort(values, axis=None)
        drops, rank = order // values.shape[1], share * values.size
        places = [np.searchsorted(row[drops].cumsum(), rank) for row in self._counts]
        return np.array([float(values.flat[order[place]]) for place in places])


def _quantile(draws: FloatArray, share: float, unknown: float) -> float:
    """Of the resamples among a `Bootstrap`'s draws. Those that are NaN count as `unknown`."""
    resamples = np.where(np.isnan(draws[1:]), unknown, draws[1:])
    return float(np.quantile(resamples, share, method="nearest"))


def placement_totals(values: FloatArray, placements: IntArray) -> FloatArray:
    """values: [drop]. Returns [placement]."""
    return np.asarray(np.bincount(np.unique(placements, return_inverse=True)[1], values), float)


def bits_for_share(bits: FloatArray, shares: FloatArray, target: float) -> FloatArray:
    """The bits at which the best of some settings reach a share of the bound: [draw].

    bits, shares: [setting, draw]. The result is infinite where no setting reaches the target.
    It lies between the cheapest setting that reaches the target and the best of the cheaper ones.
    """
    enough_bits = np.where(shares >= target, bits, np.inf)
    cheaper_shares = np.where(bits < enough_bits.min(axis=0), shares, -np.inf)
    ends = np.array([cheaper_shares.argmax(axis=0), enough_bits.argmin(axis=0)])
    return generous_bits_for_share(
        np.take_along_axis(bits, ends, 0), np.take_along_axis(shares, ends, 0), target
    )


def generous_bits_for_share(bits: FloatArray, shares: FloatArray, target: float) -> FloatArray:
    """The same from the best of all pairs of settings, so that no further setting can harm.

    Between a setting below the target and one above it, the gap to the bound is taken to fall
    exponentially with the bits. The result can be lower than the bits of a setting that misses.
    """
    gaps, wanted = (np.log(np.maximum(1 - one, SMALLEST_GAP)) for one in (shares, target))
    enough = shares >= target
    least = np.where(enough, bits, np.inf).min(axis=0)
    for below in np.flatnonzero(~enough.all(axis=1)):
        usable = enough & ~enough[below] & (gaps < gaps[below]) & (bits > bits[below])
        parts = (gaps[below] - wanted) / np.where(usable, gaps[below] - gaps, 1)
        between = np.where(usable, bits[below] + parts * (bits - bits[below]), np.inf)
        least = np.minimum(least, between.min(axis=0))
    return np.asarray(least)


def last_crossing(places: FloatArray, leads: FloatArray) -> FloatArray:
    """Where `leads`, [place, draw], last rises through 0 to stay: [draw], NaN if it does not."""
    behind = leads < 0
    last = np.minimum(len(places) - 1 - behind[::-1].argmax(axis=0), len(places) - 2)
    draws = np.arange(leads.shape[1])
    crosses = behind.any(axis=0) & ~behind[-1]
    before, after = leads[last, draws], leads[last + 1, draws]
    part = before / np.where(crosses, before - after, np.nan)
    return np.asarray(places[last] + part * np.diff(places)[last])
