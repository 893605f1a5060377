"""Layouts, sectors, UMa, local scattering, power control and shared pilots."""

import json

import numpy as np
import pytest
from scipy.integrate import quad

import fronthaul
from bench.networks import calibration
from common.air.channels.channel import open_channel
from common.air.channels.local_scattering import scattered_correlations
from common.air.channels.placement import offsets_from, site_positions
from common.air.channels.tr38901.antenna import Array, sector_gain_db
from common.air.channels.tr38901.parameters import Geometry
from common.air.channels.tr38901.uma import UMA
from common.estimation.shared_pilots import assign_pilots, estimate_shared, whitening_of
from common.grids.grid import Grid
from common.scenario.sections import Deployment
from tests.in_memory import small
from tests.lopsided import gaussian

NOW = np.zeros(1)


def channel_of(model="umi", **deployment):
    return open_channel(small(channel__model=model, deployment=deployment))


@pytest.mark.parametrize(
    ("layout", "rus", "neighbours"), [("hexagonal", 7, 6), ("hexagonal", 19, 6), ("square", 16, 4)]
)
def test_with_wrap_around_every_site_has_the_same_surroundings(layout, rus, neighbours):
    deployment = Deployment(layout=layout, rus=rus, wrap_around=True, site_spacing_m=70)
    sites = site_positions(deployment)
    apart = np.sort([np.hypot(*offsets_from(deployment, site, sites).T) for site in sites])
    np.testing.assert_allclose(apart, np.tile(apart[0], (rus, 1)), atol=1e-9)
    assert np.isclose(apart[0], 70).sum() == neighbours


def test_users_fill_a_square_evenly_outside_the_least_distance():
    channel = channel_of(layout="square", rus=4, users=128, site_spacing_m=100, min_distance_m=20)
    users = np.vstack([channel.layout(drop).users for drop in range(40)])
    sites = channel.layout(0).sites
    assert sites.tolist() == [[-50, -50], [50, -50], [-50, 50], [50, 50]]
    nearest = np.linalg.norm(users[:, None] - sites, axis=2).min(axis=1)
    assert (nearest.min(), np.abs(users).max()) == pytest.approx((20, 100), abs=0.3)
    assert np.mean(nearest < 50) == pytest.approx(np.pi * 2100 / (1e4 - np.pi * 400), abs=0.02)


def test_a_sites_sectors_hear_the_same_rays_from_three_directions():
    sectors, one = channel_of(rus=6, sectors=3, bearing_deg=10), {"rus": 2, "element": "sector"}
    for ru, bearing_deg in ((3, 10), (4, 130), (5, 250)):
        alone = channel_of(**one, bearing_deg=bearing_deg)
        np.testing.assert_array_equal(sectors.gains(1, ru, NOW), alone.gains(1, 1, NOW))
        np.testing.assert_array_equal(sectors.coupling_gains(1)[ru], alone.coupling_gains(1)[1])


def test_a_port_is_a_steered_column_of_elements():
    array = Array(1, sector=True, bearing_rad=0.5, elements_per_port=5, electrical_tilt_rad=0.2)
    zenith, azimuth = np.array([101.46, 80, 120]), np.array([20.0, -40, 75])
    places = np.pi * np.arange(5)
    weights = np.exp(-1j * places * np.cos(np.pi / 2 + 0.2)) / np.sqrt(5)
    column = np.abs(np.exp(1j * np.outer(np.cos(np.radians(zenith)), places)) @ weights) ** 2
    element = 10 ** (sector_gain_db(zenith, azimuth - np.degrees(0.5)) / 10)
    np.testing.assert_allclose(array.port_gains(zenith, azimuth), element * column)
    assert column[0] == pytest.approx(5)


def test_rows_of_ports_lie_a_column_apart():
    keys = {"rus": 1, "users": 3, "carrier_ghz": 2}
    ports = channel_of(**keys, antennas=2, array_rows=2, elements_per_port=3).covariances(0, 0)
    summed = np.kron(np.eye(2), np.ones(3) / np.sqrt(3))
    whole = channel_of(**keys, antennas=6, array_rows=6).covariances(0, 0)
    np.testing.assert_allclose(ports, summed @ whole @ summed.T, atol=1e-5 * np.abs(ports).max())


def test_floors_and_mixed_walls_have_the_standards_shares_and_move_nobody():
    keys = {"users": 128, "indoor_share": 0.8}
    channel = channel_of(**keys, floors=True, wall="mixed")
    drops = [channel.placement(drop) for drop in range(60)]
    floors, indoor, high = (
        np.hstack([getattr(one, name) for one in drops])
        for name in ("floor_m", "indoor", "high_wall")
    )
    assert (set(floors[indoor]), set(floors[~indoor])) == (set(range(0, 22, 3)), {0})
    assert (floors[indoor].mean(), high.mean()) == pytest.approx((7.5, 0.5), rel=0.04)
    np.testing.assert_array_equal(drops[3].positions, channel_of(**keys).placement(3).positions)


def test_umas_loss_sight_and_zenith_follow_the_standards_formulas():
    ground, los = np.array([100.0, 900, 300]), np.array([True, True, False])
    paths, lg = Geometry(ground, 25, np.array([1.5, 1.5, 7.5]), 3.5), np.log10
    lines = lg(np.hypot(ground, [23.5, 23.5, 17.5]))
    break_m = 4 * 24 * 0.5 * 3.5e9 / 299_792_458
    expected = [
        28 + 22 * lines[0],
        28 + 40 * lines[1] - 9 * lg(break_m**2 + 23.5**2),
        13.54 + 39.08 * lines[2] - 0.6 * 6,
    ]
    found = UMA.path_loss_db(paths, los, np.random.default_rng(0))
    np.testing.assert_allclose(found, np.add(expected, 20 * lg(3.5)))
    low = 0.09 + np.exp(-200 / 63) * 0.91
    chances = UMA.los_probability(np.array([10.0, 200, 200]), np.array([22.5, 1.5, 18]))
    np.testing.assert_allclose(chances, [1, low, low * (1 + 0.5**1.5 * 10 * np.exp(-4 / 3))])
    mean, deviation, offset = UMA.zenith_spread(paths, los)
    np.testing.assert_allclose([mean, deviation], [[0.54, -0.5, 0.21], [0.4, 0.4, 0.49]])
    turned = 10 ** ((0.208 * lg(6) - 0.782) * lg(300) + 2.03 - 0.13 * lg(6) - 0.42)
    np.testing.assert_allclose(offset, [0, 0, 7.66 * lg(6) - 5.96 - turned])


@pytest.mark.long
@pytest.mark.parametrize("model", ["umi", "uma"])
def test_the_cities_match_3gpps_calibration(reference, model):
    stated = json.loads((reference / "calibration.json").read_text())
    ours, theirs = calibration(model, 2000, stated["percentiles"]), stated["curves"][model]
    np.testing.assert_allclose(ours["coupling_loss_db"], theirs["coupling_loss_db"], atol=1.5)
    np.testing.assert_allclose(ours["geometry_sir_db"], theirs["geometry_sir_db"], atol=0.5)


@pytest.mark.parametrize(("antennas", "spacing"), [(4, 0.5), (40, 2)])
def test_local_scattering_is_the_integral_over_gaussian_angles(antennas, spacing):
    [found] = scattered_correlations(np.array([0.7]), 0.3, antennas, spacing)
    for row, column in ((2, 0), (0, antennas - 1)):

        def wave(x, lag=row - column):
            return np.exp(2j * np.pi * spacing * lag * np.sin(0.7 + 0.3 * x) - x**2 / 2)

        exact = quad(wave, -7, 7, complex_func=True, limit=900)[0] / np.sqrt(2 * np.pi)
        assert found[row, column] == pytest.approx(exact, abs=1e-5)


@pytest.mark.long
def test_local_scattering_has_the_benchmarks_gain_shadowing_and_covariance():
    places = {
        "site_positions": [[0, 0]],
        "user_positions": [[30, 40], [30, 49]],
        "ru_height_m": 11.5,
    }
    channel = channel_of("local-scattering", rus=1, users=2, antennas=3, bearing_deg=20, **places)
    gains = np.array([channel.coupling_gains(drop)[0] for drop in range(2000)])
    decibels = 10 * np.log10(gains)
    assert decibels[:, 0].mean() == pytest.approx(
        -30.5 - 36.7 * np.log10(np.hypot(50, 10)), abs=0.25
    )
    assert (decibels.std(axis=0)[0], np.corrcoef(decibels.T)[0, 1]) == pytest.approx(
        (4, 0.5), rel=0.08
    )
    fading = np.array([channel.gains(drop, 0, NOW)[0, 0, :, 0] for drop in range(2000)]) / np.sqrt(
        gains[:, :1]
    )
    [expected] = scattered_correlations(
        np.array([np.arctan2(4, 3) - np.radians(20)]), np.radians(15), 3, 0.5
    )
    np.testing.assert_allclose(fading.T @ fading.conj() / 2000, expected, atol=0.07)
    np.testing.assert_allclose(channel.covariances(5, 0)[0], gains[5, 0] * expected)


@pytest.mark.parametrize("model", ["uma", "rayleigh", "local-scattering"])
def test_power_control_makes_up_for_a_share_of_the_least_loss_up_to_each_limit(model):
    limits = [23, 23, -40, 23]
    full = channel_of(model, tx_power_dbm=limits)
    controlled = channel_of(model, tx_power_dbm=limits, p0_dbm=-85, alpha=0.7)
    losses = -10 * np.log10(full.coupling_gains(2).max(axis=0))
    powers = np.minimum(-85 - 7.7815 + 0.7 * losses, limits)
    assert (powers < limits).tolist() == [True, True, False, True]
    np.testing.assert_allclose(controlled.tx_powers_dbm(2), powers, atol=1e-4)
    shares = 10 ** ((powers - limits) / 10)
    np.testing.assert_allclose(
        controlled.gains(2, 1, NOW), full.gains(2, 1, NOW) * shares**0.5, 1e-4
    )
    np.testing.assert_allclose(
        controlled.covariances(2, 1).T, full.covariances(2, 1).T * shares, 1e-4
    )


def test_a_file_of_losses_has_power_control_and_pilots_and_the_powers_are_in_the_table(tmp_path):
    np.save(tmp_path / "loss.npy", [[90.0, 120, 105], [100, 110, 130]])
    file = {"model": "file", "path": str(tmp_path / "loss.npy"), "values": "loss-db", "pilots": 2}
    users = {"antennas": 2, "p0_dbm": -100, "alpha": 1, "tx_power_dbm": 0}
    result = fronthaul.run(
        {"channel": file | {"axes": "ru,user"}, "deployment": users, "fronthaul": {"budget": 60}},
        {"run.drops": 1},
    )
    np.testing.assert_allclose(result.users["tx_power_dbm"], [-17.78, 0, -2.78], atol=0.01)


def test_a_later_user_takes_the_pilot_that_is_weakest_at_its_own_best_ru():
    gains = np.array([[5.0, 1, 9, 0, 7], [1, 4, 0, 9, 0]])
    assert assign_pilots(gains, 2).tolist() == [0, 1, 1, 0, 0]
    assert assign_pilots(gains, 9).tolist() == [0, 1, 2, 3, 4]


def test_the_estimate_from_shared_pilots_is_the_textbooks():
    rng, grid, pilots = np.random.default_rng(1), Grid(3, (2,), 1, 2), np.array([0, 1, 0])
    roots = gaussian(rng, 3, 4, 4) * np.array([3, 0.1, 1])[:, None, None]
    covariances, tiles = roots @ roots.conj().mT, gaussian(rng, 2, 1, 4, grid.step_res)
    estimate, noise = estimate_shared(tiles, grid, pilots, covariances)
    received, sequences = np.hstack(tiles[:, 0, :, :6]), np.tile(grid.pilot_matrix, 2)
    expected = np.eye(4, dtype=complex)
    for user, own in enumerate(covariances):
        psi = np.eye(4) + 12 * covariances[pilots == pilots[user]].sum(axis=0)
        heard = received @ sequences[pilots[user]].conj()
        np.testing.assert_allclose(estimate[:, user], own @ np.linalg.solve(psi, heard), atol=1e-6)
        expected += own - 12 * own @ np.linalg.solve(psi, own)
    np.testing.assert_allclose(noise, expected, atol=1e-9)
    whitening = whitening_of(noise)
    np.testing.assert_allclose(whitening @ noise @ whitening, np.eye(4), atol=1e-9)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"deployment.wrap_around": True}, "cannot wrap 3 hexagonal sites"),
        ({"deployment.sectors": 3, "deployment.rus": 4}, "Give a multiple of 3"),
        (
            {"deployment.sectors": 3, "deployment.site_positions": [[0, 0], [0, 0], [1, 0]]},
            "one place",
        ),
        ({"deployment.min_distance_m": 151}, "over half of the spacing"),
        ({"channel.model": "local-scattering", "deployment.indoor_share": 1}, "has no effect"),
        ({"channel.pilots": 2, "channel.speed_kmh": 3}, "models no change in time"),
        ({"channel.pilots": 2, "channel.resolution": "re"}, "models no change in time"),
        (
            {"coding.code": "ldpc", "deployment.modulations": [4, "gaussian"]},
            "cannot send Gaussian",
        ),
        (
            {"channel.model": "rayleigh", "channel.mean_snr_db": 9, "deployment.p0_dbm": -80},
            "true losses",
        ),
    ],
)
def test_what_cannot_be_supported_is_refused_with_the_reason(keys, cause):
    with pytest.raises(fronthaul.InputError, match=cause):
        small(**keys)
