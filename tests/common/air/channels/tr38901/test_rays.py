import numpy as np
import pytest

from common.air.channels.channel import open_channel
from common.air.channels.tr38901.clusters import draw_clusters
from common.air.channels.tr38901.parameters import AOA, AOD, LOS, NLOS, O2I, ZOD
from common.air.channels.tr38901.rays import draw_rays
from common.air.channels.tr38901.taps import split_into_taps
from common.scenario.model import Scenario

USERS = 400


@pytest.fixture(scope="module")
def drawn():
    scenario = Scenario(deployment={"rus": 1, "users": USERS, "indoor_share": 0.3})
    links, generator = open_channel(scenario).large_scale(0, 0)
    rays = draw_rays(split_into_taps(links, draw_clusters(links, generator)), generator, True)
    return links, rays, np.abs(rays.vertical / links.amplitude[:, None, None]) ** 2


def test_a_links_rays_carry_its_power_but_for_the_clusters_25_db_down(drawn):
    _, _, powers = drawn
    total = powers.sum(axis=(1, 2))
    assert np.all((total > 0.97) & (total < 1 + 1e-5))
    first_rays = powers[:, :-1, 0]
    relative = first_rays / first_rays.max(axis=1, keepdims=True)
    assert -25 <= 10 * np.log10(relative[relative > 0].min()) < -24


@pytest.mark.parametrize(("state", "rays"), [(LOS, 12 * 20 + 1), (NLOS, 19 * 20), (O2I, 12 * 20)])
def test_each_state_has_its_number_of_rays(drawn, state, rays):
    links, _, powers = drawn
    assert np.count_nonzero(powers[links.state == state], axis=(1, 2)).max() == rays


def test_the_line_of_sight_comes_first_from_the_user_with_its_ricean_share(drawn):
    links, rays, powers = drawn
    los, k = links.state == LOS, 10 ** (links.k_db / 10)
    assert powers[:, -1].sum(axis=1) == pytest.approx(los * k / (k + 1), abs=1e-5)
    angles_deg = np.degrees(rays.angles_rad[los, :, -1, 0])
    assert angles_deg == pytest.approx(links.centres_deg.T[los], abs=1e-3)
    assert not rays.delays_s[:, -1].any()
    assert not rays.horizontal[:, -1].any()


def test_the_two_strongest_clusters_split_into_10_6_and_4_rays(drawn):
    links, rays, powers = drawn
    user = np.flatnonzero(links.state == NLOS)[0]
    ray_power, counts = powers[user, :, 0], np.count_nonzero(powers[user], axis=1)
    for taps in np.argsort(-ray_power)[:6].reshape(2, 3):
        taps = taps[np.argsort(rays.delays_s[user, taps])]
        assert counts[taps].tolist() == [10, 6, 4]
        assert np.diff(rays.delays_s[user, taps]) * 1e9 == pytest.approx([1.28 * 11] * 2)


def test_rays_have_their_clusters_spreads_and_are_coupled_at_random(drawn):
    links, rays, powers = drawn
    whole = (links.state == NLOS)[:, None] & powers.all(axis=2)
    angles = np.degrees(rays.angles_rad.swapaxes(0, 1)[:, whole])
    offsets = angles - angles.mean(axis=-1, keepdims=True)
    assert offsets[AOD].std(axis=-1) == pytest.approx(10, abs=0.01)
    assert offsets[AOA].std(axis=-1) == pytest.approx(22, abs=0.01)
    assert np.corrcoef(offsets.reshape(4, -1)) == pytest.approx(np.eye(4), abs=0.02)


def test_blocked_links_have_about_the_delay_and_zenith_spreads_that_they_drew(drawn):
    links, rays, powers = drawn

    def spread(values):
        mean = np.average(values, axis=(1, 2), weights=powers, keepdims=True)
        return np.sqrt(np.average((values - mean) ** 2, axis=(1, 2), weights=powers))

    delays = spread(np.broadcast_to(rays.delays_s[..., None], powers.shape)) / links.delay_spread_s
    zeniths = spread(np.degrees(rays.angles_rad[:, ZOD])) / links.spreads_deg[ZOD]
    assert np.median(delays[links.state == NLOS]) == pytest.approx(1, abs=0.1)
    assert np.median(zeniths[links.state == NLOS]) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize(("state", "xpr_db"), [(LOS, (9, 3)), (NLOS, (8, 3)), (O2I, (9, 5))])
def test_cross_polarization_ratios_follow_the_table(drawn, state, xpr_db):
    links, rays, _ = drawn
    chosen = (links.state == state)[:, None, None] & (rays.horizontal != 0)
    ratios_db = 20 * np.log10(np.abs(rays.vertical[chosen] / rays.horizontal[chosen]))
    assert (ratios_db.mean(), ratios_db.std()) == pytest.approx(xpr_db, abs=0.1)


def test_the_rays_are_the_same_for_any_array_band_and_speed():
    plain = open_channel(Scenario()).rays(5, 1)
    other = Scenario(
        deployment={"polarization": "cross", "array_rows": 2, "element": "sector"},
        channel={"speed_kmh": 50},
        run={"prbs": 8, "prbs_per_subband": 2},
    )
    rays = open_channel(other).rays(5, 1)
    for name in ("delays_s", "angles_rad", "vertical"):
        assert np.array_equal(getattr(rays, name), getattr(plain, name))


def test_the_two_polarizations_have_independent_uniform_phases(drawn):
    _, rays, _ = drawn
    vertical, horizontal = (
        np.angle(one[rays.horizontal != 0]) for one in (rays.vertical, rays.horizontal)
    )
    for phases in (vertical, horizontal, vertical - horizontal):
        assert abs(np.exp(1j * phases).mean()) < 0.02
