"""The designed transform: rows that bring the CU what the other RUs do not.

L-BFGS first optimizes the rows and their real-valued bits together, on a smooth model of the
quantizers. With T an RU's rows and H its channel in units of the noise, a stream's error is
q = c diag(T (H H^H + I) T^H) / (2^b - 1), and the streams' noise is T T^H + diag(q).

The search among the codec's levels then chooses the bits for the matrix as rounded for the wire.
If the KLT has the higher utility, the KLT is used instead.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import minimize

from common.arrays import ComplexArray, FloatArray, IntArray
from common.compression.transforms.designed import write_matrix
from common.legendre import row_power
from common.qam import GAUSSIAN
from cu_node.allocation.level_search import search_levels
from cu_node.allocation.problem import (
    OutOfTime,
    Problem,
    ProblemSketch,
    Solution,
    codec_of,
    is_near,
    leading_places,
    narrowed,
    ranks_of,
    sketch_of,
    widened,
)
from cu_node.allocation.rates import (
    error_covariance,
    solution_of,
    user_errors,
    utilities,
)
from cu_node.allocation.row_choice import Request, strongest
from cu_node.allocation.utility import Utility

_LN2 = float(np.log(2))
STEPS = (15, 25)
"""L-BFGS iterations before and after the streams with fewer than LEAST_BITS are dropped."""
LEAST_BITS = 0.6
SURPLUS = 1.08
"""For a uniform error, L-BFGS gets this multiple of the budget, as it assumes a Gaussian error."""
SPARE_STREAMS = 3
"""Each RU starts with this many more streams than it would send under the KLT."""


@dataclass(frozen=True)
class SmoothModel:
    """A problem's arrays RU by RU, each padded with zeros to the largest number of antennas."""

    problem: Problem
    utility: Utility
    channel: ComplexArray  # in units of the noise: [subband, sample, ru, coefficient, user]
    scales: FloatArray  # bring the coefficients to unit power: [subband, ru, 1, coefficient]
    groups: IntArray  # [ru]
    budgets: FloatArray  # [group]
    constant: float  # c in the error model at the top of this file


@dataclass(frozen=True)
class Rows:
    matrix: ComplexArray  # on coefficients of unit power: [subband, ru, stream, coefficient]
    bits: FloatArray  # 0 for a stream that is not used: [subband, ru, stream]


def gradients(model: SmoothModel, rows: Rows) -> tuple[float, ComplexArray, FloatArray]:
    """The utility in nats, and its gradients in the matrix (real + j imaginary) and in the bits."""
    problem, channel = model.problem, model.channel
    used = rows.bits > 0
    mixing = (rows.matrix * model.scales * used[..., None])[:, None]
    streams, noise = mixing @ channel, mixing @ mixing.conj().mT
    levels = np.exp2(rows.bits.clip(1e-4, 40))[:, None]
    ratios, eye = model.constant / (levels - 1), np.eye(used.shape[2])
    errors = ratios * (row_power(streams) + row_power(mixing))
    noise = noise + (errors + ~used[:, None])[..., None] * eye
    posterior, matched = error_covariance(streams, noise)
    mse, shares = user_errors(posterior), problem.subband_shares[:, None] / channel.shape[1]
    value = _LN2 * np.sum(shares * model.utility.value(mse))
    user_slopes = shares[..., None] * model.utility.slopes(mse)
    grad_streams = matched @ ((posterior * user_slopes[..., None, :]) @ posterior)[:, :, None]
    grad_noise = grad_streams @ matched.conj().mT
    grad_errors = np.einsum("...ii->...i", grad_noise).real
    grad_powers = (grad_errors * ratios)[..., None]
    gradient = ((grad_streams - grad_powers * streams) @ channel.conj().mT).sum(axis=1)
    gradient -= (grad_noise + grad_powers * eye).sum(axis=1) @ mixing[:, 0]
    grad_bits = np.sum(grad_errors * errors * _LN2 * levels / (levels - 1), axis=1)
    return float(value), 2 * gradient * model.scales * used[..., None], grad_bits * used


def ascend(
    model: SmoothModel, start: Rows, steps: int, out_of_time: OutOfTime, *, free: bool
) -> Rows:
    """Run L-BFGS on the matrix, and on the bits too if they are `free`.

    Free bits divide each budget in proportion to the squares of their variables.
    """
    shares, shape = model.problem.subband_shares, start.bits.shape
    lengths = np.sqrt(row_power(start.matrix))[..., None]
    matrix = start.matrix / np.where(lengths, lengths, 1)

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
    """Drop the streams with fewer bits, and sort each RU's other streams by falling bits."""
    bits = rows.bits * (rows.bits >= min(least_bits, rows.bits.max()))
    order = np.argsort(-bits, axis=2, kind="stable")[..., : max((bits > 0).sum(axis=2).max(), 1)]
    bits = np.take_along_axis(bits, order, axis=2)
    matrix = np.take_along_axis(rows.matrix, order[..., None], axis=2)
    return replace(rows, matrix=matrix * (bits > 0)[..., None], bits=bits)


@dataclass(frozen=True)
class _LastDesign:
    klt: Solution
    rows: Rows
    origin: ProblemSketch


def design(request: Request) -> tuple[Problem, Solution]:
    problem, previous, codec = request.problem, request.previous, codec_of(request.problem)
    last = previous.start if previous and isinstance(previous.start, _LastDesign) else None
    _, klt = strongest(replace(request, previous=last.klt if last else None))
    if request.out_of_time() or not klt.bits.any():
        return problem, replace(klt, start=None)
    model, origin = _smooth_model(problem, len(request.transform.most_streams)), sketch_of(problem)
    optimize = partial(ascend, model, out_of_time=request.out_of_time, free=codec.allocated)
    if last and is_near(problem, origin, last.origin):
        rows, origin = last.rows, last.origin
    elif codec.allocated and len(problem.budgets) == 1:
        rows = optimize(_mmse_rows(model, klt, request.transform.most_streams), STEPS[0])
    else:
        # Separate budgets leave many local optima, and the KLT's bits start near a good one.
        rows = optimize(_klt_rows(model, klt), STEPS[0])
    rows = pruned(optimize(pruned(rows, LEAST_BITS), STEPS[1]), LEAST_BITS)
    mixed, solution, value = _finish(request, rows)
    if value <= utilities(problem, klt.bits[None])[0]:
        mixed, solution = problem, klt
    return mixed, replace(solution, start=_LastDesign(klt, rows, origin))


def _finish(request: Request, rows: Rows) -> tuple[Problem, Solution, float]:
    """Round the matrix for the wire. Returns its problem, the bits for that, and their utility."""
    counts, antennas = (rows.bits > 0).sum(axis=2).max(axis=0), np.bincount(request.problem.owners)
    weights = {
        ru: write_matrix(rows.matrix[:, ru, :count, : antennas[ru]])
        for ru, count in enumerate(counts)
        if count
    }
    mixed = request.mix(weights)
    places = leading_places(mixed, counts)
    problem = narrowed(mixed, places[None])
    bits = rows.bits[:, np.arange(rows.bits.shape[2]) < counts[:, None]]
    bits, value = search_levels(problem, bits, request.out_of_time)
    solution = widened(solution_of(problem, bits), mixed, places[None])
    return mixed, replace(solution, weights=weights), value


def _smooth_model(problem: Problem, rus: int) -> SmoothModel:
    codec, owners = codec_of(problem), problem.owners
    samples = problem.rows[:, None] if problem.sample_rows is None else problem.sample_rows
    ranks = ranks_of(problem)
    channel = np.zeros((*samples.shape[:2], rus, ranks.max() + 1, samples.shape[3]), complex)
    channel[:, :, owners, ranks] = samples / np.sqrt(problem.noise)[:, None, :, None]
    scales = np.ones((len(samples), rus, 1, ranks.max() + 1))
    scales[:, owners, 0, ranks] = problem.powers**-0.5
    return SmoothModel(
        problem=problem,
        utility=Utility.of(problem),
        channel=channel,
        scales=scales,
        groups=problem.groups[ranks == 0],
        budgets=problem.budgets * (SURPLUS if codec.uniform_error else 1),
        constant=float(codec.error_scales(np.ones(1), np.ones(1))[0]),
    )


def _by_ru(model: SmoothModel, values: FloatArray) -> FloatArray:
    """[subband, coefficient] to [subband, ru, coefficient]."""
    owners, padded = model.problem.owners, np.zeros(model.scales[:, :, 0].shape)
    padded[:, owners, ranks_of(model.problem)] = values
    return padded


def _klt_rows(model: SmoothModel, klt: Solution) -> Rows:
    bits = _by_ru(model, klt.bits)
    identity = np.tile(np.eye(bits.shape[2], dtype=complex), (*bits.shape[:2], 1, 1))
    return pruned(Rows(identity, bits), LEAST_BITS)


def _mmse_rows(model: SmoothModel, klt: Solution, most: IntArray) -> Rows:
    """Starting rows: each RU's local MMSE filters for the users it receives nearly the best.

    Users are ranked by their SINR at this RU divided by their best SINR at any RU.
    """
    channel = model.channel
    covariance = np.mean(channel @ channel.conj().swapaxes(-1, -2), axis=1)
    middle = channel[:, channel.shape[1] // 2]
    rows = np.linalg.solve(covariance + np.eye(channel.shape[3]), middle).conj().swapaxes(-1, -2)
    explained = np.mean(np.abs(np.einsum("bmkc,bsmck->bsmk", rows, channel)), axis=1)
    sinr = explained / np.maximum(1 - explained, 1e-6) + 1e-12
    closeness = sinr / sinr.max(axis=1, keepdims=True)
    orders = model.problem.modulations
    saturation = np.where(orders == GAUSSIAN, np.inf, 4 * orders)
    wanted = np.log2(1 + np.minimum(sinr, saturation)) * closeness**0.25
    counts = np.minimum((_by_ru(model, klt.bits) > 0).sum(axis=2) + SPARE_STREAMS, most)
    ranks = np.argsort(np.argsort(-closeness, axis=2), axis=2)
    bits = wanted * (ranks < counts[..., None]) * (explained > 0)
    return pruned(Rows(rows / model.scales, bits), 0)
