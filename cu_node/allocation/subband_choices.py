"""The users' rates in one subband, and what every change of one row's bits would do to them.

A change of one row's error is a rank-one change of the receiver, so all single changes are
evaluated at once, for any covariance of the noise.
"""

from dataclasses import dataclass

import numpy as np

from common.arrays import ComplexArray, FloatArray, IntArray
from common.kernels.compiling import fast_kernel, use_full_width
from common.mmse.forms import UpdatableFilters
from common.qam import GAUSSIAN
from cu_node.allocation.bounded_error import loss_ratio, loss_ratios, ratio_place
from cu_node.allocation.problem import Problem, codec_of
from cu_node.allocation.rates import assess_coefficients, quantization_errors, thermal_covariance
from cu_node.allocation.utility import Utility, table_place, table_value

_MANY_ROWS = 48
"""With fewer rows than this, the filters are computed afresh after each change."""
_MOST_UPDATES = 40
"""With more rows they are updated, but only so many times running, since rounding errors grow."""
_LEAST_DIVISOR = 1e-6
"""An update that would divide by less than this is too inaccurate."""
_UNSENT_ERROR_RATIO = 1e4
"""A row without bits is modelled by an error variance of this many times the row's variance."""
_MSE_MARGIN = 1e-12
"""A user's mean squared error is kept this far from 0 and from 1."""


class RowChoices:
    """The choices for some rows of a subband. Choice 0 is no bits, and the others are `levels`.

    samples: `sampled(problem)`. sample_indices: which of its subbands stand for this one, [sample].
    places: each row's coefficient index, [row]. levels: in bits, [row, level].
    """

    def __init__(
        self, samples: Problem, sample_indices: IntArray, places: IntArray, levels: FloatArray
    ) -> None:
        self.places = places
        self.groups = samples.groups[places]
        self._bits = np.hstack([np.zeros((len(places), 1)), levels])  # [row, choice]
        self._channel = channel = samples.rows[sample_indices][:, places]  # [sample, row, user]
        self._errors = _errors_of_choices(samples, sample_indices, places, levels)
        thermal = thermal_covariance(samples, sample_indices, places)
        self._unquantized_covariance = channel @ channel.conj().mT + thermal
        # The credit for a bounded error can overrate a user by a tenth of a bit. That averages out
        # in a sum, but under max-min it would leave that user the lowest.
        self._credits_bounded_errors = (
            samples.mixing is not None
            and codec_of(samples).uniform_error
            and samples.objective != "max-min"
        )
        self._orders = np.array(samples.modulations, np.float64)
        self._rate_table = Utility.of(samples).rate_table / len(sample_indices)

    def state_at(self, chosen: IntArray) -> "SubbandState":
        """chosen: each row's choice, [row]."""
        rows = np.arange(len(chosen))
        covariance = self._unquantized_covariance.copy()
        covariance[:, rows, rows] += self._errors[:, rows, chosen]
        return self._state(chosen, UpdatableFilters.of(self._channel, covariance), updates=0)

    def changed(self, state: "SubbandState", row: int, choice: int) -> "SubbandState":
        """The state after one row has taken another choice."""
        chosen = state.chosen.copy()
        chosen[row] = choice
        if len(chosen) < _MANY_ROWS or state.updates == _MOST_UPDATES:
            return self.state_at(chosen)
        added_noise = self._errors[:, row, choice] - self._errors[:, row, state.chosen[row]]
        if state.filters.divisor(row, added_noise).min() < _LEAST_DIVISOR:
            return self.state_at(chosen)
        return self._state(chosen, state.filters.updated(row, added_noise), state.updates + 1)

    def _state(self, chosen: IntArray, filters: UpdatableFilters, updates: int) -> "SubbandState":
        rates = _rates_after_each_change(
            filters.inverse,
            filters.weights,
            np.ascontiguousarray(filters.errors(self._channel)),
            self._errors,
            chosen,
            self._bounded_rows(chosen, filters),
            self._orders,
            self._rate_table,
            loss_ratios(),
        )
        bits = self._bits[np.arange(len(chosen)), chosen]
        unchanged_rates = rates[0, chosen[0]]
        return SubbandState(
            choices=self,
            chosen=chosen,
            bits=bits,
            rates=unchanged_rates,
            costs=self._bits - bits[:, None],
            gains=rates - unchanged_rates,
            filters=filters,
            updates=updates,
        )

    def _bounded_rows(self, chosen: IntArray, filters: UpdatableFilters) -> IntArray:
        """For each user, the one row whose error counts as bounded. It is empty if none does.

        That is the row whose quantizer adds most to the user's error.
        """
        if not self._credits_bounded_errors:
            return np.zeros(0, np.int64)
        errors = self._errors[:, np.arange(len(chosen)), chosen]
        added = np.einsum("srk,sr->rk", np.abs(filters.weights) ** 2, errors)
        return np.asarray(added.argmax(axis=0))


@dataclass(frozen=True)
class SubbandState:
    """One choice for each row of a subband, and what any single change would do."""

    choices: RowChoices
    chosen: IntArray  # each row's choice: [row]
    bits: FloatArray  # [row]
    rates: FloatArray  # in this subband, in bits per RE: [user]
    costs: FloatArray  # what each change adds to the row's bits: [row, choice]
    gains: FloatArray  # what each change adds to the rates: [row, choice, user]
    filters: UpdatableFilters
    updates: int  # since the filters were last computed afresh


def _errors_of_choices(
    samples: Problem, sample_indices: IntArray, places: IntArray, levels: FloatArray
) -> FloatArray:
    """The variance that each choice adds to its row, [sample, row, choice]."""
    count = len(sample_indices)
    flat_places = (sample_indices[:, None] * len(samples.owners) + places).ravel()
    _, precision = assess_coefficients(samples, flat_places, np.tile(levels, (count, 1)))
    thermal = samples.noise[sample_indices[0], places]
    sent = quantization_errors(precision.reshape(count, *levels.shape), thermal[:, None])
    variances = np.sum(np.abs(samples.rows[sample_indices][:, places]) ** 2, axis=2) + thermal
    return np.concatenate([_UNSENT_ERROR_RATIO * variances[..., None], sent], axis=2)


@fast_kernel
def _rates_after_each_change(
    inverse: ComplexArray,
    weights: ComplexArray,
    mse: FloatArray,
    errors: FloatArray,
    chosen: IntArray,
    bounded_rows: IntArray,
    orders: FloatArray,
    rate_table: FloatArray,
    ratios: FloatArray,
) -> FloatArray:
    """The users' rates after each single change, summed over the samples: [row, choice, user].

    inverse, weights: as in `UpdatableFilters`. mse: [sample, user]. errors: [sample, row, choice].
    bounded_rows: [user], or empty. rate_table: [user, point]. ratios: `loss_ratios()`.
    """
    use_full_width()
    samples, rows, choices = errors.shape
    users = len(orders)
    rates = np.zeros((rows, choices, users))
    # These are [real or imaginary, user].
    row_weights = np.zeros((2, users))  # on the row that changes
    bounded_weights = np.zeros((2, users))  # on each user's bounded row
    couplings = np.zeros((2, users))  # how the change moves the weights on the bounded rows
    # These are [user], after the change.
    new_mse = np.zeros(users)
    table_places = np.zeros(users)
    bounded_errors = np.zeros(users)
    distances = np.zeros(users)
    uniformities = np.zeros(users)
    # Arithmetic and look-ups have separate loops over the users, so that the former vectorizes.
    for place in range(samples * rows):
        sample, row = divmod(place, rows)
        for k in range(users):
            weight = weights[sample, row, k]
            row_weights[0, k], row_weights[1, k] = weight.real, weight.imag
        for k, bounded in enumerate(bounded_rows):
            weight = weights[sample, bounded, k]
            coupling = weights[sample, row, k] * inverse[sample, row, bounded]
            bounded_weights[0, k], bounded_weights[1, k] = weight.real, weight.imag
            couplings[0, k], couplings[1, k] = coupling.real, coupling.imag
        for choice in range(choices):
            added_noise = errors[sample, row, choice] - errors[sample, row, chosen[row]]
            factor = added_noise / (1 + added_noise * inverse[sample, row, row].real)
            for k in range(users):
                error = mse[sample, k] + factor * (row_weights[0, k] ** 2 + row_weights[1, k] ** 2)
                new_mse[k] = min(max(error, _MSE_MARGIN), 1 - _MSE_MARGIN)
                table_places[k] = table_place(new_mse[k])
            for k, bounded in enumerate(bounded_rows):
                its_choice = choice if bounded == row else chosen[bounded]
                bounded_errors[k] = errors[sample, bounded, its_choice]
            for k in range(len(bounded_rows)):
                real = bounded_weights[0, k] - factor * couplings[0, k]
                imag = bounded_weights[1, k] - factor * couplings[1, k]
                distances[k], uniformities[k] = ratio_place(
                    orders[k], new_mse[k], real, imag, bounded_errors[k]
                )
            for k in range(users):
                rate = table_value(rate_table[k], table_places[k])
                full_rate = rate_table[k, 0]
                if len(bounded_rows) and orders[k] != GAUSSIAN:
                    ratio = loss_ratio(ratios, distances[k], uniformities[k])
                    rate = full_rate - (full_rate - rate) * ratio
                rates[row, choice, k] += rate
    return rates
