"""The local search in one subband, judged by what would really arrive."""

import numpy as np

from common.arrays import FloatArray, IntArray
from common.compression.band import MAX_BITS
from cu_node.allocation.moves import sweep, values_after
from cu_node.allocation.objective import assess_coefficients
from cu_node.allocation.posterior import error_covariance, planes_of, project, user_errors
from cu_node.allocation.problem import OutOfTime, Problem
from cu_node.allocation.rounding import largest_remainders

_PAIR_BITS = np.arange(0.0, MAX_BITS + 1, 2)
_MOST_SWEEPS = 30
_OFFERS_AT_ONCE = 128
"""Between these, the deadline is checked and rounding errors are cleared from the state."""


class LocalSearch:
    """Holds the bits of the `listed` coefficients of a subband, which stand group by group.

    samples: `sampled(problem)`, of which `own` are the subband's. bits: the whole subband's,
    [coefficient]. rates: as `sweep` takes them.
    """

    def __init__(
        self, samples: Problem, own: range, listed: IntArray, bits: FloatArray, rates: FloatArray
    ) -> None:
        self.band, self.listed = own.start // len(own), listed
        self.groups = groups = samples.groups[listed].astype(np.int64)
        self.pairs = (bits[listed] // 2).astype(np.int64)
        self._spare = np.bincount(groups, bits[listed] % 2).astype(np.int64)
        self._spans = np.stack([groups.searchsorted(groups), groups.searchsorted(groups + 1)], 1)
        self._planes, self._rates = planes_of(samples.rows[own][:, listed]), rates
        places = (np.array(own)[:, None] * len(samples.groups) + listed).ravel()
        ladder = np.broadcast_to(_PAIR_BITS, (len(places), len(_PAIR_BITS)))
        precision = assess_coefficients(samples, places, ladder)[1]
        self._precision = precision.reshape(len(own), len(listed), -1).swapaxes(1, 2).copy()

    def run(self, out_of_time: OutOfTime) -> None:
        """Move two bits, or all of a coefficient's, within each budget until no move helps."""
        for _ in range(_MOST_SWEEPS):
            offers, moves = self._offers(), 0
            for start in range(0, len(offers), _OFFERS_AT_ONCE):
                if out_of_time():
                    return
                moves += sweep(
                    self._planes, *self._state(), self._rates, self._precision, self.pairs,
                    self._spans, offers[start : start + _OFFERS_AT_ONCE],
                )  # fmt: skip
            if not moves:
                return

    def gains(self, steps: list[int]) -> FloatArray:
        """What the objective gains if one coefficient alone takes more pairs: [step, listed].

        A step that the coefficient cannot take gains minus infinity.
        """
        whole = np.array([0, len(self.pairs)])
        wanted = self.pairs + np.array([0, *steps])[:, None]
        reached = wanted.clip(0, len(_PAIR_BITS) - 1)
        changes = self._precision_at(reached) - self._precision_at(self.pairs[None])
        values = np.mean(
            [
                [values_after(state, errors, self._rates, step, whole) for step in steps_of_sample]
                for state, errors, steps_of_sample in zip(*self._state(), changes, strict=True)
            ],
            axis=0,
        )
        # A spare bit needs some coefficient of its group to keep a pair.
        left = np.bincount(self.groups, self.pairs)[self.groups] + wanted - self.pairs
        allowed = (wanted == reached) & (left >= self._spare[self.groups])
        return np.where(allowed, values - values[0], -np.inf)[1:]

    def bits(self) -> FloatArray:
        """The pairs as bits, [listed]. A spare bit goes where a pair would gain most."""
        even = 2.0 * self.pairs
        if not self._spare.any():
            return even
        claims = np.maximum(self.gains([1])[0], 0)
        totals = np.bincount(self.groups, even).astype(np.int64) + self._spare
        wanted = even + claims / (1 + claims.max())
        return np.asarray(largest_remainders(wanted[None], self.groups, totals[None])[0])

    def _offers(self) -> IntArray:
        """Each coefficient's bits as a whole, and then a single pair of each."""
        whole, single = np.flatnonzero(self.pairs > 1), np.flatnonzero(self.pairs)
        offers = np.ones((len(whole) + len(single), 2), np.int64)
        offers[:, 0] = np.concatenate([whole, single])
        offers[: len(whole), 1] = self.pairs[whole]
        return offers

    def _precision_at(self, pairs: IntArray) -> FloatArray:
        return np.ascontiguousarray(self._precision[:, pairs, np.arange(len(self.pairs))])

    def _state(self) -> tuple[FloatArray, FloatArray]:
        """The `state` and `errors` that the moves work on."""
        planes = self._planes
        covariance = error_covariance(planes, self._precision_at(self.pairs))
        projected = project(planes, covariance).reshape(len(planes), -1, len(self.pairs))
        own = np.einsum("spc,spc->sc", projected, planes.reshape(projected.shape))
        return np.concatenate([projected, own[:, None]], axis=1), user_errors(covariance)
