import numpy as np
import pytest

from common.air.channels.placement import draw_placement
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
from common.air.channels.tr38901.penetration import draw_penetration
from common.air.channels.tr38901.uma import UMA
from common.air.channels.tr38901.umi import UMI
from common.scenario.model import Scenario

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


def normals(points_m, states):
    drops = (DROPS, 1)
    generator = np.random.default_rng(1)
    return correlated_normals(UMI, np.tile(points_m, drops), np.tile(states, drops), generator)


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
    expected = np.eye(7)
    for first, others in CROSS_CORRELATIONS[state].items():
        for second, value in others.items():
            expected[first, second] = expected[second, first] = value
    assert np.cov(normals([0j, 5], [state, state])[:, 1].T) == pytest.approx(expected, abs=0.03)


def test_shadowing_decorrelates_with_distance_and_between_states():
    shadowing = normals([0j, 0, 13j, 26, 0], [NLOS, NLOS, NLOS, NLOS, LOS])[..., SF]
    expected = [1, 1, np.exp(-1), np.exp(-2), 0]
    assert np.corrcoef(shadowing.T)[0] == pytest.approx(expected, abs=0.025)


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
