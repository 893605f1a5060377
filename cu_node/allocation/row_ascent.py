"""Optimizes an RU's rows and their real-valued bits together, on a smooth model of the quantizers.

With T an RU's rows and H its channel in units of the noise, a stream's error is
q = c diag(T (H H^H + I) T^H) / (2^b - 1), and the streams' noise is T T^H + diag(q).
T is a matrix times the rows that give its inputs, and L-BFGS moves that matrix.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import minimize

from common.arrays import ComplexArray, FloatArray, IntArray
from common.grids.legendre import row_power, unit_rows
from common.mmse.forms import error_covariance, user_errors
from cu_node.allocation.problem import OutOfTime, Problem
from cu_node.allocation.utility import Utility

_LN2 = float(np.log(2))
_LEAST_BITS = 1e-4
"""The model takes a stream to have at least this many bits, as its error at 0 bits is infinite."""
_MOST_BITS = 40
"""More bits than this make no difference to the model, and could overflow."""
_ROOT_SCALE = 4
"""The bits' variables start as their square roots over this, to be about as large as the matrix."""
_TINY = 1e-300
"""Keeps a division finite for a budget that has no streams."""


@dataclass(frozen=True)
class SmoothModel:
    """A problem's arrays RU by RU, each padded with zeros to the largest number of antennas."""

    problem: Problem
    utility: Utility
    channel: ComplexArray  # in units of the noise: [subband, sample, ru, coefficient, user]
    inputs: ComplexArray  # of unit power: [subband, sample or 1, ru, input, coefficient]
    groups: IntArray  # [ru]
    budgets: FloatArray  # [group]
    constant: float  # c in the error model at the top of this file


@dataclass(frozen=True)
class Rows:
    matrix: ComplexArray  # [subband, ru, stream, input]
    bits: FloatArray  # 0 for a stream that is not used: [subband, ru, stream]


def gradients(model: SmoothModel, rows: Rows) -> tuple[float, ComplexArray, FloatArray]:
    """The utility in nats, and its gradients in the matrix (real + j imaginary) and in the bits."""
    channel, utility = model.channel, model.utility
    used = rows.bits > 0
    identity = np.eye(used.shape[2])

    # From the rows to the utility. The arrays are [subband, sample, ru, stream, ...].
    mixing = (rows.matrix * used[..., None])[:, None] @ model.inputs
    streams = mixing @ channel
    cells = np.exp2(rows.bits.clip(_LEAST_BITS, _MOST_BITS))[:, None]
    error_ratios = model.constant / (cells - 1)
    errors = error_ratios * (row_power(streams) + row_power(mixing))
    # A stream that is unused, or whose inputs are all zero, is modelled as unit noise alone.
    noise = mixing @ mixing.conj().mT + np.where(errors > 0, errors, 1)[..., None] * identity
    covariance, matched = error_covariance(streams, noise)
    mse = user_errors(covariance)
    sample_shares = model.problem.subband_shares[:, None, None] / channel.shape[1]
    rates = np.sum(sample_shares * utility.rates(mse), axis=(0, 1))
    value = _LN2 * utility.value(rates)

    # Back again by the chain rule. Those in the noise and the errors are the negative gradients.
    user_slopes = sample_shares * utility.marginals(rates) * utility.rate_slopes(mse)
    grad_streams = matched @ ((covariance * user_slopes[..., None, :]) @ covariance)[:, :, None]
    grad_noise = grad_streams @ matched.conj().mT
    grad_errors = np.einsum("...ii->...i", grad_noise).real
    grad_powers = (grad_errors * error_ratios)[..., None]
    grad_mixing = (grad_streams - grad_powers * streams) @ channel.conj().mT
    grad_mixing -= (grad_noise + grad_powers * identity) @ mixing
    if model.inputs.shape[1] == 1:
        grad_mixing = grad_mixing.sum(axis=1, keepdims=True)
    grad_matrix = np.sum(grad_mixing @ model.inputs.conj().mT, axis=1)
    grad_bits = np.sum(grad_errors * errors * _LN2 * cells / (cells - 1), axis=1)
    return float(value), 2 * grad_matrix * used[..., None], grad_bits * used


def ascend(
    model: SmoothModel, start: Rows, steps: int, out_of_time: OutOfTime, *, free: bool
) -> Rows:
    """Run L-BFGS on the matrix, and on the bits too if they are `free`.

    Free bits divide each budget in proportion to the squares of their variables.
    """
    shares = model.problem.subband_shares
    matrix = unit_rows(start.matrix)

    def group_sums(values: FloatArray, subband_weights: FloatArray) -> FloatArray:
        """Sum [subband, ru, stream] over each budget, and give every RU its budget's: [ru, 1]."""
        sums = np.bincount(model.groups, subband_weights @ values.sum(axis=2), len(model.budgets))
        return np.asarray(sums[model.groups, None])

    def roots_in(variables: FloatArray) -> FloatArray:
        return variables[: start.bits.size].reshape(start.bits.shape)

    def matrix_in(variables: FloatArray) -> ComplexArray:
        return variables[start.bits.size :].view(np.complex128).reshape(matrix.shape)

    def bits_per_square(roots: FloatArray) -> FloatArray:
        return model.budgets[model.groups, None] / (group_sums(roots**2, shares) + _TINY)

    def loss(variables: FloatArray) -> tuple[float, FloatArray]:
        roots = roots_in(variables)
        factors = bits_per_square(roots)
        bits = factors * roots**2 if free else start.bits
        value, grad_matrix, grad_bits = gradients(model, Rows(matrix_in(variables), bits))
        grad_roots = np.zeros(roots.shape)
        if free:
            # A stream's bits come from the others of its budget, so their mean slope is deducted.
            spent = group_sums(bits, shares) + _TINY
            mean_slope = group_sums(grad_bits * bits, np.ones(len(shares))) / spent
            grad_roots = 2 * factors * roots * (grad_bits - shares[:, None, None] * mean_slope)
        return -value, -np.concatenate([grad_roots.ravel(), grad_matrix.view(np.float64).ravel()])

    def stop_in_time(intermediate_result: Any) -> None:
        if out_of_time():
            raise StopIteration

    first_roots = np.sqrt(start.bits) / _ROOT_SCALE
    variables = np.concatenate([first_roots.ravel(), matrix.view(np.float64).ravel()])
    options: Any = {"maxiter": steps, "maxfun": 2 * steps, "maxcor": 8, "ftol": 1e-7, "gtol": 0}
    found = minimize(
        loss, variables, jac=True, method="L-BFGS-B", callback=stop_in_time, options=options
    )
    variables = np.ascontiguousarray(found.x)
    roots = roots_in(variables)
    return Rows(matrix_in(variables), bits_per_square(roots) * roots**2 if free else start.bits)


def pruned(rows: Rows, least_bits: float) -> Rows:
    """Drop the streams with fewer bits or a row of zeros, and sort the others by falling bits."""
    bits = rows.bits * rows.matrix.any(axis=3)
    bits = bits * (bits >= min(least_bits, bits.max()))
    most_streams = max((bits > 0).sum(axis=2).max(), 1)
    order = np.argsort(-bits, axis=2, kind="stable")[..., :most_streams]
    bits = np.take_along_axis(bits, order, axis=2)
    matrix = np.take_along_axis(rows.matrix, order[..., None], axis=2)
    return replace(rows, matrix=matrix * (bits > 0)[..., None], bits=bits)
