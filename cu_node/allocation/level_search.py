"""A greedy search among a codec's levels (its allowed bit counts), for any noise covariance.

The search starts over the budget, removes the bits that add least, and then tries exchanges. A
change of one row's error is a rank-one change of the receiver, so all single changes are evaluated
at once.

For mixed streams the search also uses the fact that a uniform quantizer's error is bounded. A
stream's constellation is aligned with the I and Q axes, so once the step is smaller than the
constellation's spacing, the quantizer causes no symbol errors. The information that a Gaussian
error would cost is therefore scaled by `loss_ratio`. That is the loss between two neighbouring
points under a uniform plus a Gaussian error, divided by their loss under a Gaussian error alone.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from common.arrays import ComplexArray, FloatArray, IntArray
from common.compression.band import MAX_BITS
from common.kernels.compiling import fast_inner_kernel, fast_kernel, use_full_width
from common.qam import GAUSSIAN
from common.resources.constant_tables import constant_table
from cu_node.allocation.problem import OutOfTime, Problem, codec_of, sampled, spent
from cu_node.allocation.rates import (
    assess_coefficients,
    quantization_errors,
    thermal_covariance,
    utilities,
)
from cu_node.allocation.rounding import round_bits
from cu_node.allocation.utility import Utility, table_place, table_value
from cu_node.allocation.waterfilling import pour

_LEAST_START, _BELOW, _ABOVE = 0.5, 7, 3
"""A row is searched if it starts with at least _LEAST_START real-valued bits. Its levels range from
_BELOW bits under that start to _ABOVE bits over it."""
_FAILED_EXCHANGES = 2
_MANY_ROWS, _MOST_UPDATES, _LEAST_DIVISOR = 48, 40, 1e-6
_SLACK = 1e-9
_UNSENT_ERROR_RATIO = 1e4
"""A row without bits is modelled by an error variance of this many times the row's variance."""
_FARTHEST, _DISTANCES, _SHARES = 5.0, 41, 21


class RowChoices:
    """The choices for some rows of a subband: no bits, or one of the row's `levels`, [row, choice].

    samples: `sampled(problem)`. own: the indices of this subband's samples in it.
    places: each row's coefficient index, [row].
    """

    def __init__(
        self, samples: Problem, own: IntArray, places: IntArray, levels: FloatArray
    ) -> None:
        self.places, self.groups = places, samples.groups[places]
        self.levels = np.hstack([np.zeros((len(places), 1)), levels])
        flat = (own[:, None] * len(samples.owners) + places).ravel()
        precision = assess_coefficients(samples, flat, np.tile(levels, (len(own), 1)))[1]
        channel, thermal = samples.rows[own][:, places], samples.noise[own[0], places]
        errors = quantization_errors(precision.reshape(len(own), *levels.shape), thermal[:, None])
        unsent = _UNSENT_ERROR_RATIO * (np.sum(np.abs(channel) ** 2, axis=2) + thermal)[..., None]
        self._errors, self._channel = np.concatenate([unsent, errors], axis=2), channel
        self._covariance = channel @ channel.conj().mT + thermal_covariance(samples, own, places)
        # The credit for a bounded error can overrate a user by a tenth of a bit. That averages out
        # in a sum, but under max-min it would leave that user the lowest.
        self._bounded = (
            samples.mixing is not None
            and codec_of(samples).uniform_error
            and samples.objective != "max-min"
        )
        self._orders = np.array(samples.modulations, np.float64)
        self._table = Utility.of(samples).rate_table / len(own)

    def state_at(self, at: IntArray) -> "SubbandState":
        """at: each row's choice, [row]."""
        rows, covariance = np.arange(len(at)), self._covariance.copy()
        covariance[:, rows, rows] += self._errors[:, rows, at]
        inverse = np.linalg.inv(covariance)
        return self._state(at, inverse, np.ascontiguousarray((inverse @ self._channel).conj()), 0)

    def changed(self, state: "SubbandState", row: int, choice: int) -> "SubbandState":
        """With many rows, the inverse is updated by Sherman and Morrison while that is accurate."""
        at = state.at.copy()
        at[row] = choice
        change = self._errors[:, row, choice] - self._errors[:, row, state.at[row]]
        column, divisor = state.inverse[:, :, row], 1 + change * state.inverse[:, row, row].real
        if len(at) < _MANY_ROWS or state.updates == _MOST_UPDATES or divisor.min() < _LEAST_DIVISOR:
            return self.state_at(at)
        scaled = (column * (change / divisor)[:, None])[..., None]
        inverse = state.inverse - scaled * column.conj()[:, None]
        filters = state.filters - scaled.conj() * state.filters[:, None, row]
        return self._state(at, inverse, filters, state.updates + 1)

    def _state(
        self, at: IntArray, inverse: ComplexArray, filters: ComplexArray, updates: int
    ) -> "SubbandState":
        rows = np.arange(len(at))
        bits, errors = self.levels[rows, at], self._errors[:, rows, at]
        mse = 1 - np.einsum("srk,srk->sk", filters, self._channel).real
        # For each user, only the error of the quantizer that contributes most counts as bounded.
        main = np.einsum("srk,sr->rk", np.abs(filters) ** 2, errors).argmax(axis=0)
        rates = _rates(
            inverse, filters, np.ascontiguousarray(mse), self._errors, at,
            main if self._bounded else main[:0],
            self._orders, self._table, loss_ratios(),
        )  # fmt: skip
        now = rates[0, at[0]]
        return SubbandState(
            self, at, bits, now, self.levels - bits[:, None], rates - now, inverse, filters, updates
        )


@dataclass(frozen=True)
class SubbandState:
    """One choice for each row of a subband, and what any single change would do."""

    choices: RowChoices
    at: IntArray  # [row]
    bits: FloatArray  # [row]
    rates: FloatArray  # in this subband: [user]
    costs: FloatArray  # of each change, in bits: [row, choice]
    gains: FloatArray  # what each change adds to the rates: [row, choice, user]
    inverse: ComplexArray  # of the rows' covariance: [sample, row, row]
    filters: ComplexArray  # [sample, row, user]
    updates: int  # since the inverse was last computed afresh


def search_levels(
    problem: Problem, start: FloatArray, out_of_time: OutOfTime
) -> tuple[FloatArray, float]:
    """Bits near the real ones in `start` that fit the budgets, and their utility.

    A codec that takes no allocation keeps the bits of `start`.
    """
    found = _search_from(problem, start, out_of_time)
    if codec_of(problem).bit_rule != "listed" or out_of_time():
        return found
    # Without dither, the width that just fits a constellation is worth far more than the real
    # bits suggest. A search that starts above it comes down to it.
    searched = (start >= _LEAST_START) | (problem.mixing is not None)
    higher = _search_from(problem, start + _ABOVE * searched, out_of_time)
    return higher if higher[1] > found[1] else found


def _search_from(
    problem: Problem, start: FloatArray, out_of_time: OutOfTime
) -> tuple[FloatArray, float]:
    codec, samples = codec_of(problem), sampled(problem)
    allowed = codec.levels[1:] if codec.allocated else np.array([start.max()])
    states = [_begin(problem, samples, allowed, *each) for each in enumerate(start)]
    search = _Search(problem, states)
    if not codec.allocated:
        return start, search.value
    search.fit()
    failures: set[tuple[int, int]] = set()
    while len(failures) < _FAILED_EXCHANGES + len(problem.budgets) and not out_of_time():
        trial = _Search(problem, list(search.states))
        if not (raised := trial.move(np.inf, failures)):
            break
        trial.fit({raised})
        if trial.value > search.value + 1e-6 and trial.left().min() >= 0:
            search = trial
        else:
            failures.add(raised)
    bits = search.bits
    if codec.bit_rule == "real":
        # The discrete levels leave some budget unspent, so spread it over the rows that have bits.
        bits = round_bits(problem, pour(problem, np.where(bits, bits, -MAX_BITS))[0])
    return bits, search.value


def exchange_levels(problem: Problem, bits: FloatArray, out_of_time: OutOfTime) -> FloatArray:
    """Make the best change of any two rows' levels, for as long as one helps.

    The second row takes the highest level that its budget leaves room for.
    """
    levels, shares = codec_of(problem).levels, problem.subband_shares
    while not out_of_time():
        trials = [bits]
        for first, second in permutations(np.ndindex(bits.shape), 2):
            for level in levels[levels < bits[first]]:
                trial = bits.copy()
                trial[first] = level
                left = (problem.budgets - spent(problem, trial))[problem.groups[second[1]]]
                trial[second] = levels[levels <= bits[second] + left / shares[second[0]] + _SLACK][
                    -1
                ]
                trials.append(trial)
        values = utilities(problem, np.stack(trials))
        if values.max() < values[0] + 1e-6:
            break
        bits = trials[int(values.argmax())]
    return bits


def _begin(
    problem: Problem, samples: Problem, allowed: FloatArray, band: int, start: FloatArray
) -> SubbandState:
    count = len(samples.rows) // len(problem.rows)
    places = np.flatnonzero((start >= _LEAST_START) | (np.arange(len(start)) == start.argmax()))
    wanted = start[places].clip(0, MAX_BITS)
    first, near, last = np.searchsorted(allowed, wanted + np.array([[-_BELOW], [-0.5], [_ABOVE]]))
    window = np.minimum(first[:, None] + np.arange((last - first).max() + 1), len(allowed) - 1)
    choices = RowChoices(samples, count * band + np.arange(count), places, allowed[window])
    return choices.state_at(1 + np.minimum(near - first, window.shape[1] - 1))


class _Search:
    def __init__(self, problem: Problem, states: list[SubbandState]) -> None:
        self._problem, self.states, self._utility = problem, states, Utility.of(problem)

    @property
    def value(self) -> float:
        return float(self._utility.value(self._rates))

    @property
    def _rates(self) -> FloatArray:
        return np.asarray(self._problem.subband_shares @ [state.rates for state in self.states])

    @property
    def bits(self) -> FloatArray:
        bits = np.zeros(self._problem.powers.shape)
        for row, state in zip(bits, self.states, strict=True):
            row[state.choices.places] = state.bits
        return bits

    def left(self) -> FloatArray:
        return self._problem.budgets + _SLACK - spent(self._problem, self.bits)

    def fit(self, fixed: Collection[tuple[int, int]] = ()) -> None:
        """Give up bits in any budget that is overspent, and then spend what is left."""
        while self.move(self.left(), fixed):
            pass

    def move(
        self, room: FloatArray | float, fixed: Collection[tuple[int, int]]
    ) -> tuple[int, int] | None:
        """Make the change with the best utility per bit, and return its subband and row.

        room: the unspent bits of each budget. If any is negative, the change removes bits.
        fixed: the (subband, row) pairs that must not change.
        """
        rooms, best, chosen = np.broadcast_to(room, self._problem.budgets.shape), -np.inf, None
        rates = self._rates
        for band, (state, share) in enumerate(
            zip(self.states, self._problem.subband_shares, strict=True)
        ):
            own = rooms[state.choices.groups, None] / share
            gains = self._utility.gain(rates, state.gains, share)
            slopes = gains / np.where(state.costs, share * state.costs, np.nan)
            if rooms.min() < 0:
                scores = np.where((own < 0) & (state.costs < 0), -slopes, -np.inf)
            else:
                fits = (state.costs > 0) & (state.costs <= own) & (slopes > _SLACK)
                scores = np.where(fits, slopes, -np.inf)
            scores[[row for at, row in fixed if at == band]] = -np.inf
            if scores.max() > best:
                best, chosen = scores.max(), (band, *divmod(int(scores.argmax()), scores.shape[1]))
        if chosen is None:
            return None
        band, row, choice = chosen
        self.states[band] = self.states[band].choices.changed(self.states[band], row, choice)
        return band, row


@fast_kernel
def _rates(
    inverse: ComplexArray,
    filters: ComplexArray,
    mse: FloatArray,
    errors: FloatArray,
    at: IntArray,
    main: IntArray,
    orders: FloatArray,
    table: FloatArray,
    ratios: FloatArray,
) -> FloatArray:
    """The users' rates after each single change, [row, choice, user].

    main: each user's row with a bounded error, or empty if there is none.
    """
    use_full_width()
    (samples, rows, choices), users = errors.shape, len(orders)
    rates = np.zeros((rows, choices, users))
    # Real and imaginary parts: of the changed row's weights, of the main rows' weights, and of how
    # the change moves the latter.
    own, weights, cross = np.zeros((2, users)), np.zeros((2, users)), np.zeros((2, users))
    after, places, main_errors = np.zeros(users), np.zeros(users), np.zeros(users)
    distances, shares = np.zeros(users), np.zeros(users)
    # Arithmetic and look-ups have separate loops over the users, so that the former vectorizes.
    for place in range(samples * rows):
        s, r = divmod(place, rows)
        for k in range(users):
            own[0, k], own[1, k] = filters[s, r, k].real, filters[s, r, k].imag
        for k, m in enumerate(main):
            weight, effect = filters[s, m, k], filters[s, r, k] * inverse[s, r, m]
            weights[0, k], weights[1, k] = weight.real, weight.imag
            cross[0, k], cross[1, k] = effect.real, effect.imag
        for choice in range(choices):
            change = errors[s, r, choice] - errors[s, r, at[r]]
            factor = change / (1 + change * inverse[s, r, r].real)
            for k in range(users):
                error = mse[s, k] + factor * (own[0, k] ** 2 + own[1, k] ** 2)
                after[k] = min(max(error, 1e-12), 1 - 1e-12)
                places[k] = table_place(after[k])
            for k, m in enumerate(main):
                main_errors[k] = errors[s, m, choice if m == r else at[m]]
            for k in range(len(main)):
                real = weights[0, k] - factor * cross[0, k]
                imag = weights[1, k] - factor * cross[1, k]
                x, y = ratio_place(orders[k], after[k], real, imag, main_errors[k])
                distances[k], shares[k] = x, y
            for k in range(users):
                rate, most = table_value(table[k], places[k]), table[k, 0]
                if len(main) and orders[k] != GAUSSIAN:
                    rate = most - (most - rate) * loss_ratio(ratios, distances[k], shares[k])
                rates[r, choice, k] += rate
    return rates


@fast_inner_kernel
def ratio_place(
    order: float, mse: float, real: float, imag: float, error: float
) -> tuple[float, float]:
    """Where a user stands along the two axes of `loss_ratios()`.

    mse: of the user's biased LMMSE estimate.
    real, imag: the user's filter weight on the row whose error is bounded.
    error: that error's variance.
    """
    # A square error that is rotated against the constellation is no better than a Gaussian one.
    aligned = (real**2 - imag**2) ** 2 / (real**2 + imag**2 + 1e-300)
    share = aligned * error / (mse * (1 - mse))
    distance = math.sqrt(3 * (1 - mse) / (mse * max(order - 1, 1))) / _FARTHEST
    gaussian = math.sqrt(1 - min(share, 1.0))
    return min(distance, 0.999999) * (_DISTANCES - 1), min(1 - gaussian, 0.999999) * (_SHARES - 1)


@fast_inner_kernel
def loss_ratio(ratios: FloatArray, x: float, y: float) -> float:
    """A user's rate loss with one bounded error, divided by its loss if all errors are Gaussian.

    ratios: `loss_ratios()`. x, y: from `ratio_place`.
    """
    i, j, one = np.uint32(x), np.uint32(y), np.uint32(1)
    near = ratios[i, j] + (y - j) * (ratios[i, j + one] - ratios[i, j])
    far = ratios[i + one, j] + (y - j) * (ratios[i + one, j + one] - ratios[i + one, j])
    return float(near + (x - i) * (far - near))


@constant_table()
def loss_ratios() -> FloatArray:
    """The table that `loss_ratio` interpolates, [distance, share].

    distance: half the constellation's spacing, in standard deviations of the total error.
    share: 1 minus the Gaussian part's standard deviation, in the same unit.
    """

    edges = np.linspace(-8, 8, 321)
    gaussian = np.linspace(1, 0.02, _SHARES)[:, None]
    reach = np.sqrt(3 * (1 - gaussian**2)) + 1e-3
    middles = (edges[1:] + edges[:-1]) / 2
    erf = np.vectorize(lambda x: math.erf(x / math.sqrt(2)))
    density = erf((middles + reach) / gaussian) - erf((middles - reach) / gaussian)
    half = np.linspace(0, _FARTHEST, _DISTANCES)[:, None, None]
    sharpness = np.geomspace(1, 30, 8)[:, None]
    lost = np.logaddexp(0, -2 * sharpness * half * (half - middles))
    losses = (lost @ (density / density.sum(axis=1, keepdims=True)).T).min(axis=1)
    return np.asarray(losses / losses[:, :1])
