from dataclasses import replace

import numpy as np
import pytest

from common.air.channels.placement import Placement
from common.air.channels.tr38901.parameters import Geometry
from common.air.channels.tr38901.penetration import draw_penetration
from common.air.channels.tr38901.uma import UMA
from common.air.channels.tr38901.umi import UMI
from common.scenario.sections import Deployment


def test_the_chance_of_a_line_of_sight_follows_the_table():
    chances = UMI.los_probability(np.array([-5.0, 0, 18, 36, 180]), 1.5)
    assert chances == pytest.approx([1, 1, 1, 0.5 + 0.5 / np.e, 0.1 + 0.9 * np.exp(-5)])


@pytest.mark.parametrize(
    ("ground_m", "los", "loss_db"),
    [
        (100, True, 32.4 + 21 * 2 + 20),
        (100, False, 22.4 + 35.3 * 2 + 21.3 - 0.3 * 0.5),
        (1000, True, 32.4 + 40 * 3 + 20 - 19 * np.log10(4e10 / 299_792_458)),
        (10, True, 32.4 + 21 + 20),
        (0, True, 32.4 + 21 + 20),
    ],
)
def test_path_loss_between_equal_heights_at_10_ghz(ground_m, los, loss_db):
    deployment = Deployment(carrier_ghz=10, ru_height_m=2, user_height_m=2)
    assert path_loss_db(deployment, np.array(ground_m), np.array(los)) == pytest.approx(loss_db)


def test_the_two_slopes_meet_at_the_breakpoint():
    breakpoint_m = 4 * 29 * 0.5 * 3.5e9 / 299_792_458
    losses = path_loss_db(Deployment(), breakpoint_m + np.array([-1e-6, 1e-6]), np.array(True))
    expected = 32.4 + 21 * np.log10(np.hypot(breakpoint_m, 28.5)) + 20 * np.log10(3.5)
    assert losses == pytest.approx([expected, expected])


def test_a_blocked_link_never_loses_less_than_a_clear_one():
    deployment, ground_m = Deployment(user_height_m=22.5, carrier_ghz=0.5), np.array(10.0)
    blocked, clear = path_loss_db(deployment, ground_m, np.array([False, True]))
    assert blocked == clear


@pytest.mark.parametrize(("environment", "at_1_m", "slope"), [(UMI, 32.4, 21), (UMA, 28, 22)])
@pytest.mark.parametrize("ru_m", [1.01, 10, 12, 12.5, 21, 25, 150])
def test_no_path_beats_the_near_slope_at_any_heights(environment, at_1_m, slope, ru_m):
    # The highest user is 22.5 m above the eighth floor.
    heights_m = np.append([1.01, ru_m], np.arange(1.5, 44, 1.5))
    ground_m, user_m = np.reshape(np.meshgrid(np.geomspace(10, 5000, 200), heights_m), (2, -1))
    paths, los = Geometry(ground_m, ru_m, user_m, 3.5), np.ones(len(user_m), bool)
    found = environment.path_loss_db(paths, los, np.random.default_rng(0))
    near = at_1_m + 20 * np.log10(3.5) + slope * np.log10(np.hypot(ground_m, ru_m - user_m))
    assert np.isfinite(found).all()
    assert (found - near).min() > -1e-9


@pytest.mark.parametrize(
    ("ru_m", "rooftops_m"),
    [(25, [12, 15, 18, 21]), (18.5, [12, 15, 18, 18]), (18, [12, 15, 15, 15]), (12, [1] * 4)],
)
def test_umas_environment_is_the_street_or_a_rooftop_below_the_mast(ru_m, rooftops_m):
    ground_m, count = 900.0, 20_000
    paths = Geometry(np.full(count, ground_m), ru_m, 22.5, 0.5)
    found = UMA.path_loss_db(paths, np.ones(count, bool), np.random.default_rng(0))

    break_m = 4 * (ru_m - np.array([1, *rooftops_m])) * (22.5 - np.array([1, *rooftops_m])) / 0.5996
    line_m, to_break_m = np.hypot(ground_m, ru_m - 22.5), np.hypot(break_m, ru_m - 22.5)
    beyond_db = 18 * np.log10(np.maximum(line_m / to_break_m, 1))
    expected = 28 + 20 * np.log10(0.5) + 22 * np.log10(line_m) + beyond_db
    street = 1 / (1 + 0.95**1.5 * 1.25 * 9**3 * np.exp(-6))
    chances = np.array([street, *[(1 - street) / 4] * 4])
    for loss_db in expected:
        share = np.mean(abs(found - loss_db) < 0.01)
        assert share == pytest.approx(chances[abs(expected - loss_db) < 0.01].sum(), abs=0.01)


def path_loss_db(deployment, ground_m, los):
    own = deployment.ru_height_m, deployment.user_height_m, deployment.carrier_ghz
    return UMI.path_loss_db(Geometry(ground_m, *own), los, None)


def placed(count):
    return Placement(
        positions=np.zeros((count, 2)),
        indoor=np.arange(count) > 0,
        heading_rad=np.zeros(count),
        depth_m=np.resize([0, 0, 10, 0], count),
        wall_deviation=np.resize([1, 0, 0, 1], count),
    )


def indoors(count=4, **deployment):
    return draw_penetration(Deployment(**deployment), placed(count), np.random.default_rng(0))


@pytest.mark.parametrize(("wall", "db", "deviation_db"), [("low", 12.7, 4.4), ("high", 26.85, 6.5)])
def test_a_wall_takes_its_db_at_3_5_ghz_and_half_a_db_a_metre_follows(wall, db, deviation_db):
    expected = [0, db, db + 5, db + deviation_db]
    assert indoors(wall=wall).loss_db == pytest.approx(expected, abs=0.01)


def test_below_6_ghz_the_wall_takes_20_db_and_the_depth_is_uniform_up_to_25_m():
    outdoor, *losses = indoors(20_000, carrier_ghz=5.9).loss_db
    assert outdoor == 0
    assert np.percentile(losses, [0, 25, 50, 100]) == pytest.approx(
        [20, 23.125, 26.25, 32.5], abs=0.15
    )


def test_from_6_ghz_the_wall_is_the_low_loss_one():
    expected = indoors(carrier_ghz=6, wall="low").loss_db
    np.testing.assert_array_equal(indoors(carrier_ghz=6).loss_db, expected)


def test_with_mixed_walls_each_user_has_the_glass_and_concrete_of_its_own():
    placement = replace(placed(4), high_wall=np.array([True, True, False, True]))
    deployment = Deployment(wall="mixed", carrier_ghz=2.5)
    low_db = 5 - 10 * np.log10(0.3 * 10**-0.25 + 0.7 * 10**-1.5)
    high_db = 5 - 10 * np.log10(0.7 * 10**-2.375 + 0.3 * 10**-1.5)
    found = draw_penetration(deployment, placement, None)
    assert found.loss_db == pytest.approx([0, high_db, low_db + 5, high_db + 6.5])
