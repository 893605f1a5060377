"""The fast discrete search: it moves pairs of bits between rows whose noise is independent.

It first improves each subband alone, and then exchanges pairs between subbands. It suits only the
weighted sum, which is a sum over the subbands. `pair_moves` has its kernels.
"""

from typing import NamedTuple

import numpy as np

from common.arrays import FloatArray, IntArray
from common.compression.band import MAX_BITS
from common.mmse.forms import user_errors
from common.mmse.planes import error_planes, planes_of, project
from common.resources.threads import in_threads
from cu_node.allocation.pair_moves import LEAST_GAIN, try_moves, values_after
from cu_node.allocation.problem import OutOfTime, Problem, sampled, samples_of
from cu_node.allocation.rates import assess_coefficients
from cu_node.allocation.rounding import largest_remainders
from cu_node.allocation.utility import Utility

_PAIR_BITS = np.arange(0.0, MAX_BITS + 1, 2)
"""The bits of each number of pairs."""
_MOST_PASSES = 30
"""How often a subband's search may try all its moves."""
_CANDIDATES_AT_ONCE = 128
"""After each batch of this size, the deadline is checked and the state is computed afresh."""
_LISTED_PER_SENT = 1.7
"""A subband's search lists this many coefficients of a budget for each one that has bits."""
_EXTRA_LISTED = 3
"""It lists this many more, which matters where few coefficients have bits."""
_MOST_ROUNDS = 4
"""How many rounds of exchanges between subbands there may be."""
_EXCHANGED_PAIRS = [1, 2, 3]
"""How many pairs two subbands may exchange at once. A new coefficient often needs several."""


class SubbandSearch:
    """Holds the bits of the `listed` coefficients of a subband, which are sorted by group.

    samples: `sampled(problem)`. sample_indices: which of its subbands stand for this one.
    bits: the whole subband's, [coefficient]. table: `Utility.table`.
    """

    def __init__(
        self,
        samples: Problem,
        sample_indices: range,
        listed: IntArray,
        bits: FloatArray,
        table: FloatArray,
    ) -> None:
        self.band = sample_indices.start // len(sample_indices)
        self.listed = listed
        self.groups = groups = samples.groups[listed].astype(np.int64)
        self.pairs = (bits[listed] // 2).astype(np.int64)
        self._odd_bits = np.bincount(groups, bits[listed] % 2).astype(np.int64)  # [group]
        self._spans = np.stack([groups.searchsorted(groups), groups.searchsorted(groups + 1)], 1)
        self._planes = planes_of(samples.rows[sample_indices][:, listed])
        self._table = table
        places = (np.array(sample_indices)[:, None] * len(samples.groups) + listed).ravel()
        by_pairs = np.broadcast_to(_PAIR_BITS, (len(places), len(_PAIR_BITS)))
        _, precision = assess_coefficients(samples, places, by_pairs)
        precision = precision.reshape(len(sample_indices), len(listed), -1)
        self._precision = precision.swapaxes(1, 2).copy()  # [sample, pairs, listed]

    def run(self, out_of_time: OutOfTime) -> None:
        """Move two bits, or all of a coefficient's, within each budget until no move helps."""
        for _ in range(_MOST_PASSES):
            candidates, moves = self._candidates(), 0
            for start in range(0, len(candidates), _CANDIDATES_AT_ONCE):
                if out_of_time():
                    return
                moves += try_moves(
                    self._planes, *self._state(), self._table, self._precision, self.pairs,
                    self._spans, candidates[start : start + _CANDIDATES_AT_ONCE],
                )  # fmt: skip
            if not moves:
                return

    def gains(self, steps: list[int]) -> FloatArray:
        """What the utility gains if one coefficient alone takes more pairs: [step, listed].

        A step that the coefficient cannot take gains minus infinity.
        """
        everything = np.array([0, len(self.pairs)])
        wanted = self.pairs + np.array([0, *steps])[:, None]
        reached = wanted.clip(0, len(_PAIR_BITS) - 1)
        changes = self._precision_at(reached) - self._precision_at(self.pairs[None])
        values = np.mean(
            [
                [values_after(state, errors, self._table, change, everything) for change in by_step]
                for state, errors, by_step in zip(*self._state(), changes, strict=True)
            ],
            axis=0,
        )
        # An odd bit cannot be sent alone, so some coefficient of its group must keep a pair.
        left = np.bincount(self.groups, self.pairs)[self.groups] + wanted - self.pairs
        allowed = (wanted == reached) & (left >= self._odd_bits[self.groups])
        return np.where(allowed, values - values[0], -np.inf)[1:]

    def bits(self) -> FloatArray:
        """The pairs as bits, [listed]. An odd bit goes where another pair would gain most."""
        even = 2.0 * self.pairs
        if not self._odd_bits.any():
            return even
        claims = np.maximum(self.gains([1])[0], 0)
        totals = np.bincount(self.groups, even).astype(np.int64) + self._odd_bits
        wanted = even + claims / (1 + claims.max())
        return np.asarray(largest_remainders(wanted[None], self.groups, totals[None])[0])

    def _candidates(self) -> IntArray:
        """The moves to try, as (coefficient, pairs): all of a coefficient's pairs, and then one."""
        with_several, with_any = np.flatnonzero(self.pairs > 1), np.flatnonzero(self.pairs)
        candidates = np.ones((len(with_several) + len(with_any), 2), np.int64)
        candidates[:, 0] = np.concatenate([with_several, with_any])
        candidates[: len(with_several), 1] = self.pairs[with_several]
        return candidates

    def _precision_at(self, pairs: IntArray) -> FloatArray:
        return np.ascontiguousarray(self._precision[:, pairs, np.arange(len(self.pairs))])

    def _state(self) -> tuple[FloatArray, FloatArray]:
        """The `state` and `errors` of each sample, as `pair_moves` describes them."""
        planes = self._planes
        covariance = error_planes(planes, self._precision_at(self.pairs))
        projected = project(planes, covariance).reshape(len(planes), -1, len(self.pairs))
        row_errors = np.einsum("spc,spc->sc", projected, planes.reshape(projected.shape))
        state = np.concatenate([projected, row_errors[:, None]], axis=1)
        return state, user_errors(covariance[:, 0])


def search_pairs(
    problem: Problem, bits: FloatArray, priority: FloatArray, out_of_time: OutOfTime
) -> FloatArray:
    """Bits that spend the same from each budget, and have at least the same utility.

    bits: from `round_bits`. priority: ranks the coefficients without bits, since only the first
    few are tried. Both are [subband, coefficient].
    """
    table, samples = Utility.of(problem).table, sampled(problem)

    def search_alone(band: int) -> SubbandSearch | None:
        if out_of_time():
            return None
        listed = _shortlist(problem.groups, bits[band], priority[band])
        search = SubbandSearch(samples, samples_of(problem, band), listed, bits[band], table)
        search.run(out_of_time)
        return search

    bands = np.flatnonzero(bits.any(axis=1)).tolist()
    searches = [search for search in in_threads(search_alone, bands) if search]
    # Only an exchange between subbands of equal width leaves the budget as it was.
    shares = problem.subband_shares
    for share in sorted(set(shares.tolist())):
        peers = [search for search in searches if shares[search.band] == share]
        if len(peers) > 1:
            _exchange(peers, len(problem.budgets), out_of_time)
    improved = bits.copy()
    for search in searches:
        improved[search.band, search.listed] = search.bits()
    return improved


def _shortlist(groups: IntArray, bits: FloatArray, priority: FloatArray) -> IntArray:
    """Group by group, the coefficients that have bits and about as many of the next best."""
    order = np.lexsort((-priority, bits == 0, groups))
    ranks = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
    sent = np.bincount(groups, bits > 0)[groups[order]]
    return order[(ranks < _LISTED_PER_SENT * sent + _EXTRA_LISTED) & (sent > 0)]


class _Side(NamedTuple):
    """What one subband gives or takes in an exchange, as indices into the exchange's `gains`."""

    subband: int
    step: int
    group: int


def _exchange(searches: list[SubbandSearch], groups: int, out_of_time: OutOfTime) -> None:
    """In each round, a subband gains or loses pairs at most once, and then searches again."""
    steps = [*_EXCHANGED_PAIRS, *(-count for count in _EXCHANGED_PAIRS)]
    gains = np.empty((len(searches), len(steps), groups))
    places = np.empty(gains.shape, int)
    changed = list(range(len(searches)))
    for _ in range(_MOST_ROUNDS):
        for index in changed:
            if out_of_time():
                return
            members = searches[index].groups == np.arange(groups)[:, None]
            possible = np.where(members, searches[index].gains(steps)[:, None], -np.inf)
            gains[index], places[index] = possible.max(axis=2), possible.argmax(axis=2)
        changed = []
        for index, step, group in _best_exchanges(gains):
            searches[index].pairs[places[index, step, group]] += steps[step]
            changed.append(index)
        in_threads(lambda index: searches[index].run(out_of_time), changed)


def _best_exchanges(gains: FloatArray) -> list[_Side]:
    """Match the subbands that gain most from more pairs with those that lose least without them.

    gains: [subband, step, group], where the steps first add pairs and then remove as many.
    """
    order = np.argsort(-gains, axis=0, kind="stable")
    added, removed = np.split(np.take_along_axis(gains, order, axis=0), 2, axis=1)
    net_gains = added + removed
    helpful = np.argwhere(net_gains > LEAST_GAIN)
    best_first = np.argsort(-net_gains[tuple(helpful.T)], kind="stable")
    sides: dict[int, _Side] = {}
    for rank, adding, group in helpful[best_first].tolist():
        removing = adding + len(_EXCHANGED_PAIRS)
        target, source = order[rank, [adding, removing], group].tolist()
        if target != source and target not in sides and source not in sides:
            sides[target] = _Side(target, adding, group)
            sides[source] = _Side(source, removing, group)
    return list(sides.values())
