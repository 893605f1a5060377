"""The allocator's model of the users' rates after LMMSE detection on the quantized rows.

The rows' noise is their thermal noise plus their quantization errors. A row's *precision* is one
over the variance of that noise, referred to the quantizer's input, or 0 for a row that is not sent.
"""

from dataclasses import replace

import numpy as np

from common.arrays import ComplexArray, FloatArray, IntArray
from common.compression.input_shape import Inputs
from common.mmse.forms import error_covariance, user_errors
from common.mmse.planes import error_planes, planes_of
from cu_node.allocation.problem import Levels, Problem, Solution, codec_of, row_bits_of, sampled
from cu_node.allocation.utility import Utility

_LEAST_QUANTIZATION_ERROR = 1e-9
"""In units of the thermal noise. It keeps the covariance of dependent streams invertible."""


def objective(problem: Problem, bits: FloatArray) -> float:
    """The weighted sum of the users' CCMI after LMMSE detection, in bits per symbol.

    Under a fair `problem.objective`, the users' geometric mean stands for each rate, or else the
    least rate of the users who are not yet at their rates without quantization.
    bits: as the codec takes them, [subband, coefficient]. The error includes clipping, at the
    ranges that `problem.loading` asks for, and a coefficient without bits tells nothing.

    This allocator tries two rules, and keeps the better one:

    >>> def better_of_two(problem):
    ...     poured = (pour(problem, slope * np.log2(problem.powers))[0] for slope in (0.5, 1))
    ...     tried = [round_bits(problem, bits) for bits in poured]
    ...     return max(tried, key=lambda bits: objective(problem, bits))
    >>> run("hex7", {"run.drops": 1}, allocator=better_of_two).sum_gmi > 40
    True
    """
    [value] = utilities(problem, np.reshape(bits, (1, *problem.powers.shape)))
    return float(value * Utility.of(problem).unit)


def utilities(problem: Problem, choices: FloatArray) -> FloatArray:
    """The utility, [choice], of several allocations, [choice, subband, coefficient]."""
    rates = _mean_rates(problem, predicted_errors(problem, choices))
    return Utility.of(with_ceilings(problem)).value(rates)


def best_of(problem: Problem, candidates: list[FloatArray]) -> FloatArray:
    """The first of some allocations that has the highest utility: [subband, coefficient]."""
    if len(candidates) == 1:
        return candidates[0]
    return candidates[int(np.argmax(utilities(problem, np.stack(candidates))))]


def with_ceilings(problem: Problem) -> Problem:
    """The problem with its `ceilings`, if max-min needs them and it has none yet.

    They are the users' rates from the unquantized rows of every budget that can pay for a row.
    """
    if problem.objective != "max-min" or problem.ceilings is not None:
        return problem
    samples, least_bits = sampled(problem), row_bits_of(problem).least
    paid_for = problem.budgets > least_bits * problem.subband_shares.min() * (1 - 1e-9)
    precisions = paid_for[problem.groups] / samples.noise
    [ceilings] = _mean_rates(problem, _errors_at(samples, precisions[None]))
    return replace(problem, ceilings=ceilings)


def _mean_rates(problem: Problem, errors: FloatArray) -> FloatArray:
    """Each user's rate over the carrier, [choice, user]. errors: as from `predicted_errors`."""
    rates = Utility.of(problem).rates(errors)
    count = rates.shape[1] // len(problem.subband_shares)
    return np.asarray(problem.subband_shares.repeat(count) / count @ rates)


def predicted_errors(problem: Problem, choices: FloatArray) -> FloatArray:
    """E_kk, [choice, subband of `sampled(problem)`, user]."""
    samples = sampled(problem)
    _, precisions = assess(samples, choices.repeat(len(samples.rows) // len(problem.rows), axis=1))
    return _errors_at(samples, precisions)


def _errors_at(samples: Problem, precisions: FloatArray) -> FloatArray:
    """precisions: [choice, subband, coefficient] of `samples`, and 0 for a row that is not sent."""
    if samples.mixing is None:
        planes = planes_of(samples.rows)
        return np.array([user_errors(error_planes(planes, each)[:, 0]) for each in precisions])
    places = np.flatnonzero(precisions.any(axis=(0, 1)))
    sent, precisions = precisions[..., places] > 0, precisions[..., places]
    # A row that is not sent is modelled as unit noise with no signal.
    noise = thermal_covariance(samples, slice(None), places) * sent[..., None] * sent[..., None, :]
    errors = quantization_errors(np.where(sent, precisions, 1), samples.noise[:, places] * sent)
    noise += errors[..., None] * np.eye(len(places))
    rows = samples.rows[:, places] * sent[..., None]
    return user_errors(error_covariance(rows[:, :, None], noise[:, :, None])[0])


def thermal_covariance(
    samples: Problem, subbands: IntArray | slice, places: IntArray
) -> ComplexArray:
    """The covariance of some rows' noise before quantization, [subband, row, row].

    samples: `sampled(problem)`. places: the rows' coefficient indices.
    """
    identity, owners = np.eye(len(places)), samples.owners[places]
    correlation: ComplexArray = identity + 0j
    if samples.mixing is not None:
        weights = samples.mixing[subbands][:, 0, places]
        correlation = identity + (weights @ weights.conj().mT) * (owners[:, None] == owners) * (
            1 - identity
        )
    # All streams of one RU have the same noise power.
    return np.asarray(correlation * samples.noise[subbands][:, places, None])


def quantization_errors(precision: FloatArray, thermal: FloatArray) -> FloatArray:
    """The variance that a quantizer adds, referred to its input."""
    return np.maximum(1 / precision - thermal, _LEAST_QUANTIZATION_ERROR)


def assess(problem: Problem, choices: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The loadings and precisions of several allocations, all [choice, subband, coefficient]."""
    bits = choices.reshape(len(choices), -1)
    sent = np.flatnonzero(bits.any(axis=0))
    loadings = np.full(bits.shape, codec_of(problem).ranges.nominal)
    precision = np.zeros(bits.shape)
    loadings.T[sent], precision.T[sent] = assess_coefficients(problem, sent, bits.T[sent])
    return loadings.reshape(choices.shape), precision.reshape(choices.shape)


def assess_coefficients(
    problem: Problem, places: IntArray, bits: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Loadings, and precision: one over the noise and error, referred to the quantizer's input.

    places: indices into the flattened [subband, coefficient]. The rest: [place, choice].
    """
    noise, powers = problem.noise.ravel()[places], problem.powers.ravel()[places]
    rows = problem.rows.reshape(-1, problem.rows.shape[2])[places]
    codec, inputs = codec_of(problem), Inputs(rows, noise, problem.modulations)
    loadings = codec.ranges.loadings(inputs, powers, bits)
    gains, variances = codec.errors(inputs, powers, bits, loadings)
    received = gains**2 * (bits > 0)
    return loadings, received / (received * noise[:, None] + variances + (bits == 0))


def solution_of(problem: Problem, bits: FloatArray, levels: Levels | None = None) -> Solution:
    """`bits` with the ranges that `problem.loading` asks for. Without `levels`, those are NaN."""
    loadings = assess(problem, bits[None])[0][0]
    if levels is None:
        water, unknown = np.full(len(problem.budgets), np.nan), np.full(bits.shape, np.nan)
        return Solution(bits, loadings, water, unknown, unknown.copy())
    return Solution(bits, loadings, levels.water, levels.vessel, levels.mercury)
