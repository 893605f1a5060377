"""Intervals for any function of the results. Every point sees the same resampled drops."""

from dataclasses import dataclass

import numpy as np

from common.arrays import FloatArray

RESAMPLES = 2000
_SEED = 1


@dataclass(frozen=True)
class Interval:
    """A value with its 95% interval. NaN stands for one that does not exist."""

    value: float
    low: float = np.nan
    high: float = np.nan

    @classmethod
    def of(cls, draws: FloatArray) -> "Interval":
        """draws: [draw], as `Bootstrap` gives them. Those that are NaN may lie at either end."""
        low, high = (
            np.quantile(np.nan_to_num(draws[1:], nan=end), share, method="nearest")
            for end, share in ((-np.inf, 0.025), (np.inf, 0.975))
        )
        known = np.isfinite([draws[0], low, high]).all()
        return cls(float(draws[0]), float(low), float(high)) if known else cls(float(draws[0]))

    def __format__(self, spec: str) -> str:
        if np.isnan(self.value):
            return "none"
        ends = "" if np.isnan(self.low) else f" [{self.low:{spec}}, {self.high:{spec}}]"
        return f"{self.value:{spec}}{ends}"


class Bootstrap:
    """Its results are [draw]: the drops as they are, then each resample of them."""

    def __init__(self, drops: int) -> None:
        resamples = np.random.default_rng(_SEED).multinomial(drops, [1 / drops] * drops, RESAMPLES)
        self._counts = np.vstack([np.ones(drops), resamples])  # [draw, drop]

    def mean(self, values: FloatArray) -> FloatArray:
        """values: [..., drop]. Returns [..., draw]."""
        return np.asarray(values @ self._counts.T / values.shape[-1])

    def quantile(self, values: FloatArray, share: float) -> FloatArray:
        """Over all of `values`, [drop, user]. A drop's users are resampled together."""
        order = np.argsort(values, axis=None)
        drops, rank = order // values.shape[1], share * values.size
        places = [np.searchsorted(row[drops].cumsum(), rank) for row in self._counts]
        return np.array([float(values.flat[order[place]]) for place in places])


def last_crossing(places: FloatArray, leads: FloatArray) -> FloatArray:
    """Where `leads`, [place, draw], last rises through 0 to stay: [draw], NaN if it does not."""
    behind = leads < 0
    last = np.minimum(len(places) - 1 - behind[::-1].argmax(axis=0), len(places) - 2)
    draws = np.arange(leads.shape[1])
    crosses = behind.any(axis=0) & ~behind[-1]
    before, after = leads[last, draws], leads[last + 1, draws]
    part = before / np.where(crosses, before - after, np.nan)
    return np.asarray(places[last] + part * np.diff(places)[last])
