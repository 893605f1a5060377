import numpy as np
import pytest

from common.compression.codecs.codec import open_codec
from common.compression.transforms.designed import Designed, write_matrix
from common.compression.transforms.transform import Dimensions
from common.errors import PeerError
from common.grids.grid import Grid
from common.protocol.known_channel import tone_channel
from tests.lopsided import gaussian

GRID = Grid(1, (2, 1))
CHANNEL = gaussian(np.random.default_rng(1), 2, 3, 2) * [0.3, 2]
REPORT = tone_channel(0, GRID, CHANNEL[None], np.zeros((2, 1)))


def designed(grid=GRID):
    sizes = Dimensions(grid, antennas=[3], users=2, array_rows=1, polarizations=1)
    return Designed(Designed.Keys(), open_codec("dithered", {}), sizes)


def test_weights_on_the_estimates_take_each_at_unit_power():
    matrix = np.array([[[127, 30 - 50j]], [[20j, -127]]])
    [rows] = designed().mixer(write_matrix(0.3 * matrix, on_estimates=True), 3)(REPORT)
    covariances = CHANNEL @ CHANNEL.conj().mT + np.eye(3)
    filters = CHANNEL.conj().mT @ np.linalg.inv(covariances)
    powers = np.diagonal(filters @ covariances @ filters.conj().mT, axis1=1, axis2=2).real
    np.testing.assert_allclose(rows, matrix @ (filters / np.sqrt(powers)[..., None]), rtol=1e-4)


def test_weights_may_be_for_as_many_streams_as_antennas_but_no_more():
    mixer = designed().mixer(write_matrix(np.ones((2, 3, 3)), on_estimates=False), 3)
    assert mixer(REPORT).shape == (1, 2, 3, 3)
    with pytest.raises(PeerError, match="weights for the wrong number of streams"):
        designed().mixer(write_matrix(np.ones((2, 4, 3)), on_estimates=False), 3)


def test_one_antenna_on_one_subband_has_one_weight():
    grid = Grid(1, (2,))
    report = tone_channel(0, grid, np.array([[[[2, 2j]]]]), np.zeros((1, 1)))
    assert designed(grid).mixer(bytes([0, 6, 256 - 9]), 1)(report).item() == pytest.approx(2 - 3j)
