"""UMi's and UMa's formulas at heights and carriers at which no term vanishes."""

from types import SimpleNamespace

import numpy as np
import pytest

from common.air.channels.tr38901.parameters import DS, LOS, NLOS, Geometry
from common.air.channels.tr38901.uma import UMA
from common.air.channels.tr38901.umi import UMI

LIGHT_M_PER_S = 299_792_458
lg = np.log10


@pytest.mark.parametrize(
    ("ground_m", "user_m", "los", "mean", "offset_deg"),
    [
        (50, 4, True, -0.74 + 0.06 + 0.83, 0),
        (50, 19, True, -0.74 + 0.09 + 0.83, 0),
        (200, 4, True, -0.21, 0),
        (100, 4, False, -0.31 + 0.2, -(10**0.3)),
        (100, 19, False, -0.31 + 0.09 + 0.2, -(10**0.3)),
        (1000, 4, False, -0.5, -(10**-1.2)),
        (5, 4, False, -0.0155 + 0.2, -(10**1.8)),
    ],
)
def test_umis_zenith_of_departure_follows_table_7_5_8(ground_m, user_m, los, mean, offset_deg):
    paths = Geometry(np.array([ground_m], float), 10, user_m, 3.5)
    found = UMI.zenith_spread(paths, np.array([los]))
    assert np.ravel(found) == pytest.approx([mean, 0.35, offset_deg])


def test_umis_loss_is_the_near_slope_the_far_slope_or_that_of_a_blocked_street():
    ground_m, los = np.array([300.0, 2000, 300]), np.array([True, True, False])
    lines = lg(np.hypot(ground_m, 6))
    break_m = 4 * 9 * 3 * 2.6e9 / LIGHT_M_PER_S
    expected = [
        32.4 + 21 * lines[0] + 20 * lg(2.6),
        32.4 + 40 * lines[1] + 20 * lg(2.6) - 9.5 * lg(break_m**2 + 36),
        22.4 + 35.3 * lines[2] + 21.3 * lg(2.6) - 0.75,
    ]
    assert UMI.path_loss_db(Geometry(ground_m, 10, 4, 2.6), los, None) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("ground_m", "los", "mean", "exponent"),
    [
        (100, True, 0.75 - 0.21 - 0.03, None),
        (100, False, 0.9 - 0.21 - 0.03, -0.366 * 2 + 1.77 - 0.21),
        (10, False, 0.9 - 0.021 - 0.03, -0.366 * lg(25) + 1.77 - 0.21),
        (1000, False, -0.5, -0.366 * 3 + 1.77 - 0.21),
    ],
)
def test_umas_zenith_of_departure_follows_table_7_5_7(ground_m, los, mean, exponent):
    """At 100 GHz the table's a, c and e are -0.366, 1.77 and 9.36."""
    found = UMA.zenith_spread(Geometry(np.array([ground_m], float), 25, 4.5, 100), np.array([los]))
    expected = [mean, 0.4, 0] if los else [mean, 0.49, 9.36 - 10**exponent]
    assert np.ravel(found) == pytest.approx(expected)


@pytest.mark.parametrize(("carrier_ghz", "ns"), [(2, 3.90995), (10**1.5, 1.4496), (100, 0.25)])
def test_an_outdoor_cluster_of_uma_gets_shorter_from_6_ghz_on(carrier_ghz, ns):
    assert 1e9 * UMA.clusters(carrier_ghz).delay_spread_s == pytest.approx([ns, ns, 11], rel=1e-5)


def test_below_2_ghz_umi_has_the_spreads_of_2_ghz():
    expected = -0.24 * lg(3) - np.array([7.14, 6.83])
    assert UMI.moments(0.7)[[LOS, NLOS], DS, 0] == pytest.approx(expected)


def test_in_uma_only_a_user_above_13_m_sees_over_the_street():
    chances = UMA.los_probability(np.full(2, 300.0), np.array([9.0, 19.4]))
    at_street = 0.06 + 0.94 * np.exp(-300 / 63)
    lift = 0.8**3 * 1.25 * 27 * np.exp(-2)
    assert chances == pytest.approx([at_street, at_street * (1 + lift)])


@pytest.mark.parametrize(
    ("user_m", "over_the_chance", "pick", "environment_m"),
    [
        (21, -1e-3, 0.9, 1),
        (21, 1e-3, 0.32, 12),
        (21, 1e-3, 0.34, 15),
        (21, 1e-3, 0.99, 18),
        (13.6, 1e-3, 0.99, 12),
        (13.4, 1e-3, 0.99, 1),
    ],
)
def test_umas_break_point_counts_from_a_rooftop_at_least_1_5_m_below_the_user(
    user_m, over_the_chance, pick, environment_m
):
    lift = ((user_m - 13) / 10) ** 1.5 * 1.25 * 9**3 * np.exp(-6)
    draws = np.array([[1 / (1 + lift) + over_the_chance], [pick]])
    paths = Geometry(np.array([900.0]), 25, user_m, 0.1)
    [found] = UMA.path_loss_db(paths, np.array([True]), SimpleNamespace(random=lambda _: draws))

    break_m = 4 * (25 - environment_m) * (user_m - environment_m) * 1e8 / LIGHT_M_PER_S
    beyond_db = 40 * lg(np.hypot(900, 25 - user_m)) - 9 * lg(break_m**2 + (25 - user_m) ** 2)
    assert found == pytest.approx(28 - 20 + beyond_db)
