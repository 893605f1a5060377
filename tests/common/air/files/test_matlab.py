import struct

import numpy as np
import pytest
from scipy.io import savemat

from common.air.files import matlab
from common.air.files.formats import read_contents
from common.air.files.variable import NOT_NUMBERS
from common.errors import InputError

MATRIX = np.array([[1.5, 2.5, 3.5], [4.5, 5.5, 6.5]])
FIRST_CLASS_AT = 144
"""The byte with the class of a MATLAB 5 file's first variable."""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "h.mat"


def overwrite(path, at, data):
    with path.open("r+b") as file:
        file.seek(at)
        file.write(data)


def test_only_the_wanted_variables_are_loaded_at_16_bytes_a_value(path):
    savemat(path, {"H": MATRIX, "G": MATRIX[:1], "other": MATRIX})
    contents, size = read_contents(path, frozenset({"h", "g"}))
    assert (list(contents), size) == (["H", "G"], 16 * 9)


def test_a_file_is_known_by_its_version_whatever_text_it_starts_with(path):
    savemat(path, {"H": MATRIX})
    overwrite(path, 0, b"Written by another tool")
    assert np.array_equal(read_contents(path, None)[0]["H"].whole(), MATRIX)


def test_small_whole_numbers_count_as_the_doubles_that_they_unpack_to(path, monkeypatch):
    monkeypatch.setattr(matlab, "UNPACKED_LIMIT_BYTES", 7999)
    savemat(path, {"H": np.ones((10, 100), np.int8)})
    assert "Save it with -v7.3" in read_contents(path, None)[0]["H"].reason


def test_a_struct_array_has_an_axis_and_a_single_struct_has_none(path):
    sites = np.array([(MATRIX,), (2 * MATRIX,)], [("h", object)])
    savemat(path, {"sites": sites, "site": {"h": MATRIX}, "count": 7.0})
    contents, _ = read_contents(path, None)
    assert {name: found.whole().tolist() for name, found in contents.items()} == {
        "sites.h": [MATRIX.tolist(), (2 * MATRIX).tolist()],
        "site.h": MATRIX.tolist(),
        "count": [[7]],
    }


def test_a_function_handle_holds_no_numbers(path, cells):
    savemat(path, {"f": cells(MATRIX[None])})
    overwrite(path, FIRST_CLASS_AT, bytes([16]))  # A handle is stored like a single cell.
    assert read_contents(path, None)[0] == {"f": NOT_NUMBERS}


def test_matlab_4_may_be_big_endian(path):
    path.write_bytes(struct.pack(">5I2s2d", 1000, 1, 2, 0, 2, b"H", 1.5, -2.5))
    assert read_contents(path, None)[0]["H"].whole().tolist() == [[1.5, -2.5]]


def test_a_header_with_an_impossible_flag_is_not_matlab_4(path):
    path.write_bytes(struct.pack("<5I2s2d", 0, 1, 2, 7, 2, b"H", 1.5, -2.5))
    with pytest.raises(InputError, match=r"This is not a \.npy, \.npz, MATLAB"):
        read_contents(path, None)
