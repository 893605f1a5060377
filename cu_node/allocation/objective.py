"""What an allocation is worth: the users' weighted CCMI, from what would really arrive."""

import numpy as np

from common.arrays import FloatArray, IntArray
from common.compression.codecs.entropy.rate_distortion import error_ratio
from common.compression.input_shape import shape_of
from common.compression.ranges import best_loadings, choice_errors
from cu_node.allocation.posterior import error_covariance, planes_of, user_errors
from cu_node.allocation.problem import Problem
from cu_node.information import ccmi

PAPER_LOADING = 3.0


def objective(problem: Problem, bits: FloatArray) -> float:
    """The weighted sum of the users' CCMI after LMMSE detection, in bits per RE.

    bits: as the codec takes them, [subband, coefficient]. The error includes clipping, at the
    ranges that `problem.loading` asks for, and a coefficient without bits tells nothing.
    """
    _, precision = assess(problem, np.reshape(bits, (1, *problem.powers.shape)))
    return float(objectives_at(problem, planes_of(problem.rows), precision)[0])


def objectives_at(problem: Problem, planes: FloatArray, precision: FloatArray) -> FloatArray:
    """The objective, [choice], for each precision, [choice, subband, coefficient]."""
    errors = np.array([user_errors(error_covariance(planes, each)) for each in precision])
    rates = ccmi(problem.modulations, 1 / errors - 1)
    return np.asarray(rates @ problem.weights @ problem.subband_shares)


def assess(problem: Problem, choices: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The loadings and precisions of several allocations, all [choice, subband, coefficient]."""
    bits = choices.reshape(len(choices), -1)
    sent = np.flatnonzero(bits.any(axis=0))
    loadings, precision = np.full(bits.shape, nominal_loading(problem)), np.zeros(bits.shape)
    loadings.T[sent], precision.T[sent] = assess_coefficients(problem, sent, bits.T[sent])
    return loadings.reshape(choices.shape), precision.reshape(choices.shape)


def assess_coefficients(
    problem: Problem, places: IntArray, bits: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Loadings, and precision: one over the noise and error, referred to the quantizer's input.

    places: indices into the flattened [subband, coefficient]. The rest: [place, choice].
    """
    noise, powers = problem.noise.ravel()[places], problem.powers.ravel()[places]
    loadings = np.full(bits.shape, nominal_loading(problem))
    if problem.codec == "entropy":
        return loadings, 1 / (noise[:, None] + powers[:, None] * error_ratio(bits))
    rows = problem.rows.reshape(-1, problem.rows.shape[2])[places]
    shape = shape_of(rows, noise, problem.modulations, gaussian=problem.moving)
    fitted = problem.loading == "best"
    if fitted:
        loadings = np.where(bits > 0, best_loadings(shape, powers, bits), loadings)
    gains, variances = choice_errors(shape, powers, bits, loadings, fitted)
    received = gains**2 * (bits > 0)
    return loadings, received / (received * noise[:, None] + variances + (bits == 0))


def nominal_loading(problem: Problem) -> float:
    """The loading of the paper's model, which also stands where no range is used."""
    return PAPER_LOADING if problem.loading == "best" else float(problem.loading)
