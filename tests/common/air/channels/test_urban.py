import numpy as np
import pytest

from common.air.channels import urban
from common.air.channels.tr38901.radio_paths import RadioPaths
from common.air.channels.urban import UmaChannel, UmiChannel
from common.errors import InputError
from common.scenario.limits import COVARIANCES, USER_PAIRS
from common.scenario.model import Scenario
from tests.in_memory import small

PATHS = ("deployment.rus", "deployment.users")


def test_a_coupling_gain_is_the_paths_power_times_the_elements_gain_along_the_line():
    """The user is 30 degrees from the bearing, and 45 degrees below the horizon."""
    places = {"site_positions": [[0, 0]], "user_positions": [[0, 20]], "ru_height_m": 21.5}
    aim = {"element": "sector", "bearing_deg": 60}
    channel = UmiChannel(Scenario(deployment={"rus": 1, "users": 1, **places, **aim}))
    paths, _ = channel.large_scale(0, 0)
    element_db = 8 - 12 * (30 / 65) ** 2 - 12 * (45 / 65) ** 2
    expected_db = 20 * np.log10(paths.amplitude[2]) + element_db
    assert 10 * np.log10(channel.coupling_gains(2).item()) == pytest.approx(expected_db)


def test_a_covariance_is_the_sum_over_the_rays_of_their_plane_waves():
    channel = UmiChannel(Scenario(deployment={"rus": 2, "users": 2, "antennas": 3}))
    rays = channel.rays(0, 1)
    azimuths, _, zeniths, _ = rays.angles_rad.astype(float).swapaxes(0, 1)
    along = np.abs(np.sin(zeniths)) * np.sin(azimuths)
    waves = rays.vertical * np.exp(1j * np.pi * np.multiply.outer(np.arange(3), along))
    for found, own in zip(channel.covariances(0, 1), waves.swapaxes(0, 1), strict=True):
        expected = np.einsum("atr,btr->ab", own, own.conj())
        np.testing.assert_allclose(found, expected, atol=1e-5 * abs(expected[0, 0]))


def test_antennas_that_do_not_fill_their_columns_are_refused():
    words = (
        "deployment.antennas has 9 ports, but with deployment.array_rows = 3 and "
        'deployment.polarization = "cross" each column of the array has 6. Give a multiple of 6.'
    )
    with pytest.raises(InputError, match=words):
        small(deployment={"antennas": [12, 9, 6], "array_rows": 3, "polarization": "cross"})


def test_the_memory_counts_the_kept_paths_and_seven_parameters_for_each_pair_of_users():
    few = Scenario(deployment={"rus": 6, "sectors": 3, "users": 5})
    assert UmiChannel.memory_needs(few, 8) == {USER_PAIRS: 28 * 7 * 25, PATHS: 15_000 * 10}
    many = few.changed(deployment={"rus": 3000})
    assert UmiChannel.memory_needs(many, 8)[PATHS] == 15_000 * 4096


def test_under_shared_pilots_the_memory_counts_480_rays_at_every_port_twice():
    scenario = Scenario(deployment={"users": 5}, channel={"csi": "pilots", "pilots": 3})
    assert UmaChannel.memory_needs(scenario, 8)[COVARIANCES] == 2 * 16 * 8 * 5 * 480


@pytest.fixture
def users_at_once(monkeypatch):
    """How many users' paths are worked out in each call."""
    counts, of = [], RadioPaths.of

    def counted(rays, *others):
        counts.append(len(rays.delays_s))
        return of(rays, *others)

    monkeypatch.setattr(RadioPaths, "of", counted)
    return counts


def five_users(speed_kmh):
    deployment, run = {"rus": 2, "antennas": [2, 3], "users": 5}, {"prbs": 4, "prbs_per_subband": 1}
    return UmiChannel(Scenario(deployment=deployment, channel={"speed_kmh": speed_kmh}, run=run))


@pytest.mark.parametrize(("spare", "blocks"), [(0, [3, 2]), (-1, [2, 2, 1])])
def test_users_are_sampled_in_the_largest_blocks_that_fit(
    monkeypatch, users_at_once, spare, blocks
):
    """A user has 480 rays at 3 ports and at 2 times, and 24 gains."""
    monkeypatch.setattr(urban, "BLOCK_ENTRIES", 3 * 2424 + spare)
    five_users(0).gains(0, 1, np.zeros(2))
    assert users_at_once == blocks


@pytest.mark.parametrize(("spare", "calls"), [(0, 1), (-1, 2)])
def test_moving_users_paths_are_kept_only_if_they_fit(monkeypatch, users_at_once, spare, calls):
    """A user has 480 rays at 5 ports, and 24 taps on 4 tones of 2 RUs."""
    monkeypatch.setattr(urban, "KEPT_ENTRIES", 5 * 2592 + spare)
    channel = five_users(30)
    for time_s in (0, 0.01):
        channel.gains(0, 1, np.array([time_s]))
    assert len(users_at_once) == calls


def test_each_site_sees_a_user_from_its_own_place():
    places = {"site_positions": [[0, 0], [50, 10]], "user_positions": [[50, 50]]}
    channel = UmiChannel(Scenario(deployment={"rus": 2, "users": 1, **places}))
    azimuths = [channel.large_scale(0, site)[0].centres_deg[0, 0] for site in range(2)]
    assert azimuths == pytest.approx([45, 90])
