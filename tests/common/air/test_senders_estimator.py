import numpy as np

from common.air.senders_estimator import SendersEstimator
from common.air.transmission import Occupancy
from common.grids.grid import Grid
from tests.lopsided import gaussian


def test_each_subband_is_estimated_from_the_pilots_of_its_own_senders():
    grid, rng = Grid(2, (1, 1, 1), pilots_per_slot=3), np.random.default_rng(0)
    occupancy = Occupancy(grid, np.array([[1, 0, 1], [0, 0, 0], [1, 1, 1]], bool))
    estimator = SendersEstimator(occupancy)
    for span, senders in zip(grid.spans, occupancy.senders, strict=True):
        channel, count = 1e4 * gaussian(rng, 4, 3) * senders, senders.sum()
        tiles = np.full((1, 1, 4, grid.step_res), 5j)
        if count:
            tiles[..., : 2 * count] = channel[:, senders] @ grid.with_pilots(count).pilot_matrix
        found, errors = estimator.estimate(span, tiles, np.full((1, 4), 3.0))
        np.testing.assert_allclose(found[0, 0], channel, rtol=1e-5)
        # Each of n users has the noise of 2 n pilots.
        np.testing.assert_allclose(errors, 1.5 if count else 0, rtol=1e-5)
