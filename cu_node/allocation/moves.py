"""Moving bits between the coefficients of one subband, by rank-one updates.

Bits come in pairs, and `precision` [pairs, coefficient] is what so many deliver. The `state`
[2 user + 1, coefficient] holds the real and imaginary planes of A E, and then each a E a^H.
`errors` [user] is the diagonal of E. The search sums over a subband's samples, which lead each
array. A `span` is the start and stop of the coefficients that share one budget. Loops over it count
unsigned, which spares Numba's test for a negative index.
"""

import math
from functools import cache

import numpy as np

from common.arrays import FloatArray, IntArray
from common.kernels.compiling import fast_inner_kernel, fast_kernel
from cu_node.information import ORDERS, ccmi

LEAST_GAIN = 1e-4
"""A move must add this many bits, at a weight of 1."""
_POINTS = 2048


@cache
def rate_table() -> FloatArray:
    """The CCMI at even steps of sqrt(E_kk), which needs no logarithm to look up: [order, point]."""
    roots = np.clip(np.arange(_POINTS + 2) / _POINTS, 1e-9, 1)
    return ccmi(np.array(ORDERS)[:, None], roots**-2 - 1)


@fast_inner_kernel
def _shift(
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
    rates: FloatArray,
    changes: FloatArray,
    span: IntArray,
) -> FloatArray:
    """The objective if one precision alone rose by its `changes`, for each one in `span`."""
    users, start, stop = len(errors), np.uint64(span[0]), np.uint64(span[1])
    factors, places = np.empty(len(changes)), np.empty(len(changes))
    values = np.zeros(len(changes))
    for c in range(start, stop):
        factors[c] = changes[c] / max(1 + changes[c] * state[2 * users, c], 1e-12)
    for k in range(users):
        x, y, rate, error = state[k], state[users + k], rates[k], errors[k]
        for c in range(start, stop):
            after = error - factors[c] * (x[c] * x[c] + y[c] * y[c])
            places[c] = math.sqrt(min(max(after, 0.0), 1.0)) * _POINTS
        for c in range(start, stop):
            below = np.uint32(places[c])
            low, high = rate[below], rate[below + np.uint32(1)]
            values[c] += low + (places[c] - below) * (high - low)
    return values


@fast_kernel
def sweep(
    rows: FloatArray,
    state: FloatArray,
    errors: FloatArray,
    rates: FloatArray,
    precision: FloatArray,
    pairs: IntArray,
    spans: IntArray,
    offers: IntArray,
) -> int:
    """Give each offer to its best taker, if that helps. Updates `pairs`, and counts the moves.

    rows: the planes of A, [sample, 2, user, coefficient].
    rates: weighted `rate_table`, [user, point].
    pairs: [coefficient]. spans: [coefficient, 2]. offers: a giver and how many pairs, [offer, 2].
    """
    samples, whole = len(rows), np.zeros(2, np.int64)
    whole[1] = len(pairs)
    changes, losses = np.zeros((samples, len(pairs))), np.empty(samples)
    trial, trial_errors = np.empty(state.shape[1:]), np.empty(errors.shape[1])
    value, moves, values = 0.0, 0, np.empty(len(pairs))
    for at in range(samples):
        value += values_after(state[at], errors[at], rates, changes[at], whole)[0] / samples
    for offer in range(len(offers)):
        giver, count = offers[offer, 0], offers[offer, 1]
        if count > pairs[giver]:
            continue
        span, top = spans[giver], precision.shape[1] - 1
        values.fill(0.0)
        for at in range(samples):
            ladder = precision[at]
            for row in range(len(trial)):
                for c in range(np.uint64(span[0]), np.uint64(span[1])):
                    trial[row, c] = state[at, row, c]
            for k in range(len(trial_errors)):
                trial_errors[k] = errors[at, k]
            losses[at] = ladder[pairs[giver] - count, giver] - ladder[pairs[giver], giver]
            _shift(rows[at], trial, trial_errors, span, giver, losses[at])
            for c in range(span[0], span[1]):
                changes[at, c] = ladder[min(pairs[c] + count, top), c] - ladder[pairs[c], c]
            after = values_after(trial, trial_errors, rates, changes[at], span)
            for c in range(span[0], span[1]):
                values[c] += after[c] / samples
        taker, best = giver, value + LEAST_GAIN
        for c in range(span[0], span[1]):
            if values[c] > best and c != giver and pairs[c] + count <= top:
                taker, best = c, values[c]
        if taker != giver:
            for at in range(samples):
                _shift(rows[at], state[at], errors[at], whole, taker, changes[at, taker])
                _shift(rows[at], state[at], errors[at], whole, giver, losses[at])
            pairs[giver] -= count
            pairs[taker] += count
            value, moves = best, moves + 1
    return moves
