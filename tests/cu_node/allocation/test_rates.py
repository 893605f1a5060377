from itertools import product

import numpy as np
import pytest

from common.compression.codecs.entropy.quantizer import error_ratio
from common.compression.input_shape import Inputs
from common.mmse.forms import error_covariance
from common.mmse.planes import error_planes, planes_of, project
from cu_node.allocation.problem import codec_of
from cu_node.allocation.rates import assess, best_of, objective, utilities, with_ceilings
from cu_node.information import ccmi
from tests.in_memory import run_cores, small
from tests.lopsided import BITS, lopsided_problem, plain_sinrs

KINDS = pytest.mark.parametrize(("samples", "mixed"), list(product([1, 3], [False, True])))


def plain_objective(problem, bits):
    """Under the entropy codec, whose error is a known share of the power that sets its step."""
    samples = problem.rows[:, None] if problem.sample_rows is None else problem.sample_rows
    total = 0
    for band, of_band in enumerate(samples):
        sent, variances = bits[band] > 0, np.sum(np.abs(of_band) ** 2, axis=2) + problem.noise[band]
        for sample, rows in enumerate(of_band):
            noise = np.diag(problem.noise[band]) + 0j
            if problem.mixing is not None:
                for ru in (0, 1):
                    own = np.flatnonzero(problem.owners == ru)
                    weights = problem.mixing[band, sample, own]
                    noise[np.ix_(own, own)] = (
                        problem.noise[band, own[0]] * weights @ weights.conj().T
                    )
            powers = problem.powers[band] * variances[sample] / variances.mean(axis=0)
            noise = noise[np.ix_(sent, sent)] + np.diag(
                powers[sent] * error_ratio(bits[band, sent])
            )
            rates = ccmi(problem.modulations, plain_sinrs(rows[sent], noise))
            total += problem.subband_shares[band] / len(of_band) * (problem.weights @ rates)
    return total


@KINDS
def test_the_objective_is_the_weighted_ccmi_of_lmmse_on_the_rows_that_are_sent(samples, mixed):
    problem = lopsided_problem(samples=samples, mixed=mixed)
    assert objective(problem, BITS) == pytest.approx(plain_objective(problem, BITS), rel=1e-10)


@KINDS
def test_several_allocations_are_judged_as_each_is_alone(samples, mixed):
    problem = lopsided_problem(samples=samples, mixed=mixed)
    choices = np.stack([BITS, BITS[::-1], 0 * BITS])
    expected = [plain_objective(problem, bits) / 0.5 for bits in choices[:2]]
    assert utilities(problem, choices) == pytest.approx([*expected, 0], rel=1e-10)


def test_the_compiled_shortcut_is_the_model_with_a_diagonal_covariance():
    problem = lopsided_problem()
    precision = np.random.default_rng(1).uniform(0.1, 1, (2, 5))
    noise = np.eye(5) / precision[..., None]
    covariance, _ = error_covariance(problem.rows[:, None], noise[:, None])
    planes = error_planes(planes_of(problem.rows), precision)
    np.testing.assert_allclose(planes[:, 0] + 1j * planes[:, 1], covariance, atol=1e-13)
    projected = project(planes_of(problem.rows), planes)
    expected = (problem.rows @ covariance).mT
    np.testing.assert_allclose(projected[:, 0] + 1j * projected[:, 1], expected, atol=1e-12)


def test_a_clipping_quantizers_precision_is_referred_to_its_input():
    problem = lopsided_problem(codec="dithered")
    [loadings], [precision] = assess(problem, BITS[None])
    for band, row in np.argwhere(BITS):
        inputs = Inputs(problem.rows[band, [row]], problem.noise[band, [row]], problem.modulations)
        given = (
            problem.powers[band, [row]],
            BITS[[band], [row], None],
            loadings[[band], [row], None],
        )
        gain, variance = codec_of(problem).errors(inputs, *given)
        expected = 1 / (problem.noise[band, row] + variance.item() / gain.item() ** 2)
        assert precision[band, row] == pytest.approx(expected, rel=1e-12)
    assert not precision[BITS == 0].any()


@pytest.mark.parametrize("transform", ["local-mmse", "designed"])
@pytest.mark.parametrize("codec", [{"codec": "bfp", "mantissa_bits": 12}, {"codec": "dithered"}])
def test_for_mixed_streams_the_objective_is_what_the_receiver_predicts(transform, codec):
    scenario = small(
        deployment={"rus": 1, "antennas": 4, "users": 4, "modulations": [256], "tx_power_dbm": -15},
        compression={"transform": transform, **codec},
        run__frames_per_drop=1,
    )
    outcome = run_cores(scenario)
    answer, predicted = outcome.allocations[1], outcome.frames[0].detection.figures["ccmi"].sum()
    assert objective(answer.problem, answer.solution.bits) == pytest.approx(predicted, abs=2e-3)


def test_the_best_of_several_allocations_has_the_highest_objective():
    problem = lopsided_problem()
    assert best_of(problem, [BITS / 2, BITS, 0 * BITS]) is BITS


def test_ceilings_are_found_only_for_max_min_and_only_once():
    assert with_ceilings(lopsided_problem()).ceilings is None
    given = np.array([1.0, 2, 3])
    assert with_ceilings(lopsided_problem(objective="max-min", ceilings=given)).ceilings is given
