"""Files that Octave itself wrote, by the script beside them."""

from pathlib import Path

import numpy as np
import pytest

from common.air.files.file_set import pin_files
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


@pytest.mark.parametrize("name", ["compact.txt", "compact.h5", "compact.mat"])
@pytest.mark.parametrize(
    ("variable", "expected"),
    [
        ("rising", [[90, 95, 100]]),
        ("falling", [[-90, -90.1, -90.2, -90.3]]),
        ("D", np.array([[1 + 2j, 0, 0], [0, 3 - 4j, 0]]) * 2.0**-20),
        ("single_diagonal", np.eye(2)),
        ("nested", [[[1, 2]], [[3, 4]]]),
    ],
)
def test_ranges_and_diagonal_matrices_have_all_their_elements(name, variable, expected):
    found, expected = pin_files(FOLDER / name).contents()[variable], np.array(expected)
    assert found.whole() == pytest.approx(expected, rel=1e-15, abs=0)
    assert found.kind == ("complex" if variable == "D" else "real")
    corner = tuple(slice(length - 1, length) for length in expected.shape)
    assert found.read(corner) == pytest.approx(expected[corner], rel=1e-15, abs=0)


def as_text(tmp_path, **variables):
    text = "".join(f"# name: {name}\n# type: {rest}\n\n" for name, rest in variables.items())
    (tmp_path / "h").write_text(text)
    return tmp_path / "h"


@pytest.mark.parametrize(
    ("numbers", "expected"),
    [("0 0.3 0.1", [0, 0.1, 0.2, 0.3]), ("7 3 0", [7, 7, 7]), ("5 5 1", [5]), ("0 0.9 1", [0])],
)
def test_a_range_has_the_length_that_octave_gives_it(tmp_path, numbers, expected):
    path = as_text(tmp_path, r=f"range\n# base, limit, increment\n{numbers}")
    assert pin_files(path).contents()["r"].whole()[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("stored", "words"),
    [
        ("range\n1 0 1", "is empty"),
        ("range\n1 2e9 1", r"unpacks to 16\.0 GB"),
        ("range\n1 Inf 1", "unpacks to"),
        ("range\n1 9", "truncated"),
        ("diagonal matrix\n# rows: 1\n# columns: 2000000000\n1", r"unpacks to 16\.0 GB"),
    ],
)
def test_a_range_or_diagonal_that_cannot_be_used_is_refused(tmp_path, load, stored, words):
    with pytest.raises(InputError, match=words):
        load(as_text(tmp_path, r=stored), variable="r", values="loss-db", axes="ru,user")


def test_a_full_matrix_is_chosen_before_a_range_or_a_diagonal(tmp_path, load):
    row = "matrix\n# rows: 1\n# columns: 2\n"
    others = {
        "snr_db": "range\n0 20 5",
        "D": "complex diagonal matrix\n# rows: 1\n# columns: 1\n(0,1e-6)",
    }
    path = as_text(tmp_path, loss=f"{row}90 95", H=f"complex {row}(1e-6,0) (0,1e-6)", **others)
    assert load(path, values="loss-db", axes="ru,user").channel.variable == "loss"
    assert load(path, axes="antenna,user").channel.variable == "H"
    path = as_text(tmp_path, count="scalar\n3", **others)
    assert load(path, axes="antenna,user").channel.variable == "D"
