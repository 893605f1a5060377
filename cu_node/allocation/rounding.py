"""From real-valued bits to those that a codec can send."""

import numpy as np

from common.arrays import FloatArray, IntArray
from common.compression.band import MAX_BITS
from common.errors import InputError
from common.kernels.compiling import kernel
from cu_node.allocation.problem import Problem, codec_of, spent
from cu_node.allocation.waterfilling import pour_groups

SHORTFALL = 0.1
"""The most bits per RE that rounding over several subbands should leave unspent."""
_SLACK = 1e-9


def round_bits(problem: Problem, bits: FloatArray) -> FloatArray:
    """The nearest bits that the codec takes and the budgets allow: [subband, coefficient].

    `bits` should spend the budgets, as those from `pour` do. The dithered codec gets even bits by
    the paper's largest remainders, and an odd budget's spare bit goes to a coefficient that has
    some. The entropy codec needs no rounding, and BFP gets its stated widths.
    """
    bits = np.array(bits, np.float64, order="C").reshape(problem.powers.shape)
    if not 0 <= bits.min() <= bits.max() <= MAX_BITS + _SLACK:
        raise InputError(f"round_bits takes bits from 0 to {MAX_BITS}, such as those from pour.")
    return _ROUNDING[codec_of(problem).bit_rule](problem, bits)


def _scale_to_budgets(problem: Problem, bits: FloatArray) -> FloatArray:
    """Scale down any overspending, since `pour` meets a budget only to within its tolerance."""
    room = problem.budgets / np.maximum(spent(problem, bits) * (1 + 1e-12), 1e-300)
    return np.asarray(bits * np.minimum(room, 1)[problem.groups])


def _round_to_levels(problem: Problem, bits: FloatArray) -> FloatArray:
    """Round down, and then up by the largest remainders while a budget lasts."""
    choices = codec_of(problem).levels
    below = np.searchsorted(choices, bits + _SLACK) - 1
    rounded, steps = choices[below], np.append(np.diff(choices), np.inf)[below]
    left = problem.budgets - spent(problem, rounded) + _SLACK
    for place in np.argsort((rounded - bits) / steps, axis=None, kind="stable"):
        band, row = divmod(place, bits.shape[1])
        cost, group = problem.subband_shares[band] * steps[band, row], problem.groups[row]
        if cost <= left[group] and bits[band, row] > rounded[band, row]:
            left[group] -= cost
            rounded[band, row] = choices[below[band, row] + 1]
    return np.asarray(rounded)


def round_to_pairs(problem: Problem, bits: FloatArray) -> FloatArray:
    """The paper's rounding, whatever the codec. bits: C-contiguous [subband, coefficient]."""
    groups = np.array(problem.groups, np.int64)
    return largest_remainders(bits, groups, _whole_totals(problem, bits))


_ROUNDING = {
    "whole": round_to_pairs,
    "real": _scale_to_budgets,
    "listed": _round_to_levels,
    "equal": _scale_to_budgets,
}


@kernel
def largest_remainders(bits: FloatArray, groups: IntArray, totals: IntArray) -> FloatArray:
    """Round `bits`, [subband, coefficient], to add up to `totals`, [subband, group]."""
    whole = np.zeros((bits.shape[0], bits.shape[1]))
    for band in range(totals.shape[0]):
        for group in range(totals.shape[1]):
            left = totals[band, group]
            for c in range(len(groups)):
                if groups[c] == group:
                    whole[band, c] = even = int(bits[band, c]) & ~1
                    left -= even
            stuck = False
            while left:
                # If no coefficient that has bits can take the odd one, one of them gives up a
                # bit, so that a new coefficient can start with two.
                step = -1 if stuck else 1 if left == 1 else 2 if left > 0 else -2
                chosen, best = -1, -np.inf
                for c in range(len(groups)):
                    after, claim = whole[band, c] + step, (bits[band, c] - whole[band, c]) * step
                    able = groups[c] == group and 0 <= after <= MAX_BITS and after != 1
                    if able and claim > best:
                        chosen, best = c, claim
                if chosen >= 0:
                    whole[band, chosen] += step
                    left -= step
                elif step != 1:
                    break
                stuck = chosen < 0
    return whole


def _whole_totals(problem: Problem, bits: FloatArray) -> IntArray:
    """The whole number of bits that each budget spends in each subband: [subband, group]."""
    shares = np.array(problem.subband_shares, np.float64)
    caps = MAX_BITS * np.bincount(problem.groups, minlength=len(problem.budgets))
    budgets = np.minimum(problem.budgets, caps)
    if len(shares) == 1:
        return (budgets + _SLACK).astype(np.int64)[None]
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
    for shift in sorted(range(-4 * MAX_BITS, 4 * MAX_BITS), key=abs):
        if budget - shares @ best < SHORTFALL:
            break
        totals = np.full(len(shares), np.round(wanted[narrowest]) + shift)
        left = budget - shares[narrowest] * totals[narrowest]
        if 0 <= totals[narrowest] <= cap and totals[narrowest] != 1 and left >= 0:
            totals[others] = _fill(wanted[others], shares[others], left, cap)
            best = totals if shares @ totals > shares @ best else best
    return best


def _fill(wanted: FloatArray, shares: FloatArray, budget: float, cap: int) -> FloatArray:
    """Round down to even totals, then top up by the largest remainders while the budget lasts."""
    # `pour_groups` caps bits at MAX_BITS, so divide each total by the number of coefficients.
    members = cap / MAX_BITS
    heights, one_group = wanted[:, None] / members, np.zeros(1, np.int64)
    wanted = (
        members * pour_groups(heights, shares, one_group, np.array([budget / members]))[0][:, 0]
    )
    totals = 2 * np.floor(wanted / 2)
    left = budget - shares @ totals + _SLACK
    for step in (2, 1):
        for band in np.argsort(totals - wanted, kind="stable"):
            if step * shares[band] <= left and 2 <= totals[band] + step <= cap:
                totals[band] += step
                left -= step * shares[band]
        if left < SHORTFALL:
            break
    return totals
