"""The pair search's kernels, which follow a move of bits by rank-one updates of LMMSE's errors.

The letters are those of `common.mmse.forms`, and a is one row of A. For one sample of a subband:

- `rows` holds the planes of A: [real or imaginary, user, coefficient].
- `state` holds the real plane of A E, its imaginary plane, and then each a E a^H. So it is
  [2 user + 1, coefficient].
- `errors` is the diagonal of E: [user].
- `table` is `Utility.table`.

A `span` is the start and stop of the coefficients that draw on one budget. Loops over a span use
unsigned indices, which avoids Numba's test for a negative index.
"""

import numpy as np

from common.arrays import FloatArray, IntArray
from common.kernels.compiling import fast_inner_kernel, fast_kernel
from cu_node.allocation.utility import table_place, table_value

LEAST_GAIN = 1e-4
"""A move must add this much utility."""
_LEAST_DIVISOR = 1e-12
"""Rounding could take an update's divisor to 0 when a row loses all its precision."""


@fast_inner_kernel
def _change_precision(
    rows: FloatArray,
    state: FloatArray,
    errors: FloatArray,
    span: IntArray,
    changed: int,
    change: float,
) -> None:
    """Add `change` to one coefficient's precision, and update `errors` and `span` of the state."""
    users = len(errors)
    start, stop = np.uint64(span[0]), np.uint64(span[1])
    factor = change / max(1 + change * state[-1, changed], _LEAST_DIVISOR)
    # Each coefficient's a E, times the changed one's a^H: [real or imaginary, coefficient].
    cross = np.zeros((2, state.shape[1]))
    for k in range(users):
        real, imag = rows[0, k, changed], rows[1, k, changed]
        x, y = state[k], state[users + k]
        for c in range(start, stop):
            cross[0, c] += x[c] * real + y[c] * imag
            cross[1, c] += y[c] * real - x[c] * imag
    for k in range(users):
        x, y = state[k], state[users + k]
        real, imag = factor * x[changed], factor * y[changed]
        errors[k] -= real * x[changed] + imag * y[changed]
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
    """The utility if one precision alone rose by its `changes`, [coefficient], within `span`."""
    users = len(errors)
    start, stop = np.uint64(span[0]), np.uint64(span[1])
    factors, places = np.empty(len(changes)), np.empty(len(changes))
    values = np.zeros(len(changes))
    for c in range(start, stop):
        factors[c] = changes[c] / max(1 + changes[c] * state[2 * users, c], _LEAST_DIVISOR)
    for k in range(users):
        x, y = state[k], state[users + k]
        user_table, error = table[k], errors[k]
        for c in range(start, stop):
            places[c] = table_place(error - factors[c] * (x[c] * x[c] + y[c] * y[c]))
        for c in range(start, stop):
            values[c] += table_value(user_table, places[c])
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

    rows, state and errors have the samples as their first axis, and the utility is their mean.
    precision: at each number of pairs, [sample, pairs, coefficient].
    pairs: [coefficient], which is updated. spans: [coefficient, 2].
    candidates: a source coefficient and a number of its pairs, [candidate, 2].
    """
    samples = len(rows)
    most_pairs = precision.shape[1] - 1
    everything = np.zeros(2, np.int64)  # the span of all coefficients
    everything[1] = len(pairs)
    target_changes = np.zeros((samples, len(pairs)))  # of the precision, if it took the pairs
    source_changes = np.empty(samples)
    trial_state = np.empty(state.shape[1:])
    trial_errors = np.empty(errors.shape[1])
    values = np.empty(len(pairs))  # the utility, for each target
    value = 0.0
    for at in range(samples):
        unchanged = values_after(state[at], errors[at], table, target_changes[at], everything)
        value += unchanged[0] / samples
    moves = 0
    for candidate in range(len(candidates)):
        source, count = candidates[candidate, 0], candidates[candidate, 1]
        if count > pairs[source]:
            continue
        span = spans[source]

        # Take the pairs from the source in a copy of the state, and try every target.
        values.fill(0.0)
        for at in range(samples):
            by_pairs = precision[at]
            for row in range(len(trial_state)):
                for c in range(np.uint64(span[0]), np.uint64(span[1])):
                    trial_state[row, c] = state[at, row, c]
            for k in range(len(trial_errors)):
                trial_errors[k] = errors[at, k]
            held = pairs[source]
            source_changes[at] = by_pairs[held - count, source] - by_pairs[held, source]
            _change_precision(rows[at], trial_state, trial_errors, span, source, source_changes[at])
            for c in range(span[0], span[1]):
                raised = min(pairs[c] + count, most_pairs)
                target_changes[at, c] = by_pairs[raised, c] - by_pairs[pairs[c], c]
            after = values_after(trial_state, trial_errors, table, target_changes[at], span)
            for c in range(span[0], span[1]):
                values[c] += after[c] / samples

        target, best = source, value + LEAST_GAIN
        for c in range(span[0], span[1]):
            if values[c] > best and c != source and pairs[c] + count <= most_pairs:
                target, best = c, values[c]
        if target == source:
            continue
        for at in range(samples):
            gained, lost = target_changes[at, target], source_changes[at]
            _change_precision(rows[at], state[at], errors[at], everything, target, gained)
            _change_precision(rows[at], state[at], errors[at], everything, source, lost)
        pairs[source] -= count
        pairs[target] += count
        value = best
        moves += 1
    return moves
