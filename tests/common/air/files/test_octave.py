"""Files that Octave itself wrote, by the script beside them."""

from pathlib import Path

import numpy as np
import pytest

from common.air.files.replay import FileChannel
from common.errors import InputError

FOLDER = Path(__file__).parents[3] / "fixtures" / "octave"
COUNTS = np.arange(1, 25).reshape(2, 3, 4, order="F")
H = (COUNTS + 1j * COUNTS**2) * 2.0**-30  # [ru, user, antenna]
WORKSPACES = ["text.txt", "hdf5.h5", "v7.mat"]


@pytest.mark.parametrize("name", WORKSPACES)
@pytest.mark.parametrize("variable", ["H", "links", "sites.h"])
def test_arrays_cells_and_structs_have_the_axes_that_octave_shows(load, replayed, name, variable):
    scenario = load(FOLDER / name, variable=variable, axes="ru,user,antenna")
    assert np.array_equal(replayed(scenario)[0, 0], H.transpose(0, 2, 1).reshape(8, 3))
    assert FileChannel(scenario).modulations(0).tolist() == [16] * 3


@pytest.mark.parametrize("name", WORKSPACES)
def test_more_than_ten_cells_keep_their_order(load, replayed, name):
    scenario = load(FOLDER / name, variable="scalars", axes="user")
    assert np.array_equal(replayed(scenario).ravel(), H.ravel("F")[:12])


@pytest.mark.parametrize("name", [*WORKSPACES, "v4.mat", "matrix.csv"])
def test_a_matrix_keeps_its_rows(load, replayed, name):
    variable = None if name.endswith("csv") else "M"
    scenario = load(FOLDER / name, variable=variable, axes="antenna,user")
    assert replayed(scenario)[0, 0] == pytest.approx(H[..., 0], rel=1e-14, abs=0)


def test_the_stored_array_of_octaves_hdf5_keeps_its_name_and_order(load, replayed):
    scenario = load(FOLDER / "hdf5.h5", variable="H.value", axes="antenna,user,ru")
    assert np.array_equal(replayed(scenario)[0, 0], H.transpose(0, 2, 1).reshape(8, 3))


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\n")])
def test_text_survives_an_editor(tmp_path, load, replayed, encoding, newline):
    (tmp_path / "h").write_text((FOLDER / "text.txt").read_text(), encoding, newline=newline)
    scenario = load(tmp_path / "h", variable="M", axes="antenna,user")
    assert np.array_equal(replayed(scenario)[0, 0], H[..., 0])


@pytest.mark.parametrize("end", ["(3.7252902984619141e-09,1.49", "-94 -9", "# name: <cell-e"])
def test_truncated_text_is_called_so(tmp_path, load, end):
    kept, found, _ = (FOLDER / "text.txt").read_text().partition(end)
    assert found
    (tmp_path / "h").write_text(kept + found)
    with pytest.raises(InputError, match="truncated"):
        load(tmp_path / "h", variable="H", axes="ru,user,antenna")
