import tomllib

import numpy as np
import pytest
from scipy.io import netcdf_file

from common.air.files.account import reading_warnings
from common.air.files.file_set import pin_files
from common.air.files.replay import FileChannel
from common.errors import InputError
from fronthaul.channel_files.description import describe
from fronthaul.loading import load_scenario

COUNTS = np.arange(1, 13).reshape(3, 4)
H = (COUNTS + 1j * COUNTS**2) * 2.0**-30  # [user, ru]
PARTS = {"variable": "csi_real", "imaginary": "csi_imag"}


def save_testbed(path, gains=H, version=2, unlimited=False):
    with netcdf_file(path, "w", version=version) as file:
        file.createDimension("user", None if unlimited else 3)
        file.createDimension("ru", 4)
        file.createDimension("letter", 5)
        file.createVariable("ru", "i", ("ru",))[:] = [101, 102, 103, 104]
        file.createVariable("modulation", "c", ("letter",))[:] = list("16QAM")
        file.createVariable("csi_real", "d", ("user", "ru"))[:] = gains.real
        file.createVariable("csi_imag", "f", ("user", "ru"))[:] = gains.imag
    return path


def save_packed(path, typecode, stored, **attributes):
    with netcdf_file(path, "w") as file:
        file.createDimension("user", len(stored))
        variable = file.createVariable("loss", typecode, ("user",))
        variable[:] = stored
        variable._attributes.update(attributes)
    return path


@pytest.mark.parametrize("unlimited", [False, True])
@pytest.mark.parametrize("version", [1, 2])
def test_the_dimensions_name_the_axes(tmp_path, replayed, version, unlimited):
    path = save_testbed(tmp_path / "h.nc", H, version, unlimited)
    scenario = load_scenario(tomllib.loads(describe(path)))
    assert (scenario.deployment.users, scenario.antennas) == (3, [1] * 4)
    assert np.array_equal(replayed(scenario)[0, 0], H.T)
    assert FileChannel(scenario).modulations(0).tolist() == [16] * 3


@pytest.mark.parametrize(
    ("typecode", "stored", "attributes", "expected"),
    [
        ("h", [258, -4], {"scale_factor": 0.5, "add_offset": 100.0}, [229, 98]),
        ("h", [4, -9], {"scale_factor": 0.5, "_FillValue": np.int16(-9)}, [2, np.nan]),
        ("h", [-32767, 0], {"_FillValue": np.int16(0)}, [-32767, np.nan]),
        ("h", [-32767, 1], {}, [np.nan, 1]),
        ("f", [9.96921e36, 1], {}, [np.nan, 1]),
        ("d", [9.969209968386869e36, 1], {}, [np.nan, 1]),
        ("f", [-99.9, 7, 1], {"missing_value": np.array([-99.9, 7])}, [np.nan, np.nan, 1]),
        ("b", [-127, 0], {}, [-127, 0]),
        ("b", [-56, -1], {"_Unsigned": "true", "_FillValue": np.int8(-1)}, [200, np.nan]),
        ("i", [1, 2], {"data": "measured", "dimensions": "metres"}, [1, 2]),
    ],
)
def test_packing_is_undone_and_fill_values_are_nan(
    tmp_path, typecode, stored, attributes, expected
):
    path = save_packed(tmp_path / "h.nc", typecode, stored, **attributes)
    assert np.array_equal(pin_files(path).contents()["loss"].whole(), expected, equal_nan=True)


def test_a_coordinate_is_not_taken_for_gains(tmp_path, load):
    path = save_packed(tmp_path / "h.nc", "d", [90, 95])
    with netcdf_file(path, "a") as file:
        file.createVariable("user", "i", ("user",))[:] = [1, 2]
    assert load(path, values="loss-db").channel.variable == "loss"


def test_a_user_that_was_not_measured_is_left_out_of_the_draw(tmp_path, load, replayed):
    path = save_testbed(tmp_path / "h.nc", np.where(COUNTS == 6, 9.969209968386869e36, H))
    with pytest.raises(InputError, match=r"NaN at index \[1, 1\].*channel.draw_users"):
        load(path, **PARTS)
    scenario = load(path, {"deployment.users": 2}, draw_users=True, **PARTS)
    assert np.array_equal(np.sort(replayed(scenario)[0, 0]), H[[0, 2]].T)
    assert "NaN for 1 of its 3 candidate users" in reading_warnings(scenario)[0]


@pytest.mark.parametrize("unlimited", [False, True])
def test_a_file_cut_anywhere_is_called_truncated(tmp_path, unlimited):
    whole = save_testbed(tmp_path / "h.nc", unlimited=unlimited).read_bytes()
    for kept in range(4, len(whole)):
        (path := tmp_path / f"{kept}.nc").write_bytes(whole[:kept])
        with pytest.raises(InputError, match=r"truncated or damaged: .* NetCDF header"):
            pin_files(path).contents()
