import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from common.air.channels.tr38901.antenna import Array, sector_gain_db
from common.air.channels.tr38901.rays import Rays
from common.scenario.model import Scenario


def receive(zenith_deg, azimuth_deg, field=(1, 0), **deployment):
    """What each port of RU 1 gets of one ray."""
    array = Array.of(Scenario(deployment={"rus": 2, **deployment}), 1)
    angles = np.radians([azimuth_deg, 0, zenith_deg, 0], dtype=np.float32).reshape(1, 4, 1, 1)
    vertical, horizontal = np.array(field, np.complex64).reshape(2, 1, 1, 1)
    rays = Rays(
        np.zeros((1, 1)), angles, vertical, horizontal if array.receives_horizontal else None
    )
    return array.receive(rays).ravel()


def polar_axes(direction):
    """The unit vectors along which the zenith and the azimuth of a direction grow."""
    along_azimuth = np.cross([0, 0, 1], direction) / np.hypot(*direction[:2])
    return np.array([np.cross(along_azimuth, direction), along_azimuth])


@pytest.mark.parametrize(
    ("zenith", "azimuth", "gain_db"),
    [(90, 0, 8), (90, 32.5, 5), (122.5, 0, 5), (57.5, -32.5, 2), (90, 65, -4), (90, 180, -22)],
)
def test_the_sector_element_has_8_dbi_65_degrees_and_30_db_front_to_back(zenith, azimuth, gain_db):
    assert sector_gain_db(zenith, azimuth) == pytest.approx(gain_db)
    port = receive(zenith, azimuth + 360, antennas=1, element="sector")
    assert 20 * np.log10(np.abs(port)) == pytest.approx(gain_db, abs=1e-3)


def test_the_default_array_lies_along_y_at_half_a_wavelength():
    assert receive(90, 30, antennas=4) == pytest.approx([1, 1j, -1, -1j], abs=1e-5)


def test_a_zenith_past_180_degrees_folds_back():
    assert receive(200, 30) == pytest.approx(receive(160, 30), abs=1e-4)


def test_the_beam_follows_each_rus_bearing_and_the_downtilt():
    aim = {"bearing_deg": [0, 120], "downtilt_deg": 12, "element": "sector", "array_rows": 4}
    assert receive(102, 120, **aim) == pytest.approx([10 ** (8 / 20)] * 16, abs=1e-4)


def test_crossed_ports_get_the_sum_and_the_difference_of_the_fields():
    ports = receive(100, 20, field=(1, 0.5j), antennas=2, polarization="cross")
    assert ports == pytest.approx(np.array([1 + 0.5j, 1 - 0.5j]) / np.sqrt(2), abs=1e-6)


@pytest.mark.parametrize(("zenith", "azimuth"), [(100, 70), (140, -20), (60, 200)])
@pytest.mark.parametrize(("polarization", "slants"), [("vertical", [0]), ("cross", [45, -45])])
def test_a_turned_planar_array_matches_rotation_matrices(zenith, azimuth, polarization, slants):
    field = np.array([1, 0.3 - 0.4j])
    turn = Rotation.from_euler("ZY", [40, 25], degrees=True)
    direction = Rotation.from_euler("ZY", [azimuth, zenith], degrees=True).apply([0, 0, 1])
    own = turn.inv().apply(direction)
    own_field = turn.apply(polar_axes(own)) @ (field @ polar_axes(direction))
    gain_db = sector_gain_db(*np.degrees([np.arccos(own[2]), np.arctan2(own[1], own[0])]))
    expected = [
        10 ** (gain_db / 20)
        * (own_field @ [np.cos(slant), np.sin(slant)])
        * np.exp(2j * np.pi * 0.7 * direction @ turn.apply([0, column, row]))
        for column in range(3)
        for row in range(2)
        for slant in np.radians(slants)
    ]
    ports = receive(
        zenith,
        azimuth,
        field,
        antennas=len(expected),
        array_rows=2,
        polarization=polarization,
        element="sector",
        element_spacing=0.7,
        bearing_deg=40,
        downtilt_deg=25,
    )
    assert ports == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("zenith", "azimuth"), [(100, 70), (125, 10)])
def test_a_ports_gain_is_the_power_that_it_gets_of_a_ray_in_its_own_polarization(zenith, azimuth):
    keys = {
        "antennas": 1,
        "element": "sector",
        "bearing_deg": 40,
        "downtilt_deg": 25,
        "elements_per_port": 3,
        "element_spacing": 0.7,
        "electrical_tilt_deg": 8,
    }
    turn = Rotation.from_euler("ZY", [40, 25], degrees=True)
    direction = Rotation.from_euler("ZY", [azimuth, zenith], degrees=True).apply([0, 0, 1])
    own = turn.inv().apply(direction)
    element_db = sector_gain_db(*np.degrees([np.arccos(own[2]), np.arctan2(own[1], own[0])]))
    column = np.exp(2j * np.pi * 0.7 * np.arange(3) * (own[2] - np.cos(np.radians(98)))).sum()
    expected = 10 ** (element_db / 10) * abs(column) ** 2 / 3

    array = Array.of(Scenario(deployment=keys), 1)
    assert array.port_gains(np.array([zenith]), np.array([azimuth])) == pytest.approx(expected)
    ports = [receive(zenith, azimuth, field, **keys) for field in ((1, 0), (0, 1))]
    assert np.sum(np.abs(ports) ** 2) == pytest.approx(expected, rel=1e-4)


def test_each_sector_turns_a_third_further_unless_every_ru_has_a_bearing_of_its_own():
    def bearings_deg(stated):
        scenario = Scenario(deployment={"rus": 3, "sectors": 3, "bearing_deg": stated})
        return [np.degrees(Array.of(scenario, ru).bearing_rad) for ru in range(3)]

    assert bearings_deg(130) == pytest.approx([130, 250, 10])
    assert bearings_deg([20, 70, 200]) == pytest.approx([20, 70, 200])


def test_an_rus_antennas_fill_whole_columns_of_rows_and_polarizations():
    keys = {"rus": 2, "antennas": [6, 24], "array_rows": 3, "polarization": "cross"}
    array = Array.of(Scenario(deployment=keys), 1)
    assert (array.columns, array.rows, array.ports) == (4, 3, 24)


def test_a_column_of_omnidirectional_elements_gains_their_number_on_the_horizon():
    assert receive(90, 30, antennas=2, elements_per_port=4) == pytest.approx([2, 2j], abs=1e-5)


def test_rows_of_omnidirectional_elements_lie_along_z():
    assert receive(60, 0, antennas=2, array_rows=2) == pytest.approx([1, 1j], abs=1e-5)
