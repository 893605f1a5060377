import numpy as np
import pytest

from common import qam
from common.air.pilots import pilot_matrix
from common.air.symbols import sent_labels, sent_symbols
from common.grid import Grid
from common.randomness import Purpose, raw_stream

ORDERS = np.array([256, 4, 64, 16, 4])


def test_labels_are_the_masked_bytes_of_the_frames_stream():
    labels = np.array(list(sent_labels(3, 9, ORDERS, Grid(2, (2, 1), steps=2))))
    assert labels.shape == (3, 2, 5, 168)
    words = raw_stream(3, Purpose.SYMBOLS, 0, 9).random_raw(labels.size // 8)
    raw = words.astype("<u8").view(np.uint8).reshape(labels.shape)
    np.testing.assert_array_equal(labels, raw & [[0xFF], [0x11], [0x77], [0x33], [0x11]])


def test_users_are_uncorrelated_and_of_unit_power():
    symbols = np.hstack([tile[0] for tile in sent_symbols(1, 0, ORDERS, Grid(20, (12,)))])
    assert symbols @ symbols.conj().T / symbols.shape[1] == pytest.approx(np.eye(5), abs=0.02)


@pytest.mark.parametrize("steps", [1, 4])
@pytest.mark.parametrize("pilots", [0, 5])
def test_symbols_are_the_pilots_and_then_the_labels(steps, pilots):
    frame = (1, 7, ORDERS, grid := Grid(4, (1, 2), steps, pilots))
    for symbols, labels in zip(sent_symbols(*frame), sent_labels(*frame), strict=True):
        expected = qam.modulate(labels, ORDERS)
        if pilots:
            expected[:, :, : 20 // steps] = pilot_matrix(grid)
        np.testing.assert_array_equal(symbols, expected)


@pytest.mark.parametrize("users", [1, 14, 122])
def test_pilots_are_orthogonal_and_of_unit_modulus(users):
    pilots = pilot_matrix(Grid(3, (1,), pilots_per_slot=users))
    assert np.abs(pilots) == pytest.approx(np.ones((users, 3 * users)))
    assert pilots @ pilots.conj().T / (3 * users) == pytest.approx(np.eye(users), abs=1e-5)
