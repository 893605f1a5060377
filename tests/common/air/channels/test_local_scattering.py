from types import SimpleNamespace

import numpy as np
import pytest

from common.air.channels import local_scattering
from common.air.channels.local_scattering import LocalScatteringChannel, scattered_correlations
from common.scenario.limits import COVARIANCES, USER_PAIRS
from common.scenario.model import Scenario

SCENARIO = Scenario(
    channel={"model": "local-scattering", "angular_spread_deg": 20},
    deployment={
        "rus": 2,
        "users": 3,
        "antennas": [2, 4],
        "site_positions": [[500, 0], [10, 20]],
        "user_positions": [[40, 60], [40, 69], [10.3, 20.4]],
        "ru_height_m": 2.5,
        "user_height_m": 2,
        "bearing_deg": [70, 20],
        "element_spacing": 0.7,
    },
)


def test_gains_follow_the_distance_from_one_metre_and_users_9_m_apart_share_half(monkeypatch):
    normals = np.array([0.8, -1.3, 0])
    generator = SimpleNamespace(standard_normal=lambda shape: np.resize(normals, shape))
    monkeypatch.setattr(local_scattering, "stream", lambda *_: generator)
    found_db = 10 * np.log10(LocalScatteringChannel(SCENARIO).gains_at(1, 1))

    lines_m = np.hypot([50, np.hypot(30, 49)], 0.5)
    shadowing_db = 4 * np.array([0.8, 0.5 * 0.8 - np.sqrt(0.75) * 1.3])
    assert found_db[:2] == pytest.approx(-30.5 - 36.7 * np.log10(lines_m) + shadowing_db)
    assert found_db[2] == pytest.approx(-30.5, abs=0.1)


def test_fading_is_coloured_by_the_covariance_of_each_users_azimuth(monkeypatch):
    """Each of four tones gets one of the independent fadings alone."""
    one_each = np.broadcast_to(np.eye(4)[None, :, :, None], (1, 4, 4, 3))
    monkeypatch.setattr(local_scattering, "rayleigh_fading", lambda *_: one_each)
    channel = LocalScatteringChannel(SCENARIO)
    azimuths = np.arctan([4 / 3, 49 / 30, 4 / 3]) - np.radians(20)
    expected = scattered_correlations(azimuths, np.radians(20), 4, 0.7)

    [gains], powers = channel.gains(0, 1, np.zeros(1)), channel.gains_at(0, 1)[:, None, None]
    found = np.einsum("fau,fbu->uab", gains, gains.conj())
    np.testing.assert_allclose(found / powers, expected, atol=1e-8)
    np.testing.assert_allclose(channel.covariances(0, 1) / powers, expected, atol=1e-12)


def test_without_a_spread_the_correlation_is_that_of_one_plane_wave():
    wave = np.exp(2j * np.pi * 0.7 * np.arange(3) * np.sin(0.4))
    [found] = scattered_correlations(np.array([0.4]), 0, 3, 0.7)
    np.testing.assert_allclose(found, np.outer(wave, wave.conj()))


def test_the_memory_is_that_of_five_covariances_the_angles_and_the_pairs_of_users():
    """Ten sigmas of 20 degrees, across six antennas, take 30 angles beyond the least 33."""
    assert LocalScatteringChannel.memory_needs(SCENARIO, 6) == {
        USER_PAIRS: 28 * 3 * 3,
        COVARIANCES: 5 * 16 * 3 * 6 * 6,
        local_scattering.ANGLES: 2 * 16 * 3 * 63,
    }


def test_without_a_spread_every_antenna_fades_alike():
    channel = LocalScatteringChannel(SCENARIO.changed(channel={"angular_spread_deg": 0}))
    sizes = np.abs(channel.gains(0, 1, np.zeros(1)))[0, 0]
    np.testing.assert_allclose(sizes / sizes[0], 1, atol=1e-3)
