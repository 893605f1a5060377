from itertools import islice, pairwise

import numpy as np
import pytest

from bench.literal import literal_iteration, literal_scores
from common.mmse.planes import error_planes, planes_of, project
from common.qam import GAUSSIAN
from cu_node.allocation.allocators import allocate, find_allocator
from cu_node.allocation.bit_methods import round_bits
from cu_node.allocation.iteration import Iteration
from cu_node.allocation.problem import sampled
from cu_node.allocation.rmwf_paper import paper_curve, paper_iterates, paper_scales
from cu_node.allocation.utility import Utility
from cu_node.information import ccmi, mmse
from tests.lopsided import lopsided_problem, plain_sinrs

BITS = np.random.default_rng(0).uniform(0.5, 6, (1, 112))


def plain_covariance(rows, precision):
    return np.linalg.inv(np.eye(rows.shape[-1]) + (rows.conj().mT * precision[:, None]) @ rows)


def heights_of(problem, bits):
    return Iteration(problem, paper_scales(problem)).heights(bits, paper_curve())


def test_the_kernels_match_numpy(umi):
    problem = umi(112, subbands=2)
    precision, planes = 1 / problem.powers, planes_of(problem.rows)
    expected, found = plain_covariance(problem.rows, precision), error_planes(planes, precision)
    np.testing.assert_allclose(found[:, 0] + 1j * found[:, 1], expected, atol=1e-10)
    np.testing.assert_allclose(
        project(planes, found), planes_of(problem.rows @ expected), atol=1e-8
    )


def test_the_score_is_the_papers_literal_one(umi, drops):
    problem, channels = umi(112), drops[0][0]
    errors = 3 * problem.powers[0] * 2 ** -BITS[0]
    _, scores = literal_scores(channels, np.linalg.svd(channels)[0], errors, problem.modulations)
    heard = problem.powers[0] > 1.001
    expected = np.log2(3 * problem.powers[0] * scores)[heard]
    np.testing.assert_allclose(heights_of(problem, BITS)[0, heard], expected, atol=1e-3)


def test_the_score_is_the_derivative_of_the_weighted_ccmi(umi):
    problem = umi(112, weights=np.linspace(0, 2, 14))

    def smooth_objective(bits):
        precision = 1 / (1 + 3 * problem.powers * 2**-bits)
        errors = plain_covariance(problem.rows, precision)[0].diagonal().real
        return ccmi(problem.modulations, 1 / errors - 1) @ np.arange(14)

    nudges = 1e-3 * np.eye(112)
    slopes = [(smooth_objective(BITS + d) - smooth_objective(BITS - d)) / 2e-3 for d in nudges]
    np.testing.assert_allclose(2 ** (heights_of(problem, BITS) - BITS)[0], slopes, 5e-3, 1e-8)


def test_the_iterates_are_the_papers(umi, drops):
    problem, channels = umi(112), drops[0][0]
    arguments = channels, np.linalg.svd(channels)[0], problem.powers[0], problem.modulations
    expected = np.ones(112)
    for bits in islice(paper_iterates(problem), 4):
        np.testing.assert_allclose(bits[0], expected, atol=2e-3)
        expected = literal_iteration(*arguments, expected, 112)


@pytest.mark.parametrize("budget", [112, [16] * 7])
def test_rmwf_paper_rounds_the_first_iterate_that_moves_under_0_3_bits(umi, budget):
    problem = umi(budget, loading=3.0)
    steps = pairwise(paper_iterates(problem))
    last = next(new for old, new in steps if np.abs(new - old).mean() < 0.3)
    solution = allocate(find_allocator("rmwf-paper"), problem)
    assert np.array_equal(solution.bits, round_bits(problem, last))
    assert (solution.loadings == 3).all()
    levels = solution.vessel - solution.mercury - solution.water[problem.groups]
    np.testing.assert_allclose(np.maximum(levels, 0), last, atol=1e-9)


@pytest.mark.parametrize("budget", [56, 224, 448, [32] * 7])
def test_shortened_steps_reach_a_fixed_point(umi, budget):
    for drop in range(12):
        problem = umi(budget, drop)
        iteration = Iteration(problem, paper_scales(problem), margin=3e-3)
        bits = iteration.converge(iteration.uniform_bits(), paper_curve(), 0.05, lambda: False)
        assert np.abs(iteration.levels(bits, paper_curve()).bits - bits).max() < 0.1


@pytest.mark.parametrize("samples", [1, 3])
def test_a_height_is_the_bits_plus_log2_of_the_smooth_models_slope(samples):
    problem = lopsided_problem(samples=samples)
    each, bits = sampled(problem), np.random.default_rng(1).uniform(0.5, 9, (2, 5))
    scales = np.random.default_rng(2).uniform(1, 2, each.powers.shape) * each.powers

    def value(bits):
        noise = each.noise + scales * 2 ** -bits.repeat(samples, axis=0)
        sinrs = [
            plain_sinrs(rows, np.diag(one)) for rows, one in zip(each.rows, noise, strict=True)
        ]
        return np.sum(ccmi(problem.modulations, sinrs) @ Utility.of(problem).weights) / samples

    steps = 0.01 * np.eye(10).reshape(10, 2, 5)
    slopes = np.reshape(
        [(value(bits + step) - value(bits - step)) / 0.02 for step in steps], (2, 5)
    )
    heights = Iteration(problem, scales).heights(bits, paper_curve())
    np.testing.assert_allclose(heights, bits + np.log2(slopes), atol=2e-3)


@pytest.mark.parametrize("gaussian", [False, True])
@pytest.mark.parametrize("objective", ["sum", "proportional"])
def test_the_heights_are_the_closed_form_with_a_margin_on_each_qam_users_mmse(objective, gaussian):
    orders = np.array([4, GAUSSIAN, 64])
    problem = lopsided_problem(modulations=orders, objective=objective)
    bits, scales = np.random.default_rng(1).uniform(0.5, 9, (2, 5)), 1.7 * problem.powers
    quantization = scales * 2**-bits
    precision = 1 / (problem.noise + quantization)
    covariance = plain_covariance(problem.rows, precision)
    errors, weights = covariance.diagonal(0, 1, 2).real, np.array([1, 4, 2.4])
    if objective == "proportional":
        rates = problem.subband_shares @ ccmi(orders, 1 / errors - 1) + 0.01
        weights = weights / rates * np.prod(rates ** (weights / 7.4))
    mmses = errors if gaussian else mmse(orders, 1 / errors - 1) + [0.2, 0, 0.2] * errors
    effects = np.abs(problem.rows @ covariance) ** 2
    scores = np.einsum("bck,bk->bc", effects, weights * mmses / errors**2)
    iteration = Iteration(problem, scales, margin=0.2, utility=Utility.of(problem))
    np.testing.assert_allclose(
        iteration.heights(bits, paper_curve(), gaussian),
        np.log2(scales * precision**2 * scores),
        atol=2e-5,
    )


def test_the_vessel_is_the_gaussian_height_and_the_mercury_is_what_qam_takes_off_it():
    problem, bits = lopsided_problem(), np.random.default_rng(1).uniform(0.5, 9, (2, 5))
    levels = Iteration(problem, paper_scales(problem)).levels(bits, paper_curve())
    unlimited = lopsided_problem(modulations=np.full(3, GAUSSIAN))
    np.testing.assert_allclose(levels.vessel, heights_of(unlimited, bits))
    np.testing.assert_allclose(levels.vessel - levels.mercury, heights_of(problem, bits))


def converged(steps, tolerance, out_of_time=lambda: False):
    """The bits from 0, where the full steps are these: [step, subband, coefficient]."""
    iteration, steps = Iteration(lopsided_problem(), np.ones((2, 5))), iter(np.array(steps, float))
    iteration.heights = lambda bits, curve: bits + next(steps)
    iteration.pour = lambda heights: (heights, None)
    return iteration.converge(np.zeros((2, 2)), None, tolerance, out_of_time)


def test_the_step_size_grows_to_a_full_step_and_halves_whenever_a_step_turns_back():
    steps = np.array([8, 5, -4, -3, 2, 0.1])
    sizes = [0.98, 1, 0.5, 0.7, 0.35, 0.49]
    np.testing.assert_allclose(
        converged(steps[:, None, None] * np.ones((2, 2)), 0.2), steps @ sizes
    )


def test_the_iteration_stops_when_the_mean_of_each_subbands_largest_change_is_small():
    """By the subbands' shares, the steps' largest changes are 0.6 * 1 + 0.4 * 0.1, and 0.46."""
    steps = np.array([[[1, 0], [0.1, 0]], [[0.1, 0], [0.2, -1]]])
    np.testing.assert_allclose(converged(steps, 0.5), 0.98 * steps[0] + steps[1])
    np.testing.assert_allclose(converged(steps, 0.5, lambda: True), 0.98 * steps[0])
