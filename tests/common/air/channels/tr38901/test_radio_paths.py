import numpy as np
import pytest

from common.air.channels.tr38901.antenna import Array
from common.air.channels.tr38901.radio_paths import RadioPaths
from common.air.channels.tr38901.rays import Rays
from common.kernels.matmul import WHOLE_RES
from tests.lopsided import gaussian

RNG = np.random.default_rng(3)
DELAYS = gaussian(RNG, 2, 3, 5, WHOLE_RES).astype(np.complex64)
PATHS, TAPS = RadioPaths(np.zeros(0), DELAYS, None), gaussian(RNG, 2, 5, 2, 3)


@pytest.mark.parametrize("tones", [5, 2 * WHOLE_RES + 7])
def test_a_block_of_users_gets_its_taps_summed_on_each_tone_and_leaves_the_others_alone(tones):
    delays = DELAYS if tones > WHOLE_RES else DELAYS[:, :1, :, :tones]
    paths, gains = RadioPaths(np.zeros(0), delays, None), np.full((2, tones, 3, 4), np.nan, "c8")
    paths.write_on_tones(TAPS, gains, 1)
    by_tone = delays.transpose(0, 2, 1, 3).reshape(2, 5, -1)[..., :tones]
    expected = np.einsum("upf,upta->tfau", by_tone, TAPS)
    np.testing.assert_allclose(paths.on_tones(TAPS, tones), expected, atol=1e-5)
    np.testing.assert_allclose(gains[..., 1:3], expected, atol=1e-5)
    assert np.isnan(gains[..., [0, 3]]).all()


@pytest.mark.parametrize(
    ("shape", "kind"), [((3, 9, 3, 4), "c8"), ((2, 9, 3, 2), "c8"), ((2, 9, 3, 4), "c16")]
)
def test_gains_of_another_shape_or_precision_are_refused(shape, kind):
    with pytest.raises(ValueError, match="have no place"):
        PATHS.write_on_tones(TAPS, np.zeros(shape, kind), 1)


def test_a_ray_turns_with_its_delay_on_every_tone_of_a_last_part_of_a_block_too():
    rays = Rays(np.array([[3e-7]]), np.zeros((1, 4, 1, 1)), np.full((1, 1, 1), 2j), None)
    offsets_hz = 30e3 * (np.arange(WHOLE_RES + 5) - 9)
    paths = RadioPaths.of(rays, Array(1), None, offsets_hz)
    assert paths.delays.shape == (1, 2, 1, WHOLE_RES)
    gains = paths.on_tones(paths.taps(np.zeros(1)), len(offsets_hz))
    np.testing.assert_allclose(gains.ravel(), 2j * np.exp(-6e-7j * np.pi * offsets_hz), atol=1e-5)
