import numpy as np
import pytest
from scipy import special, stats

from common.air.channels.channel import open_channel, unit_scale
from common.air.channels.rayleigh import TAP_DELAYS
from common.scenario.model import Scenario

START = np.zeros(1)
MANY_SUBBANDS = {"prbs": 50, "prbs_per_subband": 1}


def at_snr(snr_db, speed_kmh=0, **deployment):
    channel = {"model": "rayleigh", "mean_snr_db": snr_db, "speed_kmh": speed_kmh}
    return Scenario(channel=channel, deployment=deployment, run=MANY_SUBBANDS)


def unit_gains(scenario, times_s=START):
    return open_channel(scenario).gains(0, 1, times_s) * unit_scale(scenario)


@pytest.mark.parametrize("speed_kmh", [0, 50])
def test_fading_is_independent_and_its_power_exponential_at_any_time(speed_kmh):
    fading = unit_gains(at_snr(0, speed_kmh), np.array([0.37]))[0]
    assert stats.kstest(np.abs(fading.ravel()) ** 2, "expon").pvalue > 0.01
    assert abs(np.mean(fading**2)) < 0.04
    for axis in range(3):
        assert abs(np.mean(fading * np.roll(fading, 1, axis).conj())) < 0.04


def test_the_mean_snr_holds_at_the_mean_of_the_users_powers():
    gains = unit_gains(at_snr(20, users=2, antennas=128, tx_power_dbm=[0, 10]))
    assert np.mean(np.abs(gains) ** 2, axis=(0, 1, 2)) == pytest.approx([200 / 11, 2000 / 11], 0.04)


def test_positions_play_no_part_under_a_mean_snr():
    assert open_channel(at_snr(10)).layout(0) is None


def test_the_autocorrelation_is_jakes():
    times_s = np.linspace(0, 0.03, 16)
    fading = unit_gains(at_snr(0, 30), times_s)
    doppler_hz = 30 / 3.6 * 3.5e9 / 299_792_458
    measured = np.mean(fading * fading[0].conj(), axis=(1, 2, 3))
    assert measured == pytest.approx(special.j0(2 * np.pi * doppler_hz * times_s), abs=0.03)


def test_links_have_the_layout_path_loss_and_shadowing_of_umi():
    rayleigh = open_channel(Scenario(channel={"model": "rayleigh"}, run=MANY_SUBBANDS))
    umi = open_channel(Scenario())
    assert np.array_equal(rayleigh.layout(12).users, umi.layout(12).users)
    gain = np.mean(np.abs(rayleigh.gains(12, 3, START)) ** 2, axis=(0, 1, 2))
    ray_gain = np.sum(np.abs(umi.rays(12, 3).vertical) ** 2, axis=(1, 2))
    assert gain / ray_gain == pytest.approx(1, abs=0.12)


def test_each_users_covariance_is_its_gain_on_each_of_the_rus_own_antennas():
    channel = open_channel(
        at_snr(20, rus=2, users=2, antennas=[2, 3], tx_power_dbm=0, noise_dbm=-50)
    )
    np.testing.assert_allclose(channel.covariances(0, 1), [1e-3 * np.eye(3)] * 2)


def test_on_a_real_carrier_the_taps_have_the_stated_delay_spread(monkeypatch):
    monkeypatch.setattr(
        "common.air.channels.rayleigh.complex_normal", lambda shape, _: np.ones(shape)
    )
    scenario = Scenario(
        channel={"model": "rayleigh", "mean_snr_db": 0, "resolution": "re", "delay_spread_ns": 700},
        deployment={"antennas": 1, "users": 1},
    )
    delays_s, offsets_hz = 700e-9 * TAP_DELAYS, 30e3 * (np.arange(12) - 5.5)
    assert delays_s.std() == pytest.approx(700e-9)
    expected = np.exp(-2j * np.pi * np.outer(offsets_hz, delays_s)).sum(axis=1) / np.sqrt(24)
    np.testing.assert_allclose(unit_gains(scenario).ravel(), expected, atol=1e-5)
