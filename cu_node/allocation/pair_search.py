"""The fast discrete search: it moves pairs of bits between rows whose noise is independent.

It first improves each subband alone, and then exchanges pairs between subbands. A move changes two
rows' precisions, so the kernels follow it by rank-one updates of the model in `rates`.

In the kernels, `precision` [pairs, coefficient] is the precision at each count. The `state`
[2 user + 1, coefficient] holds the real and imaginary planes of A E, and then each a E a^H.
`errors` [user] is the diagonal of E. The search averages over a subband's samples, which are the
first axis of each array. A `span` is the start and stop of the coefficients that share one budget.
Loops over a span use unsigned indices, which avoids Numba's test for a negative index.
"""

import numpy as np

from common.arrays import FloatArray, IntArray
from common.compression.band import MAX_BITS
from common.kernels.compiling import fast_inner_kernel, fast_kernel
from common.mmse.forms import user_errors
from common.mmse.planes import error_planes, planes_of, project
from common.resources.threads import in_threads
from cu_node.allocation.problem import OutOfTime, Problem, sampled
from cu_node.allocation.rates import assess_coefficients
from cu_node.allocation.rounding import largest_remainders
from cu_node.allocation.utility import Utility, table_place, table_value

_MOST_ROUNDS = 4
_EXCHANGED_PAIRS = [1, 2, 3]
"""How many pairs two subbands may exchange at once. A new coefficient often needs several."""
_PAIR_BITS = np.arange(0.0, MAX_BITS + 1, 2)
_MOST_PASSES = 30
_CANDIDATES_AT_ONCE = 128
"""After each batch of this size, the deadline is checked and the state is computed afresh."""
LEAST_GAIN = 1e-4
"""A move must add this much utility."""


class SubbandSearch:
    """Holds the bits of the `listed` coefficients of a subband, which are sorted by group.

    samples: `sampled(problem)`, of which `own` are the subband's. bits: the whole subband's,
    [coefficient]. table: `Utility.table`.
    """

    def __init__(
        self, samples: Problem, own: range, listed: IntArray, bits: FloatArray, table: FloatArray
    ) -> None:
        self.band, self.listed = own.start // len(own), listed
        self.groups = groups = samples.groups[listed].astype(np.int64)
        self.pairs = (bits[listed] // 2).astype(np.int64)
        self._spare = np.bincount(groups, bits[listed] % 2).astype(np.int64)
        self._spans = np.stack([groups.searchsorted(groups), groups.searchsorted(groups + 1)], 1)
        self._planes, self._rates = planes_of(samples.rows[own][:, listed]), table
        places = (np.array(own)[:, None] * len(samples.groups) + listed).ravel()
        by_pairs = np.broadcast_to(_PAIR_BITS, (len(places), len(_PAIR_BITS)))
        precision = assess_coefficients(samples, places, by_pairs)[1]
        self._precision = precision.reshape(len(own), len(listed), -1).swapaxes(1, 2).copy()

    def run(self, out_of_time: OutOfTime) -> None:
        """Move two bits, or all of a coefficient's, within each budget until no move helps."""
        for _ in range(_MOST_PASSES):
            candidates, moves = self._candidates(), 0
            for start in range(0, len(candidates), _CANDIDATES_AT_ONCE):
                if out_of_time():
                    return
                moves += try_moves(
                    self._planes, *self._state(), self._rates, self._precision, self.pairs,
                    self._spans, candidates[start : start + _CANDIDATES_AT_ONCE],
                )  # fmt: skip
            if not moves:
                return

    def gains(self, steps: list[int]) -> FloatArray:
        """What the utility gains if one coefficient alone takes more pairs: [step, listed].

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
        # An odd bit cannot be sent alone, so some coefficient of its group must keep a pair.
        left = np.bincount(self.groups, self.pairs)[self.groups] + wanted - self.pairs
        allowed = (wanted == reached) & (left >= self._spare[self.groups])
        return np.where(allowed, values - values[0], -np.inf)[1:]

    def bits(self) -> FloatArray:
        """The pairs as bits, [listed]. An odd bit goes where another pair would gain most."""
        even = 2.0 * self.pairs
        if not self._spare.any():
            return even
        claims = np.maximum(self.gains([1])[0], 0)
        totals = np.bincount(self.groups, even).astype(np.int64) + self._spare
        wanted = even + claims / (1 + claims.max())
        return np.asarray(largest_remainders(wanted[None], self.groups, totals[None])[0])

    def _candidates(self) -> IntArray:
        """The moves to try, as (coefficient, pairs): all of a coefficient's pairs, and then one."""
        whole, single = np.flatnonzero(self.pairs > 1), np.flatnonzero(self.pairs)
        candidates = np.ones((len(whole) + len(single), 2), np.int64)
        candidates[:, 0] = np.concatenate([whole, single])
        candidates[: len(whole), 1] = self.pairs[whole]
        return candidates

    def _precision_at(self, pairs: IntArray) -> FloatArray:
        return np.ascontiguousarray(self._precision[:, pairs, np.arange(len(self.pairs))])

    def _state(self) -> tuple[FloatArray, FloatArray]:
        """The `state` and `errors` that the moves work on."""
        planes = self._planes
        covariance = error_planes(planes, self._precision_at(self.pairs))
        projected = project(planes, covariance).reshape(len(planes), -1, len(self.pairs))
        own = np.einsum("spc,spc->sc", projected, planes.reshape(projected.shape))
        return np.concatenate([projected, own[:, None]], axis=1), user_errors(covariance[:, 0])


def search_pairs(
    problem: Problem, bits: FloatArray, priority: FloatArray, out_of_time: OutOfTime
) -> FloatArray:
    """Bits that spend the same from each budget, and have at least the same utility.

    bits: from `round_bits`. priority: ranks the coefficients without bits, since only the first
    few are tried. Both are [subband, coefficient].
    """
    table, samples = Utility.of(problem).table, sampled(problem)
    count = len(samples.rows) // len(bits)

    def search_alone(band: int) -> SubbandSearch | None:
        if out_of_time():
            return None
        listed = _shortlist(problem.groups, bits[band], priority[band])
        own = range(band * count, (band + 1) * count)
        search = SubbandSearch(samples, own, listed, bits[band], table)
        search.run(out_of_time)
        return search

    bands = np.flatnonzero(bits.any(axis=1)).tolist()
    searches = [search for search in in_threads(search_alone, bands) if search]
    # Only an exchange between subbands of equal width leaves the budget as it was.
    shares = problem.subband_shares
    for share in sorted(set(shares.tolist())):
        if len(peers := [search for search in searches if shares[search.band] == share]) > 1:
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
    return order[(ranks < 1.7 * sent + 3) & (sent > 0)]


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


def _best_exchanges(gains: FloatArray) -> list[tuple[int, int, int]]:
    """Match the subbands that gain most from more pairs with those that lose least without them.

    gains: [subband, step, group], where the steps add pairs and then remove them. The result lists
    indices into `gains`.
    """
    order = np.argsort(-gains, axis=0, kind="stable")
    added, removed = np.split(np.take_along_axis(gains, order, axis=0), 2, axis=1)
    net_gains = added + removed
    good = np.argwhere(net_gains > LEAST_GAIN)
    sides: dict[int, tuple[int, int, int]] = {}
    for rank, count, group in good[np.argsort(-net_gains[tuple(good.T)], kind="stable")].tolist():
        target, source = order[rank, [count, count + len(_EXCHANGED_PAIRS)], group].tolist()
        if target != source and target not in sides and source not in sides:
            sides[target] = (target, count, group)
            sides[source] = (source, count + len(_EXCHANGED_PAIRS), group)
    return list(sides.values())


@fast_inner_kernel
def _change_precision(
    rows: FloatArray, state: FloatArray, errors: FloatArray, span: IntArray, i: int, change: float
) -> None:
    """Add `change` to the precision in coefficient `i`, keeping `span` of the state up to date."""
    users, start, stop = len(errors), np.uint64(span[0]), np.uint64(span[1])
    factor = change / max(1 + change * state[-1, i], 1e-12)
    cross = np.zeros((2, state.shape[1]))
    for k in range(users):
        real, imag = rows[0, k, i], rows[1, k, i]
        x, y = state[k], state[users + k]
        for c in range(start, stop):
            cross[0, c] += x[c] * real + y[c] * imag
            cross[1, c] += y[c] * real - x[c] * imag
    for k in range(users):
        x, y = state[k], state[users + k]
        real, imag = factor * x[i], factor * y[i]
        errors[k] -= real * x[i] + imag * y[i]
        for c in range(start, stop):
            x[c] -= cross[0, c] * real - cross[1, c] * imag
            y[c] -= cross[0, c] * imag + cross[1, c] * real
    for c in range(start, stop):
        state[2 * users, c] -= factor * (cross[0, c] ** 2 + cross[1, c] ** 2)


@fast_kernel
def values_after(
    state: FloatArray,
    errors: FloatArray,
    table: FloatArray,
    changes: FloatArray,
    span: IntArray,
) -> FloatArray:
    """The utility if one precision alone rose by its `changes`, for each one in `span`."""
    users, start, stop = len(errors), np.uint64(span[0]), np.uint64(span[1])
    factors, places = np.empty(len(changes)), np.empty(len(changes))
    values = np.zeros(len(changes))
    for c in range(start, stop):
        factors[c] = changes[c] / max(1 + changes[c] * state[2 * users, c], 1e-12)
    for k in range(users):
        x, y, rate, error = state[k], state[users + k], table[k], errors[k]
        for c in range(start, stop):
            places[c] = table_place(error - factors[c] * (x[c] * x[c] + y[c] * y[c]))
        for c in range(start, stop):
            values[c] += table_value(rate, places[c])
    return values


@fast_kernel
def try_moves(
    rows: FloatArray,
    state: FloatArray,
    errors: FloatArray,
    table: FloatArray,
    precision: FloatArray,
    pairs: IntArray,
    spans: IntArray,
    candidates: IntArray,
) -> int:
    """Move each candidate's pairs to where they gain most, if that helps. Returns how many moved.

    rows: the planes of A, [sample, 2, user, coefficient].
    table: `Utility.table`.
    pairs: [coefficient], which is updated. spans: [coefficient, 2].
    candidates: a source coefficient and a number of its pairs, [candidate, 2].
    """
    samples, whole = len(rows), np.zeros(2, np.int64)
    whole[1] = len(pairs)
    changes, losses = np.zeros((samples, len(pairs))), np.empty(samples)
    trial, trial_errors = np.empty(state.shape[1:]), np.empty(errors.shape[1])
    value, moves, values = 0.0, 0, np.empty(len(pairs))
    for at in range(samples):
        value += values_after(state[at], errors[at], table, changes[at], whole)[0] / samples
    for candidate in range(len(candidates)):
        source, count = candidates[candidate, 0], candidates[candidate, 1]
        if count > pairs[source]:
            continue
        span, top = spans[source], precision.shape[1] - 1
        values.fill(0.0)
        for at in range(samples):
            by_pairs = precision[at]
            for row in range(len(trial)):
                for c in range(np.uint64(span[0]), np.uint64(span[1])):
                    trial[row, c] = state[at, row, c]
            for k in range(len(trial_errors)):
                trial_errors[k] = errors[at, k]
            losses[at] = by_pairs[pairs[source] - count, source] - by_pairs[pairs[source], source]
            _change_precision(rows[at], trial, trial_errors, span, source, losses[at])
            for c in range(span[0], span[1]):
                changes[at, c] = by_pairs[min(pairs[c] + count, top), c] - by_pairs[pairs[c], c]
            after = values_after(trial, trial_errors, table, changes[at], span)
            for c in range(span[0], span[1]):
                values[c] += after[c] / samples
        target, best = source, value + LEAST_GAIN
        for c in range(span[0], span[1]):
            if values[c] > best and c != source and pairs[c] + count <= top:
                target, best = c, values[c]
        if target != source:
            for at in range(samples):
                _change_precision(
                    rows[at], state[at], errors[at], whole, target, changes[at, target]
                )
                _change_precision(rows[at], state[at], errors[at], whole, source, losses[at])
            pairs[source] -= count
            pairs[target] += count
            value, moves = best, moves + 1
    return moves
