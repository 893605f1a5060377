import numpy as np
import pytest

from common.air.ru_air import BlockReception, ReReception
from common.air.symbols import SentSymbols
from common.grids.grid import Grid
from common.grids.legendre import from_terms, to_terms
from common.grids.re_grid import ReGrid
from common.resources.shared_work import SharedWork
from tests.lopsided import from_everyone

ORDERS = np.array([4, 256, 16])
GRID = Grid(slots=4, subband_prbs=(2, 1), steps=4)


def sent(grid):
    return np.array(
        [SentSymbols(1, 0, from_everyone(ORDERS, grid)).symbols(prb) for prb in range(grid.prbs)]
    )


def tiles_of(polynomial, key, grid):
    symbols = SentSymbols(1, 0, from_everyone(ORDERS, grid))
    if isinstance(grid, ReGrid):
        reception = ReReception(polynomial, grid, SharedWork())
    else:
        reception = BlockReception(polynomial, grid)
    return np.concatenate(
        [reception.received(symbols, key, one) for one in grid.batches(range(grid.prbs))]
    )


def received(channel, key):
    return tiles_of(to_terms(channel), key, GRID)


@pytest.fixture
def channel():
    return np.random.default_rng(0).normal(0, 9, (4, 2, 5, 6)).astype("f4").view(np.complex64)


def test_each_step_and_subband_passes_through_its_own_channel(channel):
    symbols = sent(GRID)
    expected = np.einsum("spau,psur->psar", channel[:, [0, 0, 1]], symbols)
    signal = received(channel, 1) - received(0 * channel, 1)
    np.testing.assert_allclose(signal, expected, atol=1e-4)


def test_on_a_real_grid_each_re_passes_through_its_own_channel():
    grid = ReGrid(slots=2, subband_prbs=(1, 1), steps=2)
    polynomial = np.random.default_rng(0).normal(0, 9, (3, 24, 5, 6)).view(complex)
    signal, noise = tiles_of(polynomial, 1, grid), tiles_of(0 * polynomial, 1, grid)
    channel = from_terms(polynomial, 28).reshape(2, 14, 2, 12, 5, 3)
    symbols = sent(grid).reshape(2, 2, 3, 14, 12)
    expected = np.einsum("stpfau,psutf->psatf", channel, symbols)
    np.testing.assert_allclose(signal - noise, expected.reshape(signal.shape), atol=1e-3)


def test_noise_is_circular_of_unit_power_and_fresh_on_each_antenna_and_prb(channel):
    noise = received(0 * channel, 1).swapaxes(1, 2).reshape(15, -1)
    assert noise @ noise.conj().T / noise.shape[1] == pytest.approx(np.eye(15), abs=0.15)
    assert np.mean(np.abs(noise) ** 2) == pytest.approx(1, abs=0.04)
    assert np.mean(noise**2) == pytest.approx(0, abs=0.05)


def test_the_key_alone_decides_the_noise(channel):
    assert (received(channel, 1) == received(channel, 1)).all()
    assert (received(channel, 1) != received(channel, 2)).all()
