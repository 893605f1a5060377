import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

from common.air.channels.channel import open_channel
from common.air.channels.placement import (
    draw_placement,
    layout_conflicts,
    offsets_from,
    site_positions,
)
from common.scenario.model import Scenario
from common.scenario.sections import Deployment


def test_seven_sites_are_a_centre_and_a_ring_at_multiples_of_60_degrees():
    angles = np.radians([0, 60, 120, 180, 240, 300])
    ring = 300 * np.column_stack([np.cos(angles), np.sin(angles)])
    assert site_positions(Deployment()) == pytest.approx(np.vstack([[0, 0], ring]))


@pytest.mark.parametrize(("rus", "rings"), [(2, 1), (8, 2), (19, 2), (20, 3), (127, 6), (128, 7)])
def test_the_grid_fills_ring_by_ring_with_sites_one_spacing_apart(rus, rings):
    sites = site_positions(Deployment(rus=rus, site_spacing_m=200))
    assert len(sites) == rus
    assert pdist(sites).min() == pytest.approx(200)
    assert np.hypot(*sites.T).max() == pytest.approx(200 * rings)


def test_users_are_uniform_over_the_cells_and_clear_of_the_sites():
    scenario = Scenario()
    sites = site_positions(scenario.deployment)
    users = draw_placement(scenario, sites, drops=3000, batch=0).positions
    with_outer_ring = cdist(users, site_positions(Deployment(rus=19)))
    cells, distance = with_outer_ring.argmin(axis=1), with_outer_ring.min(axis=1)
    assert np.bincount(cells) / len(users) == pytest.approx([1 / 7] * 7, abs=0.006)
    assert 10 <= distance.min() < 10.5
    hole = np.pi * 10**2
    for radius in (50, 150):
        share = (np.pi * radius**2 - hole) / (np.sqrt(3) / 2 * 300**2 - hole)
        assert np.mean(distance < radius) == pytest.approx(share, abs=0.005)


def test_indoor_users_have_their_share_and_the_lesser_of_two_depths():
    scenario = Scenario(deployment={"indoor_share": 0.8})
    placement = draw_placement(scenario, np.zeros((1, 2)), drops=1000, batch=0)
    assert placement.indoor.mean() == pytest.approx(0.8, abs=0.01)
    assert placement.depth_m[placement.indoor].mean() == pytest.approx(25 / 3, abs=0.2)
    assert not placement.depth_m[~placement.indoor].any()


def test_given_positions_hold_in_every_drop():
    sites, users = [[5, 5], [-80, 40]], [[30, 0], [0, 60], [1, 2]]
    deployment = {"rus": 2, "users": 3, "site_positions": sites, "user_positions": users}
    channel = open_channel(Scenario(deployment=deployment))
    for drop in (0, 1, 1000):
        assert channel.layout(drop).sites.tolist() == sites
        assert channel.layout(drop).users.tolist() == users


def test_users_fall_around_given_sites():
    channel = open_channel(Scenario(deployment={"rus": 1, "site_positions": [[9000, 0]]}))
    assert cdist(channel.layout(0).users, [[9000, 0]]).max() < 300 / np.sqrt(3)


def test_a_square_grid_fills_row_by_row_around_its_middle():
    sites = site_positions(Deployment(layout="square", rus=5, site_spacing_m=70))
    assert sites.tolist() == [[-70, -70], [0, -70], [70, -70], [-70, 0], [0, 0]]


def test_the_second_ring_runs_from_corner_to_corner():
    sites = site_positions(Deployment(rus=10, site_spacing_m=200))
    assert sites[7:] == pytest.approx(100 * np.array([[4, 0], [3, 3**0.5], [2, 2 * 3**0.5]]))


@pytest.mark.parametrize(
    ("wraps", "offsets"), [(False, [[230, 30], [-20, 190]]), (True, [[-70, 30], [-20, -110]])]
)
def test_users_are_seen_from_the_site_or_from_its_nearest_image(wraps, offsets):
    deployment = Deployment(layout="square", rus=9, site_spacing_m=100, wrap_around=wraps)
    users = np.array([[130.0, -70], [-120, 90]])
    assert offsets_from(deployment, np.array([-100.0, -100]), users).tolist() == offsets


def test_users_head_in_every_direction_alike():
    headings = draw_placement(Scenario(), np.zeros((1, 2)), drops=200, batch=0).heading_rad
    quartiles = np.percentile(headings, [0, 25, 50, 75, 100])
    assert quartiles == pytest.approx(np.pi / 2 * np.arange(5), abs=0.2)


def conflicts_of(nearest_m=10, **deployment):
    scenario = Scenario().changed(deployment=deployment)
    return [one.text for one in layout_conflicts(scenario, nearest_m)]


def test_users_may_keep_up_to_half_a_spacing_from_a_site_or_stand_where_they_are_put():
    assert conflicts_of(150) == conflicts_of(151, user_positions=[[0, 0]]) == []
    assert conflicts_of(151) == [
        "Users keep 151 m from a site, which is over half of the spacing of 300 m. "
        "Lower deployment.min_distance_m."
    ]


@pytest.mark.parametrize(
    ("deployment", "refused"),
    [
        ({"rus": 19}, None),
        ({"rus": 9}, "9 hexagonal sites"),
        ({"rus": 9, "layout": "square"}, None),
        ({"rus": 7, "layout": "square"}, "7 square sites"),
        ({"rus": 7, "site_positions": [[0, 0]] * 7}, "site_positions"),
    ],
)
def test_only_a_grid_that_tiles_the_plane_wraps_around(deployment, refused):
    found = [
        text.split("It cannot wrap ")[1] for text in conflicts_of(wrap_around=True, **deployment)
    ]
    assert found == ([f"{refused}."] if refused else [])


def test_each_three_sectors_in_a_row_must_stand_in_one_place():
    here, there = [0, 0], [90, 40]
    assert conflicts_of(rus=6, sectors=3, site_positions=[here] * 3 + [there] * 3) == []
    [text] = conflicts_of(rus=6, sectors=3, site_positions=[here] * 4 + [there] * 2)
    assert "must repeat each position 3 times in a row" in text
