"""The checks, the power control and the cache around a model."""

import numpy as np
import pytest

from common.air.channels import channel as channel_module
from common.air.channels.channel import (
    CachedChannel,
    ChannelModel,
    PoweredChannel,
    draw_modulations,
    open_channel,
    true_channel_polynomial,
    unit_scale,
)
from common.air.grant_log import GrantLog
from common.errors import InputError
from common.grids.legendre import from_terms
from common.scenario.model import Scenario
from fronthaul.loading import load_scenario
from tests.in_memory import small
from tests.lopsided import gaussian

NOW = np.zeros(1)
POWERS = {"rus": 2, "antennas": 3, "users": 2, "tx_power_dbm": [-80, -60], "noise_dbm": -100}
"""Their gains are scaled by 10 and by 100."""


class Given(ChannelModel):
    def __init__(self, scenario, gains):
        super().__init__(scenario)
        self._gains = gains

    def gains(self, drop, ru, times_s):
        return self._gains(drop, ru, times_s)


def channel_with(gains, scenario=None):
    scenario = scenario or Scenario(deployment=POWERS)
    return PoweredChannel(Given(scenario, gains), scenario, None)


def at_snrs(*snrs_db):
    """Two times, five tones and three antennas, of which each user has this mean SNR."""
    fading = gaussian(np.random.default_rng(0), 2, 5, 3, 2)
    fading /= np.sqrt(np.mean(np.abs(fading) ** 2, axis=(0, 1, 2)))
    gains = fading * 10 ** (np.array(snrs_db) / 20) / [10, 100]
    return channel_with(lambda *_: gains)


def test_the_unit_scale_is_each_users_amplitude_over_the_noises():
    assert unit_scale(Scenario(deployment=POWERS)) == pytest.approx([10, 100])


@pytest.mark.parametrize(
    "ask",
    [
        lambda channel: channel.gains(4, 1, np.zeros(2)),
        lambda channel: channel.polynomial(4, 1, np.zeros(2), np.array([[1, 1], [-1, 1]]) / 2),
    ],
    ids=["gains", "polynomial"],
)
def test_a_mean_snr_just_over_130_db_is_refused_with_its_user_and_its_size(ask):
    assert ask(at_snrs(129.9, 129.8)).shape == (2, 5, 3, 2)
    words = "In drop 4, user 1 reaches RU 1 with an SNR of 130.2 dB, and the limit is 130 dB."
    with pytest.raises(InputError, match=words):
        ask(at_snrs(20, 130.2))


def test_without_known_losses_a_users_cell_is_the_ru_with_most_power_in_an_antenna():
    by_ru = [np.full((1, 2, 5, 2), [2, 3j]), np.full((1, 2, 2, 2), [2.5j, 1])]
    assert channel_with(lambda drop, ru, _: by_ru[ru]).cells(0).tolist() == [1, 0]


def test_with_known_losses_a_users_cell_is_the_ru_with_the_least_loss():
    places = {"site_positions": [[0, 0], [9000, 0]], "user_positions": [[8990, 0], [0, 10]]}
    scenario = Scenario(deployment={"rus": 2, "users": 2, **places})
    assert open_channel(scenario).cells(0).tolist() == [1, 0]


def test_power_control_scales_a_polynomial_as_it_does_the_gains():
    scenario = small(channel__model="rayleigh", deployment__p0_dbm=-110)
    channel = open_channel(scenario)
    assert (channel.tx_powers_dbm(0) < scenario.deployment.tx_power_dbm).any()
    expected = 0.5 * channel.gains(0, 1, NOW) * unit_scale(scenario)
    np.testing.assert_allclose(channel.polynomial(0, 1, NOW, np.array([[0.5]])), expected)


@pytest.mark.parametrize(
    ("keys", "orders"),
    [
        ({"deployment__user_modulations": [16, 4, 256, 64]}, [16, 4, 256, 64]),
        ({"deployment__modulations": [64]}, [64] * 4),
        ({"coding": {"code": "ldpc", "mcs": [5, 4, 20, 19]}}, [16, 4, 256, 64]),
    ],
)
def test_the_users_modulations_are_those_that_are_stated(keys, orders):
    assert draw_modulations(small(**keys), 3).tolist() == orders


def clock(drop, ru, times_s):
    """A channel that tells its drop and its time."""
    return np.ones((1, 1, 3, 2)) * (drop + 1j * times_s[:, None, None, None])


def test_a_frames_polynomial_starts_at_the_frames_own_time_in_its_drop():
    run = {"first_drop": 3, "drops": 2, "frames_per_drop": 5, "slots_per_frame": 4}
    scenario = Scenario(deployment=POWERS, channel={"speed_kmh": 3}, run=run)
    polynomial = true_channel_polynomial(scenario, channel_with(clock), 0, (4, 2))
    expected = 100 * (4 + 1e-3j * np.array([4, 4.5, 5, 5.5]))
    np.testing.assert_allclose(from_terms(polynomial, 4)[:, 0, 0, 1], expected)


@pytest.mark.parametrize(("drop", "slots"), [(1, 2), (2, 1), (3, 2)])
def test_under_tdd_a_drops_frames_lie_as_far_apart_as_their_uplink_slots(drop, slots):
    """From drop 0 on, the frames are in slots 1 and 3, 4 and 6, 8 and 9, and 11 and 13."""
    run = {"first_drop": 1, "drops": 3, "frames_per_drop": 2, "slots_per_frame": 1}
    scenario = Scenario(
        deployment=POWERS, channel={"speed_kmh": 3}, traffic={"tdd": "DUDUU"}, run=run
    )
    found = true_channel_polynomial(scenario, channel_with(clock), 0, (drop, 1))
    assert found[0, 0, 0, 0] == pytest.approx(10 * (drop + 0.5e-3j * slots))


@pytest.mark.parametrize(("most_bytes", "kept"), [(2**28, 16), (5 * 96, 5)])
def test_the_cache_keeps_eight_frames_of_each_ru_or_as_many_as_fit(monkeypatch, most_bytes, kept):
    monkeypatch.setattr(channel_module, "MOST_BYTES", most_bytes)
    monkeypatch.setattr(channel_module, "open_channel", lambda *_: channel_with(clock))
    cache = CachedChannel(Scenario(deployment=POWERS))
    first = [cache.gains(drop, 0, NOW) for drop in range(kept + 1)]
    assert all(cache.gains(drop, 0, NOW) is first[drop] for drop in range(1, kept + 1))
    assert cache.gains(0, 0, NOW) is not first[0]


def test_a_channel_has_the_grants_that_it_was_given_or_else_those_of_the_file(tmp_path):
    (tmp_path / "grants.csv").write_text("4,1,0,1\n")
    scenario = small(traffic__path=str(tmp_path / "grants.csv"))
    assert open_channel(scenario).grants.frames == 5
    assert open_channel(scenario, GrantLog(np.array([[8, 0, 0, 1]]))).grants.frames == 9


@pytest.mark.parametrize("path", ["h.npz", 5])
def test_beside_a_wrong_channel_path_no_list_is_blamed_for_the_default_count_of_rus(path):
    keys = {"channel": {"model": "umi", "path": path}, "fronthaul": {"delay_ms": [1, 2]}}
    with pytest.raises(InputError, match=r"channel\.path") as refusal:
        load_scenario(keys)
    assert "delay_ms" not in str(refusal.value)
