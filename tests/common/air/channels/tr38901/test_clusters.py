"""Steps 5 to 7 and 11 of TR 38.901 section 7.5, worked out for one radio path at a time."""

from types import SimpleNamespace

import numpy as np
import pytest

from common.air.channels.tr38901.clusters import Clusters, draw_clusters
from common.air.channels.tr38901.large_scale import LargeScale
from common.air.channels.tr38901.parameters import LOS, NLOS, O2I
from common.air.channels.tr38901.rays import draw_rays
from common.air.channels.tr38901.taps import DIRECT, EARLY, LATE, MIDDLE, WHOLE, split_into_taps
from common.air.channels.tr38901.umi import UMI

RNG = np.random.default_rng(4)
PATHS = LargeScale(
    state=np.array([NLOS, LOS, O2I]),
    amplitude=np.array([0.3, 2.0, 0.07]),
    k_db=np.array([4.0, 7.0, -3.0]),
    delay_spread_s=np.array([90e-9, 40e-9, 250e-9]),
    spreads_deg=RNG.uniform(3, 50, (4, 3)),
    centres_deg=RNG.uniform(20, 160, (4, 3)),
    cluster_zsd_deg=np.array([0.4, 1.3, 0.8]),
    distance_wavelengths=np.array([700.1, 912.3, 85.6]),
    zenith_deg=np.array([100.0, 110, 120]),
    clusters=UMI.clusters(3.5),
)
UNIFORMS = RNG.uniform(0.002, 1, (3, 19))
UNIFORMS[:, 5] = 1e-4  # This cluster is so late that it is dropped.
SHADOWING, WOBBLE = RNG.normal(size=(3, 19)), RNG.normal(size=(4, 3, 19))
SIDES = RNG.choice([-1, 1], (4, 3, 19))
DRAWS = SimpleNamespace(
    standard_exponential=lambda _: -np.log(UNIFORMS),
    standard_normal=lambda shape: SHADOWING if len(shape) == 2 else WOBBLE,
    random=lambda _: np.where(SIDES > 0, 0.7, 0.2),
)


@pytest.mark.parametrize(
    ("user", "count", "r", "shadowing_db", "c_phi", "c_theta"),
    [(0, 19, 2.1, 3, 1.273, 1.184), (1, 12, 3, 3, 1.146, 1.104), (2, 12, 2.2, 4, 1.146, 1.104)],
)
def test_delays_powers_and_angles_follow_the_standards_equations(
    user, count, r, shadowing_db, c_phi, c_theta
):
    spread_s, is_los = PATHS.delay_spread_s[user], PATHS.state[user] == LOS
    delays_s = np.sort(-r * spread_s * np.log(UNIFORMS[user, :count]))
    delays_s -= delays_s[0]
    powers = np.exp(-delays_s * (r - 1) / (r * spread_s))
    powers *= 10 ** (-shadowing_db * SHADOWING[user, :count] / 10)
    powers /= powers.sum()
    kept = np.flatnonzero(10 * np.log10(powers / powers.max()) > -25)
    assert len(kept) < count

    direct = 0
    if is_los:
        k_db, k = 7, 10**0.7
        direct, powers = k / (k + 1), powers / (k + 1)
        delays_s /= 0.7705 - 0.0433 * k_db + 0.0002 * k_db**2 + 0.000017 * k_db**3
        c_phi *= 1.1035 - 0.028 * k_db - 0.002 * k_db**2 + 0.0001 * k_db**3
        c_theta *= 1.3086 + 0.0339 * k_db - 0.0077 * k_db**2 + 0.0002 * k_db**3
    with_direct = np.append(powers[0] + direct, powers[1:])
    weakness, spreads = np.log(with_direct.max() / with_direct), PATHS.spreads_deg[:, user, None]
    outwards = np.vstack(
        [2 * (spreads[:2] / 1.4) * np.sqrt(weakness) / c_phi, spreads[2:] * weakness / c_theta]
    )
    scatter = SIDES[:, user, :count] * outwards + spreads / 7 * WOBBLE[:, user, :count]
    if is_los:
        scatter -= scatter[:, :1]
    angles_deg = PATHS.centres_deg[:, user, None] + scatter

    found = draw_clusters(PATHS, DRAWS)
    assert np.flatnonzero(found.powers[user]).tolist() == kept.tolist()
    assert found.direct_power[user] == pytest.approx(direct)
    np.testing.assert_allclose(found.powers[user, kept], powers[kept])
    np.testing.assert_allclose(found.delays_s[user, kept], delays_s[kept])
    np.testing.assert_allclose(found.angles_deg[:, user, kept], angles_deg[:, kept])


THREE = Clusters(
    delays_s=1e-9 * np.tile([0.0, 30, 70], (3, 1)),
    powers=np.array([[0.5, 0.2, 0.3], [0.05, 0.2, 0.15], [0.1, 0.3, 0.6]]),
    direct_power=np.array([0, 0.6, 0]),
    angles_deg=RNG.uniform(20, 160, (4, 3, 3)),
)


def test_the_two_strongest_clusters_get_two_later_taps_and_the_line_of_sight_one():
    taps, of_cluster = split_into_taps(PATHS, THREE), [0, 1, 2, 2, 1, 2, 1, 0]
    assert taps.kinds[1].tolist() == [WHOLE, EARLY, EARLY, MIDDLE, MIDDLE, LATE, LATE, DIRECT]
    assert 1e9 * taps.delays_s[1] == pytest.approx([0, 30, 70, 76.4, 36.4, 82.8, 42.8, 0])
    ray_powers = [0.0025, 0.01, 0.0075, 0.0075, 0.01, 0.0075, 0.01, 0.6]
    assert taps.ray_amplitudes[1] == pytest.approx(2 * np.sqrt(ray_powers))
    np.testing.assert_allclose(
        np.degrees(taps.centres_rad[1]), THREE.angles_deg[:, 1, of_cluster], rtol=1e-6
    )
    spreads_deg = [[10, 22, 0.4, 7], [3, 17, 1.3, 7], [5, 8, 0.8, 3]]
    np.testing.assert_allclose(np.degrees(taps.spreads_rad), spreads_deg, rtol=1e-6)


def test_the_line_of_sight_has_the_phase_of_its_length():
    rays = draw_rays(split_into_taps(PATHS, THREE), np.random.default_rng(0), False)
    expected = 2 * np.sqrt(0.6) * np.exp(-2j * np.pi * 912.3)
    assert rays.vertical[1, -1] == pytest.approx([expected] + [0] * 19, abs=1e-5)
    assert rays.horizontal is None
