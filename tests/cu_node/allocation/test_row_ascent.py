from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg import block_diag

from cu_node.allocation import row_ascent
from cu_node.allocation.design_space import DesignSpace
from cu_node.allocation.problem import Problem, sampled
from cu_node.allocation.row_ascent import Rows, SmoothModel, ascend, gradients, pruned
from cu_node.allocation.utility import Utility
from cu_node.information import ccmi
from tests.lopsided import gaussian, lopsided_problem, plain_sinrs

RNG = np.random.default_rng(0)
SHARES = np.array([0.75, 0.25])
PROBLEM = Problem(*[None] * 6, SHARES, np.array([16, 256, 64]), np.array([1, 2, 0.5]))
MODEL = SmoothModel(
    PROBLEM,
    Utility.of(PROBLEM),
    channel=RNG.normal(0, 3, (2, 2, 2, 4, 6)).view(complex),
    inputs=RNG.normal(0, 0.3, (2, 2, 2, 4, 8)).view(complex),
    groups=np.array([0, 1]),
    budgets=np.array([7.0, 9.0]),
    constant=2,
)
ROWS = Rows(RNG.normal(size=(2, 2, 2, 8)).view(complex), RNG.uniform(2, 5, (2, 2, 2)))


@pytest.mark.parametrize("exponent", [1, 0, -6])
def test_the_slopes_are_those_of_the_objective(exponent):
    model = replace(MODEL, utility=replace(MODEL.utility, exponent=exponent))
    rng = np.random.default_rng(1)
    turn, more = rng.normal(0, 1e-6, (2, 2, 2, 8)).view(complex), rng.normal(0, 1e-6, (2, 2, 2))
    value, in_matrix, grad_bits = gradients(model, ROWS)
    turned, richer = Rows(ROWS.matrix + turn, ROWS.bits), Rows(ROWS.matrix, ROWS.bits + more)
    assert gradients(model, turned)[0] - value == pytest.approx(np.vdot(in_matrix, turn).real, 0.01)
    assert gradients(model, richer)[0] - value == pytest.approx(np.vdot(grad_bits, more), 0.01)


def test_the_ascent_spends_each_budget_and_stops_when_time_is_up():
    hurried, whole = (ascend(MODEL, ROWS, 40, lambda up=up: up, free=True) for up in (True, False))
    for rows in (hurried, whole):
        assert SHARES @ rows.bits.sum(axis=2) == pytest.approx([7, 9])
    assert gradients(MODEL, whole)[0] > gradients(MODEL, hurried)[0] + 0.1


@pytest.mark.parametrize("samples", [1, 3])
def test_the_smooth_model_is_lmmse_on_streams_of_each_subbands_own_scaled_coefficients(samples):
    problem, rng = lopsided_problem(samples=samples), np.random.default_rng(3)
    rows = Rows(gaussian(rng, 2, 2, 2, 3), rng.uniform(2, 6, (2, 2, 2)))
    rows.matrix[:, 1, :, 2] = rows.bits[0, 1, 1] = 0
    expected = 0
    for at, channel in enumerate(sampled(problem).rows):
        band = at // samples
        blocks = [rows.matrix[band, 0], rows.matrix[band, 1, :, :2]]
        used = rows.bits[band].ravel() > 0
        mixing = (block_diag(*blocks) / np.sqrt(problem.powers[band]))[used]
        streams = mixing @ (channel / np.sqrt(problem.noise[band])[:, None])
        noise = mixing @ mixing.conj().T
        variances = np.diag(streams @ streams.conj().T + noise)
        errors = np.pi * np.e / 6 * variances / (2 ** rows.bits[band].ravel()[used] - 1)
        rates = ccmi(problem.modulations, plain_sinrs(streams, noise + np.diag(errors)))
        expected += problem.subband_shares[band] / samples * np.log(2) * (rates @ [1, 4, 2.4])
    request = SimpleNamespace(
        problem=problem, weights_must_follow=False, transform=SimpleNamespace(most_streams=[3, 2])
    )
    assert gradients(DesignSpace(request).model, rows)[0] == pytest.approx(expected, rel=1e-10)


def test_pruning_drops_weak_streams_and_sorts_the_others_with_their_rows():
    bits = np.array([[[0.5, 3, 2], [4, 0.1, 0.2]]])
    found = pruned(Rows(np.arange(1, 7).reshape(1, 2, 3, 1) + 0j, bits), 0.6)
    assert found.bits.tolist() == [[[3, 2], [4, 0]]]
    assert found.matrix.ravel().tolist() == [2, 3, 4, 0]


def test_a_row_of_zeros_is_pruned_whatever_its_bits():
    found = pruned(Rows(np.array([0, 2j]).reshape(1, 1, 2, 1), np.array([[[8.0, 0.5]]])), 0.6)
    assert (found.bits.tolist(), found.matrix.ravel().tolist()) == ([[[0.5]]], [2j])


def test_streams_whose_inputs_are_zero_are_worth_as_much_as_none():
    silent = replace(MODEL, inputs=MODEL.inputs * np.array([1, 0])[:, None, None])
    unused = replace(ROWS, bits=ROWS.bits * np.array([1, 0])[:, None])
    assert gradients(silent, ROWS)[0] == pytest.approx(gradients(MODEL, unused)[0])


def test_the_slopes_sum_over_the_samples_where_they_share_their_inputs():
    model = replace(MODEL, inputs=MODEL.inputs[:, :1])
    turn = 1e-5 * gaussian(np.random.default_rng(1), *ROWS.matrix.shape)
    lower, higher = (
        gradients(model, Rows(ROWS.matrix + step, ROWS.bits))[0] for step in (-turn, turn)
    )
    slope = np.vdot(gradients(model, ROWS)[1], turn).real
    assert (higher - lower) / 2 == pytest.approx(slope, rel=2e-3)


@pytest.fixture
def optimizer(monkeypatch):
    """Keeps what L-BFGS is given, and answers with the start."""
    given = SimpleNamespace()

    def minimize(loss, start, *, options, **_):
        given.loss, given.start, given.options = loss, start, options
        return SimpleNamespace(x=start)

    monkeypatch.setattr(row_ascent, "minimize", minimize)
    return given


@pytest.mark.parametrize("free", [True, False])
def test_the_optimizer_gets_the_true_slope_in_each_streams_bits_and_in_the_matrix(optimizer, free):
    ascend(MODEL, ROWS, 10, lambda: False, free=free)
    loss, start = optimizer.loss, optimizer.start
    directions = [*np.eye(len(start))[:8], np.random.default_rng(1).normal(size=len(start))]
    slopes = [
        (loss(start + 1e-5 * way)[0] - loss(start - 1e-5 * way)[0]) / 2e-5 for way in directions
    ]
    assert directions @ loss(start)[1] == pytest.approx(slopes, rel=2e-3, abs=1e-3)


def test_the_ascent_starts_from_unit_rows_and_bits_in_proportion_to_the_given_ones(optimizer):
    rows = ascend(MODEL, ROWS, 10, lambda: False, free=True)
    scales = [7, 9] / (SHARES @ ROWS.bits.sum(axis=2))
    np.testing.assert_allclose(rows.bits, ROWS.bits * scales[:, None])
    np.testing.assert_allclose(
        rows.matrix, ROWS.matrix / np.linalg.norm(ROWS.matrix, axis=3, keepdims=True)
    )
    np.testing.assert_allclose(16 * optimizer.start[:8] ** 2, ROWS.bits.ravel())
    assert (optimizer.options["maxiter"], optimizer.options["maxfun"]) == (10, 20)


def test_a_budget_without_streams_stays_unspent_and_leaves_the_others_alone():
    rows = ascend(MODEL, replace(ROWS, bits=ROWS.bits * [[1], [0]]), 2, lambda: False, free=True)
    assert SHARES @ rows.bits.sum(axis=2) == pytest.approx([7, 0])


def test_pruning_keeps_a_row_with_some_zeros_and_as_many_streams_as_the_busiest_ru_has():
    matrix = np.array([[1, 0], [0, 2j], [3, 4], [5, 6]]).reshape(1, 1, 4, 2)
    assert pruned(Rows(matrix, np.array([[[2, 5, 0.1, 3]]])), 0.6).bits.tolist() == [[[5, 3, 2]]]
