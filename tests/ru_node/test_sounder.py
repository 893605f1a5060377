import numpy as np
import pytest

from common.air.channels.channel import open_channel, unit_scale
from common.air.ru_air import Air
from common.protocol.sounding import read_sounding
from common.protocol.wire import unpack
from ru_node.sounder import Sounder
from tests.in_memory import small


@pytest.fixture(autouse=True)
def unrounded(monkeypatch):
    monkeypatch.setattr("common.protocol.sounding.TOLERANCE", 1e-9)


def sounded(frame, tick, **keys):
    """RU 1's sounding as the CU reads it, and the true channel at a time from the drop's start."""
    scenario = small(control__loop="ahead", compression__transform="antennas", **keys)
    channel, users = open_channel(scenario), scenario.deployment.users
    message = unpack(Sounder(Air(scenario, 1, channel)).sound(frame, tick))
    found = read_sounding(message, scenario.allocation_grid, scenario.antennas[1], users)

    def true(time_s):
        gains = channel.gains(scenario.drop_of(frame), 1, np.array([time_s]))
        return gains * unit_scale(scenario)

    return found, true


@pytest.mark.parametrize(("frame", "tick", "time_s"), [(0, -2, -0.02), (6, 5, -0.01), (8, 7, 0.01)])
def test_a_sounding_is_of_its_frames_drop_at_the_moment_that_it_is_taken(frame, tick, time_s):
    found, true = sounded(frame, tick, channel__speed_kmh=30, run__drops=2)
    scale = np.abs(true(time_s)).max()
    np.testing.assert_allclose(found.channel, true(time_s), atol=1e-3 * scale)
    assert np.abs(found.channel - true(time_s + 0.01)).max() > 0.1 * scale


def test_a_sounding_holds_the_users_who_are_idle_too():
    found, true = sounded(0, -1, traffic__load=0)
    np.testing.assert_allclose(found.channel, true(0), atol=1e-3 * np.abs(true(0)).max())


def test_a_sounding_from_pilots_has_the_error_of_one_slots_pilots():
    keys = {"channel__model": "rayleigh", "channel__mean_snr_db": 20, "channel__csi": "pilots"}
    sizes = {"deployment__antennas": 32, "run__prbs": 24, "run__prbs_per_subband": 3}
    found, true = sounded(0, -1, **keys, **sizes, run__slots_per_frame=2)
    chips = 4 * 3
    assert np.mean(np.abs(found.channel - true(0)) ** 2) == pytest.approx(1 / chips, rel=0.1)
    assert found.uncertainty == pytest.approx(4 / (2 * chips), abs=0.1)


def test_the_noise_of_a_sounding_does_not_pass_for_a_user():
    keys = {"channel__model": "rayleigh", "channel__mean_snr_db": -45, "channel__csi": "pilots"}
    found, _ = sounded(0, -1, **keys, deployment__antennas=64)
    assert np.mean(np.abs(found.channel) ** 2) < 0.05 / 4


def test_on_a_real_carrier_a_sounded_tone_has_the_pilots_of_two_prbs():
    keys = {"channel__model": "rayleigh", "channel__mean_snr_db": 30, "channel__csi": "pilots"}
    carrier = {"channel__resolution": "re", "run__prbs": 8, "run__prbs_per_subband": 4}
    found, _ = sounded(0, -1, **keys, **carrier, run__slots_per_frame=1)
    assert found.uncertainty == pytest.approx(4 / (4 * 2), abs=0.1)


def test_a_sounding_from_shared_pilots_has_their_noise_and_is_whitened_by_its_error():
    keys = {"channel__model": "rayleigh", "channel__mean_snr_db": 20, "channel__csi": "pilots"}
    sizes = {"deployment__antennas": 16, "run__prbs": 24, "run__prbs_per_subband": 3}
    found, true = sounded(0, -1, **keys, **sizes, channel__pilots=4)
    errors = found.channel * np.sqrt(1 + 4 / 12) - true(0)
    assert np.mean(np.abs(errors) ** 2) == pytest.approx(1 / 12, rel=0.15)


def test_a_user_as_strong_as_the_soundings_noise_is_filtered_to_half_its_power():
    keys = {"channel__model": "rayleigh", "channel__mean_snr_db": -6, "channel__csi": "pilots"}
    sizes = {"deployment__antennas": 32, "run__prbs": 8, "run__prbs_per_subband": 1}
    found, _ = sounded(0, -1, **keys, **sizes)
    assert np.mean(np.abs(found.channel) ** 2) == pytest.approx(0.25 / 2, rel=0.2)
