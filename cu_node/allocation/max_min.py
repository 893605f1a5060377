"""The max-min objective, which raises the next lowest user whenever the lowest cannot be raised.

A user's *level* is its rate over its weight, and its *ceiling* is its rate without quantization.
The objective is a smooth minimum of the levels. Two rules carry it past a user who is stuck:

1. The users with the lowest ceilings may be left out of the minimum, at a price that is nil at
   their ceilings and rises steeply below them. As many are left out as gives the highest value.
2. A user can also be stuck below its ceiling, such as behind a thin link. So a small multiple of
   a mean that favours the lower ranks is added, and it directs the bits that the minimum leaves.
"""

import numpy as np

from common.arrays import FloatArray

CEILING_TOLERANCE = 0.02
"""A user who is this many bits under its ceiling costs as much as one bit of the others' level."""
_TIE_BREAK = 2e-3
"""The weight of the mean by rank, where the minimum has a weight of 1."""
_RANK_EXPONENT = -3.0
"""In that mean, the n-th lowest level has a weight in proportion to this power of n."""


class MaxMin:
    """weights, ceilings: [user]. Users of no weight only share the least weight of any rank.

    exponent: of the power mean that stands for the minimum. floor: bits added to each rate in it.
    """

    def __init__(
        self, weights: FloatArray, ceilings: FloatArray, exponent: float, floor: float
    ) -> None:
        users = np.flatnonzero(weights > 0)
        users = users[np.argsort(ceilings[users] / weights[users], kind="stable")]
        self._users, self._unweighted = users, np.flatnonzero(weights <= 0)
        self._weights, self._exponent, self._floor = weights[users], exponent, floor
        self._ceilings = ceilings[users]
        by_rank = np.arange(1, len(users) + 1) ** _RANK_EXPONENT
        self._by_rank = _TIE_BREAK * by_rank / by_rank.sum()

    def value(self, rates: FloatArray) -> FloatArray:
        """A level in bits, [...]. rates: [..., user]."""
        counted = np.maximum(rates[..., self._users], 0)
        lowest = np.max(self._minima(counted) - self._prices(counted), axis=-1)
        tie_break = np.sort(counted / self._weights, axis=-1) @ self._by_rank
        unweighted = self._by_rank[-1] * rates[..., self._unweighted].sum(axis=-1)
        return np.asarray(lowest + tie_break + unweighted)

    def marginals(self, rates: FloatArray) -> FloatArray:
        """The gradient of `value`, [user]. rates: [user]."""
        counted = np.maximum(rates[self._users], 0)
        minima = self._minima(counted)
        left_out = int(np.argmax(minima - self._prices(counted)))
        levels = ((counted + self._floor) / self._weights)[left_out:]
        slopes = np.empty(len(counted))
        slopes[:left_out] = 2 * self._shortfalls(counted)[:left_out] / CEILING_TOLERANCE
        slopes[left_out:] = (levels / minima[left_out]) ** (self._exponent - 1)
        slopes[left_out:] /= len(levels) * self._weights[left_out:]
        ranks = np.argsort(np.argsort(counted / self._weights, kind="stable"))
        marginals = np.full(len(rates), self._by_rank[-1])
        marginals[self._users] = slopes + self._by_rank[ranks] / self._weights
        return marginals

    def _minima(self, rates: FloatArray) -> FloatArray:
        """The power mean of the levels without the first 0, 1, 2, ... users: [..., left out]."""
        log_powers = self._exponent * np.log((rates + self._floor) / self._weights)
        log_sums = np.logaddexp.accumulate(log_powers[..., ::-1], axis=-1)
        counts = np.arange(1, len(self._users) + 1)
        return np.asarray(np.exp((log_sums - np.log(counts)) / self._exponent)[..., ::-1])

    def _prices(self, rates: FloatArray) -> FloatArray:
        """What it costs to leave out the first 0, 1, 2, ... users: [..., left out]."""
        prices = np.zeros(rates.shape)
        prices[..., 1:] = np.cumsum(self._shortfalls(rates)[..., :-1] ** 2, axis=-1)
        return prices

    def _shortfalls(self, rates: FloatArray) -> FloatArray:
        """How far each rate is under its ceiling, in units of CEILING_TOLERANCE."""
        return np.asarray(np.maximum(self._ceilings - rates, 0) / CEILING_TOLERANCE)
