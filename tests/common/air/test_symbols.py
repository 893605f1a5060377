import numpy as np
import pytest

from common import qam
from common.air.symbols import SentSymbols
from common.air.transmission import Occupancy, Transmission
from common.grids.grid import Grid
from common.kernels.generator import random_integers
from common.randomness import Purpose, frame_key
from tests.lopsided import from_everyone

ORDERS = np.array([256, 4, 64, 16, 4])


def test_labels_are_the_masked_bytes_of_the_frames_stream():
    labels = SentSymbols(3, 9, from_everyone(ORDERS, Grid(2, (2, 1), steps=2))).labels(2)
    raw = random_integers(frame_key(3, Purpose.SYMBOLS, 0, 9), 2, (2, 5, 168), np.uint8)
    np.testing.assert_array_equal(labels, raw & [[0xFF], [0x11], [0x77], [0x33], [0x11]])


def test_users_are_uncorrelated_and_of_unit_power():
    symbols = np.hstack(
        [
            SentSymbols(1, 0, from_everyone(ORDERS, Grid(20, (12,)))).symbols(prb)[0]
            for prb in range(12)
        ]
    )
    assert symbols @ symbols.conj().T / symbols.shape[1] == pytest.approx(np.eye(5), abs=0.02)


@pytest.mark.parametrize("steps", [1, 4])
@pytest.mark.parametrize("pilots", [0, 5])
def test_symbols_are_the_pilots_and_then_the_labels(steps, pilots):
    sent = SentSymbols(1, 7, from_everyone(ORDERS, grid := Grid(4, (1, 2), steps, pilots)))
    for prb in range(3):
        symbols, labels = sent.symbols(prb), sent.labels(prb)
        expected = qam.constellations(ORDERS).modulate(labels)
        if pilots:
            expected[:, :, : 20 // steps] = grid.pilot_matrix
        np.testing.assert_array_equal(symbols, expected)


@pytest.mark.parametrize("users", [1, 14, 122])
def test_pilots_are_orthogonal_and_of_unit_modulus(users):
    pilots = Grid(3, (1,), pilots_per_slot=users).pilot_matrix
    assert pilots.shape == (users, 3 * users)
    np.testing.assert_allclose(np.abs(pilots), 1, rtol=1e-6)
    np.testing.assert_allclose(pilots @ pilots.conj().T / (3 * users), np.eye(users), 0, 1e-5)


def test_under_a_code_each_prb_has_the_symbols_of_its_own_labels():
    orders = np.array([16, 4])
    sent = SentSymbols(1, 7, Transmission(Occupancy.full(Grid(1, (2,)), 2), orders, (9, 3)))
    np.testing.assert_array_equal(sent.labels(1), sent.coded.labels[1])
    np.testing.assert_array_equal(
        sent.symbols(1), qam.constellations(orders).modulate(sent.labels(1))
    )
    assert not sent.all_random


@pytest.mark.parametrize(
    ("pilots", "orders", "expected"), [(0, [4, 16], True), (2, [4, 16], False), (0, [4, 0], False)]
)
def test_pilots_and_gaussian_symbols_are_no_random_labels(pilots, orders, expected):
    transmission = from_everyone(np.array(orders), Grid(1, (1,), 1, pilots))
    assert SentSymbols(1, 0, transmission).all_random == expected


def test_only_the_same_frames_symbols_are_equal():
    first, same, later = (
        SentSymbols(1, at, from_everyone(ORDERS, Grid(1, (1,)))) for at in (0, 0, 1)
    )
    assert (first == same, first == later) == (True, False)
