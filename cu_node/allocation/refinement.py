"""Improving an even allocation by moves within each subband, and trades between subbands."""

import numpy as np

from common.arrays import FloatArray, IntArray
from cu_node.allocation.local_search import LocalSearch
from cu_node.allocation.moves import LEAST_GAIN, rate_table
from cu_node.allocation.problem import OutOfTime, Problem, sampled
from cu_node.information import table_rows

_MOST_ROUNDS = 4
_LOTS = [1, 2, 3]
"""The numbers of pairs that subbands trade. A new coefficient often needs several to pay."""


def refine(
    problem: Problem, bits: FloatArray, promise: FloatArray, out_of_time: OutOfTime
) -> FloatArray:
    """Bits that spend the same from each budget, and are worth at least as much.

    bits: from `round_bits`. promise: ranks the coefficients that have none, since only the first
    few are tried. Both are [subband, coefficient].
    """
    rates, searches, samples = _weighted_rates(problem), [], sampled(problem)
    count = len(samples.rows) // len(bits)
    for band in np.flatnonzero(bits.any(axis=1)).tolist():
        if out_of_time():
            break
        listed = _shortlist(problem.groups, bits[band], promise[band])
        own = range(band * count, (band + 1) * count)
        searches.append(LocalSearch(samples, own, listed, bits[band], rates))
        searches[-1].run(out_of_time)
    # Only a trade between equal widths leaves the budget as it was.
    shares = problem.subband_shares
    for share in sorted(set(shares.tolist())):
        if len(peers := [search for search in searches if shares[search.band] == share]) > 1:
            _trade(peers, len(problem.budgets), out_of_time)
    polished = bits.copy()
    for search in searches:
        polished[search.band, search.listed] = search.bits()
    return polished


def _weighted_rates(problem: Problem) -> FloatArray:
    """Scaled so that even the lightest user's gains count as gains: [user, point]."""
    weights = problem.weights
    unit = max(weights[weights > 0].min(initial=np.inf), 1e-6 * weights.max())
    return np.asarray(rate_table()[table_rows(problem.modulations)] * (weights / unit)[:, None])


def _shortlist(groups: IntArray, bits: FloatArray, promise: FloatArray) -> IntArray:
    """Group by group, the coefficients that have bits and about as many of the next best."""
    order = np.lexsort((-promise, bits == 0, groups))
    ranks = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
    sent = np.bincount(groups, bits > 0)[groups[order]]
    return order[(ranks < 1.7 * sent + 3) & (sent > 0)]


def _trade(searches: list[LocalSearch], groups: int, out_of_time: OutOfTime) -> None:
    """In each round, a subband buys or sells at most one lot, and then searches again."""
    steps = [*_LOTS, *(-lot for lot in _LOTS)]
    gains = np.empty((len(searches), len(steps), groups))
    places = np.empty(gains.shape, int)
    changed = list(range(len(searches)))
    for _ in range(_MOST_ROUNDS):
        for index in changed:
            if out_of_time():
                return
            members = searches[index].groups == np.arange(groups)[:, None]
            offered = np.where(members, searches[index].gains(steps)[:, None], -np.inf)
            gains[index], places[index] = offered.max(axis=2), offered.argmax(axis=2)
        changed = []
        for index, step, group in _deals(gains):
            searches[index].pairs[places[index, step, group]] += steps[step]
            searches[index].run(out_of_time)
            changed.append(index)


def _deals(gains: FloatArray) -> list[tuple[int, int, int]]:
    """Pair the keenest buyers with the cheapest sellers. Each side is an index into `gains`.

    gains: [subband, each lot bought and then each sold, group].
    """
    order = np.argsort(-gains, axis=0, kind="stable")
    bought, sold = np.split(np.take_along_axis(gains, order, axis=0), 2, axis=1)
    profits = bought + sold
    good = np.argwhere(profits > LEAST_GAIN)
    sides: dict[int, tuple[int, int, int]] = {}
    for rank, lot, group in good[np.argsort(-profits[tuple(good.T)], kind="stable")].tolist():
        buyer, seller = order[rank, [lot, lot + len(_LOTS)], group].tolist()
        if buyer != seller and buyer not in sides and seller not in sides:
            sides[buyer], sides[seller] = (buyer, lot, group), (seller, lot + len(_LOTS), group)
    return list(sides.values())
