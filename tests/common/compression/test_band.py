import numpy as np

from common.compression.band import Band


def test_a_tile_takes_every_rows_bits_for_each_re_of_each_step():
    band = Band(2, 24, np.array([5.0, 4]), np.array([3, 2.0]), np.full((3, 2), 8.0))
    assert band.tile_bytes == 81
