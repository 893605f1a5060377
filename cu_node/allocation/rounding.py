"""From real-valued bits to those that a codec can send. All bits are [subband, coefficient]."""

import numpy as np

from common.arrays import FloatArray, IntArray
from common.compression.band import MAX_BITS
from common.kernels.compiling import inner_kernel, kernel
from cu_node.allocation.problem import BUDGET_SLACK, Problem, row_bits_of, spent
from cu_node.allocation.waterfilling import pour_groups

SHORTFALL = 0.1
"""The most bits per RE that rounding over several subbands should leave unspent."""
_FARTHEST_SHIFT = 4 * MAX_BITS
"""The most bits by which the narrowest subband's total is moved, to spend that remainder."""


def scale_to_budgets(problem: Problem, bits: FloatArray) -> FloatArray:
    """Scale down any overspending, since `pour` meets a budget only to within its tolerance."""
    room = problem.budgets / np.maximum(spent(problem, bits) * (1 + 1e-12), 1e-300)
    return np.asarray(bits * np.minimum(room, 1)[problem.groups])


def round_to_levels(problem: Problem, bits: FloatArray) -> FloatArray:
    """Round down to the codec's levels, and then up by the largest remainders while bits last."""
    levels = row_bits_of(problem).levels
    below = np.searchsorted(levels, bits + BUDGET_SLACK) - 1
    rounded = levels[below]
    steps_up = np.append(np.diff(levels), np.inf)[below]
    left = problem.budgets - spent(problem, rounded) + BUDGET_SLACK
    for place in np.argsort((rounded - bits) / steps_up, axis=None, kind="stable"):
        band, row = divmod(place, bits.shape[1])
        group = problem.groups[row]
        cost = problem.subband_shares[band] * steps_up[band, row]
        if cost <= left[group] and bits[band, row] > rounded[band, row]:
            left[group] -= cost
            rounded[band, row] = levels[below[band, row] + 1]
    return np.asarray(rounded)


def round_to_pairs(problem: Problem, bits: FloatArray) -> FloatArray:
    """The paper's rounding, whatever the codec. bits: C-contiguous [subband, coefficient]."""
    groups = np.array(problem.groups, np.int64)
    return largest_remainders(bits, groups, _whole_totals(problem, bits))


@kernel
def largest_remainders(bits: FloatArray, groups: IntArray, totals: IntArray) -> FloatArray:
    """Round `bits`, [subband, coefficient], to add up to `totals`, [subband, group]."""
    whole = np.zeros((bits.shape[0], bits.shape[1]))
    for band in range(totals.shape[0]):
        for group in range(totals.shape[1]):
            _round_group(bits[band], groups, group, totals[band, group], whole[band])
    return whole


@inner_kernel
def _round_group(
    bits: FloatArray, groups: IntArray, group: int, total: int, whole: FloatArray
) -> None:
    """Write one group's rounded bits in one subband to `whole`. The arrays are [coefficient]."""
    left = total
    for c in range(len(groups)):
        if groups[c] == group:
            even = 2 * (int(bits[c]) // 2)
            whole[c] = even
            left -= even
    while left:
        if left == 1:
            step = 1
        elif left > 0:
            step = 2
        else:
            step = -2
        chosen = _strongest_claim(bits, groups, group, whole, step)
        if chosen < 0 and step == 1:
            # If no coefficient that has bits can take the odd one, one of them gives up a bit, so
            # that a new coefficient can start with two.
            step = -1
            chosen = _strongest_claim(bits, groups, group, whole, step)
        if chosen < 0:
            return
        whole[chosen] += step
        left -= step


@inner_kernel
def _strongest_claim(
    bits: FloatArray, groups: IntArray, group: int, whole: FloatArray, step: int
) -> int:
    """The coefficient whose remainder most calls for `step` more bits, or -1 if none is able."""
    chosen, strongest = -1, -np.inf
    for c in range(len(groups)):
        after = whole[c] + step
        claim = (bits[c] - whole[c]) * step
        able = groups[c] == group and 0 <= after <= MAX_BITS and after != 1
        if able and claim > strongest:
            chosen, strongest = c, claim
    return chosen


def _whole_totals(problem: Problem, bits: FloatArray) -> IntArray:
    """The whole number of bits that each budget spends in each subband: [subband, group]."""
    shares = np.array(problem.subband_shares, np.float64)
    caps = MAX_BITS * np.bincount(problem.groups, minlength=len(problem.budgets))
    budgets = np.minimum(problem.budgets, caps)
    if len(shares) == 1:
        return (budgets + BUDGET_SLACK).astype(np.int64)[None]
    totals = np.zeros((len(shares), len(budgets)), np.int64)
    for group in np.flatnonzero(budgets):
        wanted = bits[:, problem.groups == group].sum(axis=1)
        totals[:, group] = _apportion(wanted, shares, budgets[group], caps[group])
    return totals


def _apportion(wanted: FloatArray, shares: FloatArray, budget: float, cap: int) -> FloatArray:
    """Whole totals near `wanted`, [subband], whose mean weighted by `shares` just fits `budget`.

    With a few wide subbands, that mean changes in coarse steps. So the narrowest subband's total is
    shifted, by as little as possible, until less than SHORTFALL is left unspent.
    """
    narrowest = int(np.argmin(shares))
    others = np.arange(len(shares)) != narrowest
    best = _fill(wanted, shares, budget, cap)
    for shift in sorted(range(-_FARTHEST_SHIFT, _FARTHEST_SHIFT), key=abs):
        if budget - shares @ best < SHORTFALL:
            break
        totals = np.full(len(shares), np.round(wanted[narrowest]) + shift)
        left = budget - shares[narrowest] * totals[narrowest]
        if 0 <= totals[narrowest] <= cap and totals[narrowest] != 1 and left >= 0:
            totals[others] = _fill(wanted[others], shares[others], left, cap)
            if shares @ totals > shares @ best:
                best = totals
    return best


def _fill(wanted: FloatArray, shares: FloatArray, budget: float, cap: int) -> FloatArray:
    """Round down to even totals, then top up by the largest remainders while the budget lasts."""
    # `pour_groups` caps bits at MAX_BITS, so divide each total by the number of coefficients.
    members = cap / MAX_BITS
    heights, one_group = wanted[:, None] / members, np.zeros(1, np.int64)
    poured, _ = pour_groups(heights, shares, one_group, np.array([budget / members]))
    wanted = members * poured[:, 0]
    totals = 2 * np.floor(wanted / 2)
    left = budget - shares @ totals + BUDGET_SLACK
    for step in (2, 1):
        for band in np.argsort(totals - wanted, kind="stable"):
            if step * shares[band] <= left and 2 <= totals[band] + step <= cap:
                totals[band] += step
                left -= step * shares[band]
        if left < SHORTFALL:
            break
    return totals
