from types import SimpleNamespace

import numpy as np
import pytest

from common.air.channels.placement import Placement, draw_placement
from common.air.channels.tr38901.large_scale import correlated_normals, draw_large_scale
from common.air.channels.tr38901.parameters import (
    ASA,
    ASD,
    DS,
    LOS,
    NLOS,
    O2I,
    SF,
    ZOA,
    ZOD,
    ZSA,
    ZSD,
    K,
)
from common.air.channels.tr38901.penetration import Penetration, draw_penetration
from common.air.channels.tr38901.uma import UMA
from common.air.channels.tr38901.umi import UMI
from common.scenario.model import Scenario
from common.scenario.sections import Deployment

DROPS = 20_000
CROSS_CORRELATIONS = {
    LOS: {
        SF: {K: 0.5, DS: -0.4, ASD: -0.5, ASA: -0.4},
        K: {DS: -0.7, ASD: -0.2, ASA: -0.3},
        DS: {ASD: 0.5, ASA: 0.8, ZSA: 0.2},
        ASD: {ASA: 0.4, ZSD: 0.5, ZSA: 0.3},
    },
    NLOS: {
        SF: {DS: -0.7, ASA: -0.4},
        DS: {ASA: 0.4, ZSD: -0.5},
        ASD: {ZSD: 0.5, ZSA: 0.5},
        ASA: {ZSA: 0.2},
    },
    O2I: {
        SF: {DS: -0.5, ASD: 0.2},
        DS: {ASD: 0.4, ASA: 0.4, ZSD: -0.6, ZSA: -0.2},
        ASD: {ZSD: -0.2},
        ZSA: {ASA: 0.5, ZSD: 0.5},
    },
}


def covariance(points_m, states):
    """Exactly, since each drop gets one of the independent normals alone.

    It is [user, parameter, user, parameter].
    """
    drops = 7 * len(states)
    one_each = np.eye(drops).reshape(drops, 7, -1, 1).swapaxes(0, 1)
    generator = SimpleNamespace(standard_normal=lambda _: one_each)
    points_m, states = np.tile(points_m, (drops, 1)), np.tile(states, (drops, 1))
    normals = correlated_normals(UMI, points_m, states, generator)
    return np.tensordot(normals, normals, (0, 0))


def cross_correlation(state):
    matrix = np.eye(7)
    for first, others in CROSS_CORRELATIONS[state].items():
        for second, value in others.items():
            matrix[first, second] = matrix[second, first] = value
    return matrix


def links_at_100_m(**deployment):
    scenario = Scenario(deployment={"users": 1, "user_positions": [[100, 0]], **deployment})
    placement = draw_placement(scenario, np.zeros((1, 2)), DROPS, batch=0)
    indoors = draw_penetration(scenario.deployment, placement, np.random.default_rng(2))
    generator = np.random.default_rng(1)
    return draw_large_scale(UMI, scenario.deployment, placement, np.zeros(2), indoors, generator)


def mean_and_deviation(values):
    return np.mean(values), np.std(values)


@pytest.mark.parametrize("state", [LOS, NLOS, O2I])
def test_parameters_have_the_standards_cross_correlations(state):
    found = covariance([0j, 5], [state, state])[1, :, 1]
    assert found == pytest.approx(cross_correlation(state), abs=1e-6)


def test_shadowing_decorrelates_with_distance_and_between_states():
    found = covariance([2j, 2j, 15j, 26 + 2j, 2j], [NLOS, NLOS, NLOS, NLOS, LOS])[0, SF, :, SF]
    assert found == pytest.approx([1, 1, np.exp(-1), np.exp(-2), 0], abs=1e-6)


def test_each_path_follows_from_its_place_its_state_and_its_own_normals():
    """The third user is indoors on the third floor, with a wall that is 16 m from the site."""
    deployment = Deployment(users=3, ru_height_m=10, user_height_m=2, carrier_ghz=9)
    site, offsets_m = np.array([7.0, -3.0]), np.array([[30.0, 40], [-80, 60], [18, -24]])
    indoor, unused = np.array([False, False, True]), np.zeros(3)
    placement = Placement(site + offsets_m, indoor, unused, unused, unused, np.array([0, 0, 6.0]))
    indoors = Penetration(depth_m=np.array([0, 0, 14.0]), loss_db=np.array([0, 0, 27.0]))
    normals = np.random.default_rng(3).normal(0, 0.4, (7, 3))
    generator = SimpleNamespace(
        random=lambda _: np.array([0.51, 0.24, 0.99]),  # The chances are 0.520, 0.231 and 1.
        standard_normal=normals.reshape,
    )
    found = draw_large_scale(UMI, deployment, placement, site, indoors, generator)

    states, ground_m, above_m = [LOS, NLOS, O2I], np.array([50, 100, 30]), np.array([8, 8, 2])
    mean, deviation = UMI.moments(9).T
    mean[ZSD], deviation[ZSD] = [0.17, -0.11, 0.406], 0.35
    roots = [np.linalg.cholesky(cross_correlation(state)) for state in states]
    drawn = mean + deviation * np.einsum("upq,qu->pu", roots, normals)
    lines_m = np.hypot(ground_m, above_m)
    loss_db = [32.4, 22.25, 59.4] + np.log10(lines_m) * [21, 35.3, 21]
    loss_db += np.log10(9) * np.array([20, 21.3, 20])
    azimuths = np.array([53.130102, 143.130102, -53.130102])
    below = np.degrees(np.arctan(above_m / ground_m))
    centres = [azimuths, azimuths + 180, 90 + below - [0, 10**0.3, 0], 90 - below * [1, 1, 0]]

    assert found.state.tolist() == states
    assert 20 * np.log10(found.amplitude) == pytest.approx(drawn[SF] - loss_db)
    assert found.k_db[0] == pytest.approx(drawn[K, 0])
    assert np.log10(found.delay_spread_s) == pytest.approx(drawn[DS])
    assert np.log10(found.spreads_deg) == pytest.approx(drawn[[ASD, ASA, ZSD, ZSA]])
    assert found.centres_deg == pytest.approx(np.array(centres))
    assert found.zenith_deg == pytest.approx(90 + below)
    assert found.cluster_zsd_deg == pytest.approx(0.375 * 10 ** mean[ZSD])
    assert found.distance_wavelengths == pytest.approx(lines_m * 9e9 / 299_792_458)


def test_users_in_one_place_share_their_parameters_only_on_one_floor():
    keys = {"users": 2, "user_positions": [[100, 0]] * 2, "indoor_share": 1, "floors": True}
    scenario, generator = Scenario(deployment=keys), np.random.default_rng(1)
    placement = draw_placement(scenario, np.zeros((1, 2)), DROPS, batch=0)
    indoors = draw_penetration(scenario.deployment, placement, generator)
    links = draw_large_scale(UMI, scenario.deployment, placement, np.zeros(2), indoors, generator)
    spreads = np.log10(links.delay_spread_s).reshape(DROPS, 2)
    one_floor = placement.floor_m[::2] == placement.floor_m[1::2]
    assert np.corrcoef(spreads[one_floor].T)[0, 1] == pytest.approx(1)
    assert np.corrcoef(spreads[~one_floor].T)[0, 1] == pytest.approx(0, abs=0.025)


@pytest.mark.parametrize(
    ("state", "share", "gain_db", "log_delay_spread"),
    [(LOS, 0.231, (-85.64, 4), (-7.297, 0.38)), (NLOS, 0.769, (-105.19, 7.82), (-6.987, 0.385))],
)
def test_outdoor_links_follow_the_tables(state, share, gain_db, log_delay_spread):
    links = links_at_100_m()
    chosen = links.state == state
    gains_db, spreads = 20 * np.log10(links.amplitude), np.log10(links.delay_spread_s)
    assert chosen.mean() == pytest.approx(share, abs=0.01)
    assert mean_and_deviation(gains_db[chosen]) == pytest.approx(gain_db, abs=0.2)
    assert mean_and_deviation(spreads[chosen]) == pytest.approx(log_delay_spread, abs=0.02)
    assert links.spreads_deg[:ZOD].max() == 104


def test_indoor_links_follow_the_outdoor_to_indoor_tables():
    links = links_at_100_m(indoor_share=1, wall="low")
    blocked = links.centres_deg[ZOD] < links.centres_deg[ZOD].max()
    gains_db, spreads = 20 * np.log10(links.amplitude), np.log10(links.delay_spread_s)
    depth_deviation_db = 0.5 * 25 / np.sqrt(18)
    expected_db = (-105.19 - 12.7 - 0.5 * 25 / 3, np.linalg.norm([7, 4.4, depth_deviation_db]))
    assert np.all(links.state == O2I)
    assert np.all(links.centres_deg[ZOA] == 90)
    assert mean_and_deviation(gains_db[blocked]) == pytest.approx(expected_db, abs=0.25)
    assert mean_and_deviation(spreads) == pytest.approx((-6.62, 0.32), abs=0.01)


@pytest.mark.parametrize(
    ("environment", "carrier_ghz", "los", "nlos"),
    [
        (
            UMI,
            99,
            [(-7.62, 0.38), (1.11, 0.41), (1.57, 0.308), (0.53, 0.26)],
            [(-7.31, 0.6), (1.07, 0.55), (1.65, 0.4), (0.84, 0.27)],
        ),
        (
            UMA,
            100,
            [(-7.1476, 0.66), (1.2828, 0.28), (1.81, 0.2), (0.95, 0.16)],
            [(-6.688, 0.39), (1.2712, 0.28), (1.54, 0.11), (0.8648, 0.16)],
        ),
    ],
)
def test_the_spreads_follow_the_carrier_as_in_table_7_5_6(environment, carrier_ghz, los, nlos):
    """At these carriers the table's logarithm of the frequency is 2."""
    moments = environment.moments(carrier_ghz)[:2, [DS, ASD, ASA, ZSA]]
    np.testing.assert_allclose(moments, [los, nlos], atol=1e-12)


def test_a_user_shares_anothers_shadowing_by_their_distance_on_the_ground():
    """Both are blocked, and 13 m apart. Only the first has a shadowing of its own."""
    deployment, unused = Deployment(users=2), np.zeros(2)
    placement = Placement(np.array([[100.0, 7], [105, -5]]), unused > 0, unused, unused, unused)

    def gains_db(first_normal):
        normals = np.zeros((7, 2))
        normals[SF, 0] = first_normal
        generator = SimpleNamespace(random=np.ones, standard_normal=normals.reshape)
        outdoors = Penetration(unused, unused)
        found = draw_large_scale(UMI, deployment, placement, unused, outdoors, generator)
        return 20 * np.log10(found.amplitude)

    assert gains_db(1) - gains_db(0) == pytest.approx([7.82, 7.82 / np.e])
