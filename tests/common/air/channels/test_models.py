"""What holds for every model that draws its drops."""

import numpy as np
import pytest

from common.air.channels.channel import open_channel
from common.scenario.model import Scenario

START = np.zeros(1)
pytestmark = pytest.mark.parametrize("model", ["umi", "rayleigh"])


def open_model(model, speed_kmh=0, **sections):
    return open_channel(Scenario(channel={"model": model, "speed_kmh": speed_kmh}, **sections))


def assert_same_gains(gains, expected):
    assert np.all(np.abs(gains - expected) <= 1e-5 * np.abs(expected).max(axis=2, keepdims=True))


@pytest.mark.parametrize("speed_kmh", [0, 30])
def test_gains_have_the_axes_time_subband_antenna_user(model, speed_kmh):
    channel = open_model(
        model,
        speed_kmh,
        deployment={"rus": 2, "antennas": [1, 6], "users": 5},
        run={"prbs": 10, "prbs_per_subband": 4},
    )
    for ru, antennas in enumerate([1, 6]):
        gains = channel.gains(0, ru, np.array([0, 1e-3]))
        assert (gains.shape, gains.dtype) == ((2, 3, antennas, 5), np.complex128)
        assert np.allclose(gains[0], gains[1], rtol=1e-6, atol=0) == (speed_kmh == 0)


def test_an_ru_alone_gets_what_it_gets_among_all_in_any_order(model):
    shared = open_model(model)
    for drop, ru in [(20, 6), (0, 0), (1, 0), (1, 3), (20, 6), (10**9, 2), (0, 0)]:
        alone = open_model(model).gains(drop, ru, START)
        assert np.array_equal(shared.gains(drop, ru, START), alone)


def test_seeds_drops_and_rus_all_differ(model):
    channels = [open_model(model, seed=seed) for seed in (1, 2)]
    gains = [c.gains(drop, ru, START) for c in channels for drop in range(20) for ru in (0, 1)]
    places = [c.layout(drop).users[:, 0] for c in channels for drop in range(20)]
    assert np.unique(gains).size == np.size(gains)
    assert np.unique(places).size == np.size(places)


@pytest.mark.parametrize(
    "change",
    [
        {"deployment": {"antennas": 32}},
        {"deployment": {"tx_power_dbm": 0, "noise_dbm": -90}},
        {"speed_kmh": 120},
        {"run": {"prbs": 273, "first_drop": 3, "drops": 5}},
    ],
)
def test_a_sweep_sees_the_same_drop_at_every_point(model, change):
    base, changed = open_model(model), open_model(model, **change)
    assert_same_gains(changed.gains(11, 2, START)[:, :, :16], base.gains(11, 2, START))
    assert np.array_equal(changed.modulations(11), base.modulations(11))


def test_motion_is_continuous_from_one_frame_to_the_next(model):
    channel, times_s = open_model(model, 30), np.arange(4) * 5e-3
    in_frames = [channel.gains(0, 0, frame) for frame in (times_s[:2], times_s[2:])]
    assert_same_gains(np.concatenate(in_frames), channel.gains(0, 0, times_s))


@pytest.mark.parametrize("ru_height_m", [1.5, 30])
@pytest.mark.parametrize("indoor_share", [0, 1])
def test_users_at_a_site_and_in_one_place_have_finite_gains(model, ru_height_m, indoor_share):
    deployment = {
        "users": 4,
        "user_positions": [[0, 0], [0, 0], [1e-9, 0], [1e6, 0]],
        "ru_height_m": ru_height_m,
        "indoor_share": indoor_share,
        **({"element": "sector", "downtilt_deg": 90} if model == "umi" else {}),
    }
    with np.errstate(divide="raise", invalid="raise", over="raise"):
        sizes = np.abs(open_model(model, 3, deployment=deployment).gains(0, 0, np.ones(1)))
    assert np.all((sizes > 0) & (sizes < 1))
