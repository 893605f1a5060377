"""What an allocation is worth: the users' weighted CCMI, from what would really arrive."""

import numpy as np

from common.arrays import FloatArray, IntArray
from common.compression.input_shape import Inputs
from cu_node.allocation.posterior import error_covariance, planes_of, user_errors
from cu_node.allocation.problem import Problem, codec_of, sampled
from cu_node.information import ccmi


def objective(problem: Problem, bits: FloatArray) -> float:
    """The weighted sum of the users' CCMI after LMMSE detection, in bits per RE.

    bits: as the codec takes them, [subband, coefficient]. The error includes clipping, at the
    ranges that `problem.loading` asks for, and a coefficient without bits tells nothing.
    """
    return float(objectives(problem, np.reshape(bits, (1, *problem.powers.shape)))[0])


def objectives(problem: Problem, choices: FloatArray) -> FloatArray:
    """The objective, [choice], of several allocations, [choice, subband, coefficient]."""
    rates = ccmi(problem.modulations, predicted_sinrs(problem, choices))
    shares = problem.subband_shares
    count = rates.shape[1] // len(shares)
    return np.asarray(rates @ problem.weights @ (shares.repeat(count) / count))


def predicted_sinrs(problem: Problem, choices: FloatArray) -> FloatArray:
    """[choice, subband of `sampled(problem)`, user]."""
    samples = sampled(problem)
    _, precision = assess(samples, choices.repeat(len(samples.rows) // len(problem.rows), axis=1))
    planes = planes_of(samples.rows)
    errors = np.array([user_errors(error_covariance(planes, each)) for each in precision])
    return np.asarray(1 / errors - 1)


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
