import numpy as np
import pytest

from common.air.channels.channel import open_channel
from common.air.ru_air import Air
from common.estimation.estimator import load_priors, open_estimator
from common.estimation.scattered import _prior_bank
from common.grids.grid import Grid
from common.grids.legendre import from_terms, legendre_basis, to_terms
from fronthaul import load_scenario
from ru_node.sensing import Sensor


@pytest.mark.parametrize("steps", [1, 2, 20, 400])
def test_the_polynomials_are_orthonormal_and_start_with_a_constant(steps):
    basis = legendre_basis(steps, steps)
    np.testing.assert_allclose(basis @ basis.T / steps, np.eye(steps), atol=1e-9)
    np.testing.assert_allclose(basis[0], 1)


def test_a_parabola_takes_three_terms():
    polynomial = (np.arange(20.0) - 3) ** 2 + 1j
    np.testing.assert_allclose(from_terms(to_terms(polynomial)[:3], 20), polynomial, atol=1e-9)


def estimation_error(grid, channel):
    rng = np.random.default_rng(1)
    shape = (grid.prbs, grid.steps, 64, 2 * grid.pilot_res)
    tiles = channel @ grid.pilot_matrix + rng.normal(0, 0.5**0.5, shape).view(complex)
    polynomial, stated = open_estimator(grid).estimate(tiles, np.ones((1, 64)))
    estimate = from_terms(polynomial, grid.steps)[:, 0, 0]
    return np.sum(np.abs(estimate - channel) ** 2, axis=-1).mean(), stated.mean()


@pytest.fixture
def strong():
    return 30 * np.random.default_rng(0).normal(size=(1, 64, 28)).view(complex)


def test_a_standing_channels_error_is_the_users_over_the_pilots(strong):
    grid = Grid(slots=20, subband_prbs=(2,), pilots_per_slot=14)
    actual, stated = estimation_error(grid, strong)
    assert actual == pytest.approx(14 / (2 * 20 * 14), rel=0.1)
    assert stated == pytest.approx(14 / (2 * 20 * 14), rel=0.01)


def test_smoothing_a_moving_channel_beats_each_slot_alone_and_knows_its_error(strong):
    grid = Grid(slots=20, subband_prbs=(1,), steps=20, pilots_per_slot=14)
    actual, stated = estimation_error(grid, strong * np.exp(0.03j * np.arange(20))[:, None, None])
    assert actual < 0.25
    assert stated == pytest.approx(actual, rel=0.2)


def test_once_the_priors_are_loaded_an_ru_builds_none():
    keys = {"run.bandwidth_mhz": None, "run.prbs": 3, "run.prbs_per_subband": 2}
    scenario = load_scenario("carrier", keys | {"run.slots_per_frame": 2, "deployment.users": 15})
    _prior_bank.cache_clear()
    load_priors(scenario.grid)
    built = _prior_bank.cache_info().misses
    Sensor(Air(scenario, 0, open_channel(scenario))).observe(0)
    assert _prior_bank.cache_info().misses == built == 4
