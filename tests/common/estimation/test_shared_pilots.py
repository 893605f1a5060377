import numpy as np

from common.estimation.shared_pilots import estimate_shared
from common.grids.grid import Grid


def test_each_of_three_pilots_is_heard_by_its_own_users_in_the_ratio_of_their_powers():
    """Each pilot has 12 REs, so a pilot's power of 2 is 24 times its noise."""
    grid, heard = Grid(2, (2,), 1, 3), np.array([[1 + 2j, -3j, 0.5]])
    tiles = np.zeros((2, 1, 1, grid.step_res), complex)
    tiles[..., :6] = heard @ grid.pilot_matrix
    powers, pilots = np.array([2, 1.5, 2, 0.5]), np.array([2, 1, 0, 1])
    channel, noise = estimate_shared(tiles, grid, pilots, powers[:, None, None] + 0j)
    shares = np.array([24, 18, 24, 6]) / 25
    np.testing.assert_allclose(channel, heard[:, pilots] * shares, atol=1e-6)
    np.testing.assert_allclose(noise, 1 + powers @ (1 - shares))
