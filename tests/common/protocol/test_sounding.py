import numpy as np
import pytest

from common.errors import PeerError
from common.grids.grid import Grid
from common.grids.re_grid import ReGrid
from common.grids.sounding_grid import sounded_tones, sounding_grid
from common.protocol.levels import read_levels
from common.protocol.sounding import TOLERANCE, read_sounding, write_sounding
from tests.lopsided import gaussian

CARRIER = ReGrid(1, (4, 4, 3))
GRID = sounding_grid(CARRIER)


def graded_channel():
    """Rows and users that each span 50 dB."""
    rows, users = np.geomspace(3000, 10, 6)[:, None], np.geomspace(1, 1 / 300, 5)
    return gaussian(np.random.default_rng(1), 6, 6, 5) * np.minimum(rows, 3000 * users)


def test_a_real_carrier_is_sounded_on_a_few_evenly_spread_subcarriers():
    assert sounded_tones(CARRIER).tolist() == [12, 36, 60, 84, 105, 123]
    assert sounded_tones(ReGrid(1, (40,))).tolist() == [40, 120, 200, 280, 360, 440]
    assert sounded_tones(ReGrid(1, (1, 1))).tolist() == [6, 18]
    assert sounded_tones(Grid(20, (4, 4, 3), steps=20)).tolist() == [0, 1, 2]


def test_every_row_and_every_user_keeps_the_same_relative_precision():
    channel = graded_channel()
    found = read_sounding(write_sounding(3, channel, 1.0, GRID, ()), GRID, 6, 5)
    # Each subband's tones are rounded as two terms, whose errors add.
    errors, powers = np.abs(found.channel[0] - channel) ** 2, np.abs(channel) ** 2
    for others in ((0, 1), (0, 2)):
        shares = errors.sum(axis=others) / powers.sum(axis=others)
        assert shares.max() < 2.5 * TOLERANCE
        assert shares.max() > TOLERANCE / 2
    assert found.frame == 3
    assert (found.noise == 2).all()


def test_a_stronger_channel_takes_no_more_bytes():
    sizes = [len(write_sounding(0, k * graded_channel(), 0, GRID, ()).rows) for k in (1, 1024)]
    assert sizes[1] == pytest.approx(sizes[0], rel=0.05)
    assert sizes[0] < 6 * 6 * 5


@pytest.mark.parametrize(("antennas", "users"), [(5, 5), (6, 6)])
def test_a_sounding_of_other_sizes_is_refused(antennas, users):
    with pytest.raises(PeerError):
        read_sounding(write_sounding(0, graded_channel(), 0, GRID, ()), GRID, antennas, users)


def test_a_sounding_of_an_impossible_power_is_refused():
    with pytest.raises(PeerError, match="out of range"):
        read_sounding(write_sounding(0, 1e6 * graded_channel(), 0, GRID, ()), GRID, 6, 5)


def test_the_levels_are_each_rows_and_users_power_above_a_tenth_of_the_strongest_rows():
    channel = np.sqrt([[[1.5, 0.5, 0], [0.1, 0, 0]]]) * 1j
    levels = read_levels(write_sounding(0, channel, 3.0, Grid(1, (1,)), ()).levels, (6,))
    np.testing.assert_allclose(levels, [2.2, 0.3, 1.8, 0.7, 0.2, 4], rtol=0.091)


def test_the_limit_is_on_all_the_rows_of_any_one_subband_together():
    grid, channel = Grid(1, (1, 1)), np.zeros((2, 4, 1), complex)
    channel[1] = np.sqrt(0.6e15)
    with pytest.raises(PeerError, match="out of range"):
        read_sounding(write_sounding(0, channel, 0, grid, ()), grid, 4, 1)
