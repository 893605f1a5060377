import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

from common.air.channels.channel import open_channel
from common.air.channels.placement import draw_placement, site_positions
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
