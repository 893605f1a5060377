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
    problem, channel = model.problem, model.channel
    used = rows.bits > 0
    mixing = (rows.matrix * used[..., None])[:, None] @ model.inputs
    streams, noise = mixing @ channel, mixing @ mixing.conj().mT
    levels = np.exp2(rows.bits.clip(1e-4, 40))[:, None]
    ratios, eye = model.constant / (levels - 1), np.eye(used.shape[2])
    errors = ratios * (row_power(streams) + row_power(mixing))
    # A stream that is unused, or whose inputs are all zero, is modelled as unit noise alone.
    noise = noise + np.where(errors > 0, errors, 1)[..., None] * eye
    posterior, matched = error_covariance(streams, noise)
    mse, shares = user_errors(posterior), problem.subband_shares[:, None] / channel.shape[1]
    rates = np.sum(shares[..., None] * model.utility.rates(mse), axis=(0, 1))
    value = _LN2 * model.utility.value(rates)
    user_slopes = (
        shares[..., None] * model.utility.marginals(rates) * model.utility.rate_slopes(mse)
    )
    grad_streams = matched @ ((posterior * user_slopes[..., None, :]) @ posterior)[:, :, None]
    grad_noise = grad_streams @ matched.conj().mT
    grad_errors = np.einsum("...ii->...i", grad_noise).real
    grad_powers = (grad_errors * ratios)[..., None]
    grad_mixing = (grad_streams - grad_powers * streams) @ channel.conj().mT
    grad_mixing -= (grad_noise + grad_powers * eye) @ mixing
    if model.inputs.shape[1] == 1:
        grad_mixing = grad_mixing.sum(axis=1, keepdims=True)
    gradient = np.sum(grad_mixing @ model.inputs.conj().mT, axis=1)
    grad_bits = np.sum(grad_errors * errors * _LN2 * levels / (levels - 1), axis=1)
    return float(value), 2 * gradient * used[..., None], grad_bits * used


def ascend(
    model: SmoothModel, start: Rows, steps: int, out_of_time: OutOfTime, *, free: bool
) -> Rows:
    """Run L-BFGS on the matrix, and on the bits too if they are `free`.

    Free bits divide each budget in proportion to the squares of their variables.
    """
    shares, shape = model.problem.subband_shares, start.bits.shape
    matrix = unit_rows(start.matrix)

    def totals(values: FloatArray, weights: FloatArray) -> FloatArray:
        sums = np.bincount(model.groups, weights @ values.sum(axis=2), len(model.budgets))
        return np.asarray(sums[model.groups, None])

    def unpack(variables: FloatArray) -> tuple[Rows, FloatArray, FloatArray]:
        roots = variables[: start.bits.size].reshape(shape)
        factors = model.budgets[model.groups, None] / (totals(roots**2, shares) + 1e-300)
        entries = variables[start.bits.size :].view(np.complex128).reshape(matrix.shape)
        return Rows(entries, factors * roots**2 if free else start.bits), roots, factors

    def loss(variables: FloatArray) -> tuple[float, FloatArray]:
        rows, roots, factors = unpack(variables)
        value, grad_matrix, grad_bits = gradients(model, rows)
        level = totals(grad_bits * rows.bits, np.ones(len(shares))) / (
            totals(rows.bits, shares) + 1e-300
        )
        grad_roots = 2 * free * factors * roots * (grad_bits - shares[:, None, None] * level)
        return -value, -np.concatenate([grad_roots.ravel(), grad_matrix.view(np.float64).ravel()])

    def stop_in_time(intermediate_result: Any) -> None:
        if out_of_time():
            raise StopIteration

    variables = np.concatenate([np.sqrt(start.bits).ravel() / 4, matrix.view(np.float64).ravel()])
    options: Any = {"maxiter": steps, "maxfun": 2 * steps, "maxcor": 8, "ftol": 1e-7, "gtol": 0}
    found = minimize(
        loss, variables, jac=True, method="L-BFGS-B", callback=stop_in_time, options=options
    )
    return unpack(np.ascontiguousarray(found.x))[0]


def pruned(rows: Rows, least_bits: float) -> Rows:
    """Drop the streams with fewer bits or a row of zeros, and sort the others by falling bits."""
    bits = rows.bits * rows.matrix.any(axis=3)
    bits = bits * (bits >= min(least_bits, bits.max()))
    order = np.argsort(-bits, axis=2, kind="stable")[..., : max((bits > 0).sum(axis=2).max(), 1)]
    bits = np.take_along_axis(bits, order, axis=2)
    matrix = np.take_along_axis(rows.matrix, order[..., None], axis=2)
    return replace(rows, matrix=matrix * (bits > 0)[..., None], bits=bits)
