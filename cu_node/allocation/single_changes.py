"""What one subband would be worth if any one row alone took another of its codec's levels.

A change of one row's error is a rank-one change of the receiver, so all are priced at once.
"""

import math
from dataclasses import dataclass

import numpy as np

from common.arrays import ComplexArray, FloatArray, IntArray
from common.kernels.compiling import fast_kernel
from cu_node.allocation.bounded_error import loss_ratio, loss_ratios
from cu_node.allocation.moves import rate_table
from cu_node.allocation.objective import assess_coefficients
from cu_node.allocation.problem import Problem, codec_of
from cu_node.information import table_rows

_UNSENT = 1e4
"""The error that stands for no bits, over the row's variance."""


class RowChoices:
    """Some rows of a subband, each with no bits or one of its `levels`, [row, choice].

    samples: `sampled(problem)`, of which `own` are the subband's. places: [row].
    coupling: of the noise of the subband's streams, [sample, row, row]. Streams stand upright.
    """

    def __init__(
        self,
        samples: Problem,
        own: IntArray,
        places: IntArray,
        levels: FloatArray,
        coupling: ComplexArray | None,
    ) -> None:
        self.places, self.groups = places, samples.groups[places]
        self.levels = np.hstack([np.zeros((len(places), 1)), levels])
        flat = (own[:, None] * len(samples.owners) + places).ravel()
        precision = assess_coefficients(samples, flat, np.tile(levels, (len(own), 1)))[1]
        heard, thermal = samples.rows[own][:, places], samples.noise[own[0], places]
        errors = np.maximum(1 / precision.reshape(len(own), *levels.shape) - thermal[:, None], 1e-9)
        unsent = _UNSENT * (np.sum(np.abs(heard) ** 2, axis=2) + thermal)[..., None]
        self._errors, self._heard = np.concatenate([unsent, errors], axis=2), heard
        shared = 0 if coupling is None else coupling[:, places][:, :, places]
        noise = (np.eye(len(places)) + shared) * thermal[:, None]
        self._covariance = heard @ heard.conj().swapaxes(1, 2) + noise
        self._upright = coupling is not None and codec_of(samples).uniform_error
        self._orders = np.array(samples.modulations, np.int64)
        self._weights = np.array(samples.weights, np.float64) / len(own)
        self._rates = rate_table()[table_rows(samples.modulations)]

    def priced(self, at: IntArray) -> "Priced":
        """at: each row's choice, [row]."""
        rows, covariance = np.arange(len(at)), self._covariance.copy()
        bits, errors = self.levels[rows, at], self._errors[:, rows, at]
        covariance[:, rows, rows] += errors
        inverse = np.linalg.inv(covariance)
        filters = np.ascontiguousarray((inverse @ self._heard).conj())
        mse = 1 - np.einsum("srk,srk->sk", filters, self._heard).real
        # Of a user's error, the part from the quantizer that adds the most is bounded.
        main = np.einsum("srk,sr->rk", np.abs(filters) ** 2, errors).argmax(axis=0)
        values = _values(
            inverse, filters, np.ascontiguousarray(mse), self._errors, at,
            main if self._upright else main[:0],
            self._orders, self._weights, self._rates, loss_ratios(),
        )  # fmt: skip
        value, costs = float(values[0, at[0]]), self.levels - bits[:, None]
        slopes = (values - value) / np.where(costs, costs, np.nan)
        return Priced(self, at, bits, value, costs, slopes)


@dataclass(frozen=True)
class Priced:
    choices: RowChoices
    at: IntArray  # [row]
    bits: FloatArray  # [row]
    value: float
    costs: FloatArray  # of each change, in bits: [row, choice]
    slopes: FloatArray  # its value for each bit: [row, choice]


@fast_kernel
def _values(
    inverse: ComplexArray,
    filters: ComplexArray,
    mse: FloatArray,
    errors: FloatArray,
    at: IntArray,
    main: IntArray,
    orders: IntArray,
    weights: FloatArray,
    rates: FloatArray,
    ratios: FloatArray,
) -> FloatArray:
    """[row, choice]. main: each user's row with a bounded error, or empty if there is none."""
    samples, rows, choices = errors.shape
    values, points = np.zeros((rows, choices)), rates.shape[1] - 2
    for place in range(samples * rows):
        s, r = divmod(place, rows)
        for choice in range(choices):
            change = errors[s, r, choice] - errors[s, r, at[r]]
            factor = change / (1 + change * inverse[s, r, r].real)
            for k in range(len(orders)):
                own = filters[s, r, k]
                after = min(max(mse[s, k] + factor * (own.real**2 + own.imag**2), 1e-12), 1 - 1e-12)
                point = math.sqrt(after) * points
                below = int(point)
                rate = rates[k, below] + (point - below) * (rates[k, below + 1] - rates[k, below])
                if len(main):
                    m, most = main[k], rates[k, 0]
                    weight = filters[s, m, k] - factor * own * inverse[s, r, m]
                    error = errors[s, m, choice if m == r else at[m]]
                    rate = most - (most - rate) * loss_ratio(
                        ratios, orders[k], after, weight, error
                    )
                values[r, choice] += weights[k] * rate
    return values
