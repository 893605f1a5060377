"""Rows and real-valued bits that raise the objective together, by L-BFGS on a smooth model.

With T an RU's rows and H its channel in units of the noise, a stream's error is
q = c diag(T (H H^H + I) T^H) / (2^b - 1), and the streams' noise is T T^H + diag(q).
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from common.arrays import ComplexArray, FloatArray, IntArray
from common.trajectory import row_power
from cu_node.allocation.problem import OutOfTime, Problem
from cu_node.information import ccmi, mmse

_LN2 = float(np.log(2))


@dataclass(frozen=True)
class Landscape:
    """A problem RU by RU. Zeros fill each up to the most antennas."""

    problem: Problem
    channel: ComplexArray  # in units of the noise: [subband, sample, ru, coefficient, user]
    scales: FloatArray  # bring the coefficients to unit power: [subband, ru, 1, coefficient]
    groups: IntArray  # [ru]
    budgets: FloatArray  # [group]
    constant: float  # c


@dataclass(frozen=True)
class Rows:
    matrix: ComplexArray  # on coefficients of unit power: [subband, ru, stream, coefficient]
    bits: FloatArray  # 0 for a stream that is not used: [subband, ru, stream]


def slopes(landscape: Landscape, rows: Rows) -> tuple[float, ComplexArray, FloatArray]:
    """The objective in nats, and its slopes in the matrix's two parts and in the bits."""
    problem, channel = landscape.problem, landscape.channel
    subbands, samples, *_, users = channel.shape
    used = rows.bits > 0
    mixing = (rows.matrix * landscape.scales * used[..., None])[:, None]
    heard, noise = mixing @ channel, mixing @ _adjoint(mixing)
    levels = np.exp2(rows.bits.clip(1e-4, 40))[:, None]
    ratios, eye = landscape.constant / (levels - 1), np.eye(used.shape[2])
    errors = ratios * (row_power(heard) + row_power(mixing))
    matched = np.linalg.solve(noise + (errors + ~used[:, None])[..., None] * eye, heard)
    stacked = (each.reshape(subbands, samples, -1, users) for each in (heard, matched))
    posterior = np.linalg.inv(np.eye(users) + _adjoint(next(stacked)) @ next(stacked))
    mse = np.einsum("...kk->...k", posterior).real.clip(1e-15, 1)
    weights = problem.subband_shares[:, None, None] / samples * problem.weights
    value = _LN2 * np.sum(weights * ccmi(problem.modulations, 1 / mse - 1))
    worth = weights * mmse(problem.modulations, 1 / mse - 1) / mse**2
    pulled = matched @ ((posterior * worth[..., None, :]) @ posterior)[:, :, None]
    spread = pulled @ _adjoint(matched)
    prices = np.einsum("...ii->...i", spread).real
    charge = (prices * ratios)[..., None]
    gradient = ((pulled - charge * heard) @ _adjoint(channel)).sum(axis=1)
    gradient -= (spread + charge * eye).sum(axis=1) @ mixing[:, 0]
    per_bit = np.sum(prices * errors * _LN2 * levels / (levels - 1), axis=1)
    return float(value), 2 * gradient * landscape.scales * used[..., None], per_bit * used


def ascend(
    landscape: Landscape, start: Rows, steps: int, out_of_time: OutOfTime, *, free: bool
) -> Rows:
    """If the bits are `free`, they are shares of their budgets by the squares of the variables."""
    from scipy.optimize import minimize

    shares, shape = landscape.problem.subband_shares, start.bits.shape
    lengths = np.sqrt(row_power(start.matrix))[..., None]
    matrix = start.matrix / np.where(lengths, lengths, 1)

    def totals(values: FloatArray, weights: FloatArray) -> FloatArray:
        sums = np.bincount(landscape.groups, weights @ values.sum(axis=2), len(landscape.budgets))
        return np.asarray(sums[landscape.groups, None])

    def unpack(variables: FloatArray) -> tuple[Rows, FloatArray, FloatArray]:
        roots = variables[: start.bits.size].reshape(shape)
        factors = landscape.budgets[landscape.groups, None] / (totals(roots**2, shares) + 1e-300)
        entries = variables[start.bits.size :].view(np.complex128).reshape(matrix.shape)
        return Rows(entries, factors * roots**2 if free else start.bits), roots, factors

    def loss(variables: FloatArray) -> tuple[float, FloatArray]:
        rows, roots, factors = unpack(variables)
        value, in_matrix, per_bit = slopes(landscape, rows)
        level = totals(per_bit * rows.bits, np.ones(len(shares))) / (
            totals(rows.bits, shares) + 1e-300
        )
        in_roots = 2 * free * factors * roots * (per_bit - shares[:, None, None] * level)
        return -value, -np.concatenate([in_roots.ravel(), in_matrix.view(np.float64).ravel()])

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
    """Without the streams of fewer bits, and with each RU's others first, by their bits."""
    bits = rows.bits * (rows.bits >= min(least_bits, rows.bits.max()))
    order = np.argsort(-bits, axis=2, kind="stable")[..., : max((bits > 0).sum(axis=2).max(), 1)]
    bits = np.take_along_axis(bits, order, axis=2)
    matrix = np.take_along_axis(rows.matrix, order[..., None], axis=2)
    return replace(rows, matrix=matrix * (bits > 0)[..., None], bits=bits)


def _adjoint(matrices: ComplexArray) -> ComplexArray:
    return matrices.conj().swapaxes(-1, -2)
