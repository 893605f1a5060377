import h5py
import numpy as np
import pytest

from common.air.files import hdf5
from common.air.files.hdf5 import ELSEWHERE, MISWRITTEN, hdf5_contents
from common.air.files.variable import EMPTY, LONGEST_TEXTS, NOT_NUMBERS

MATRIX = np.array([[1, 2j, 3], [4j, 5, 6j]])
RANGE = np.array((3.0, 9.0, 2.0), [("base", float), ("limit", float), ("increment", float)])


@pytest.fixture
def file(tmp_path):
    with h5py.File(tmp_path / "h.h5", "w") as opened:
        yield opened


def contents_of(file, matlab=False):
    path = file.filename
    file.close()
    return hdf5_contents(path, matlab)


def put_as_octave(parent, name, kind, value=None):
    """Returns the variable's group. Without a value, that is a group too."""
    group = parent.create_group(name)
    group.attrs["OCTAVE_NEW_FORMAT"] = 1
    group["type"] = np.bytes_(kind)
    if value is None:
        group.create_group("value")
    else:
        group["value"] = value
    return group


def test_octaves_matrices_ranges_structs_and_strings_are_read(file):
    put_as_octave(file, "single", "float complex matrix", MATRIX.T.astype(np.complex64))
    put_as_octave(file, "odd", "range", RANGE)
    put_as_octave(put_as_octave(file, "site", "scalar struct")["value"], "h", "matrix", [[7.0]])
    put_as_octave(file, "word", "sq_string", np.frombuffer(b"QPSK", np.int8)[:, None])
    contents = contents_of(file)
    assert contents.pop("word").texts == ("QPSK",)
    assert {name: found.whole().tolist() for name, found in contents.items()} == {
        "single": MATRIX.tolist(),
        "odd": [[3, 5, 7, 9]],
        "site.h": [[7]],
    }


def test_octaves_cells_are_numbered_down_the_columns(file):
    cells = put_as_octave(file, "c", "cell")["value"]
    cells["dims"] = [2, 2]
    for number in range(4):
        put_as_octave(cells, f"_{number}", "matrix", [10.0 + number])
    assert contents_of(file)["c"].whole()[..., 0].tolist() == [[10, 12], [11, 13]]


@pytest.mark.parametrize("dims", ["none", [1] * 33])
def test_octaves_cells_need_a_shape(file, dims):
    put_as_octave(file, "c", "cell")["value"]["dims"] = dims
    with pytest.raises(ValueError, match="a cell array has no shape"):
        contents_of(file)


def test_each_of_octaves_unusable_variables_has_its_reason(file):
    put_as_octave(file, "empty", "matrix", [0, 3])["value"].attrs["OCTAVE_EMPTY_MATRIX"] = 1
    put_as_octave(file, "linked", "matrix", h5py.SoftLink("/flat/value"))
    put_as_octave(file, "single", "float complex matrix", MATRIX)
    put_as_octave(file, "flat", "cell", [1.0, 2.0])
    put_as_octave(file, "nested", "string")
    put_as_octave(file, "ranges", "range", np.stack([RANGE, RANGE]))
    untyped = put_as_octave(file, "untyped", "matrix", [1.0])
    del untyped["type"]
    untyped.create_group("type")["kind"] = "matrix"
    assert contents_of(file) == {
        "empty": EMPTY,
        "linked": ELSEWHERE,
        "single": MISWRITTEN,
        **dict.fromkeys(["flat", "nested", "ranges", "untyped"], NOT_NUMBERS),
    }


def test_each_unusable_dataset_has_its_reason(tmp_path, file):
    file["none"] = np.zeros((0, 3))
    file.create_dataset("marked", data=[0, 3]).attrs["MATLAB_empty"] = 1
    file.create_dataset("outside", (2,), float, external=[(tmp_path / "raw", 0, 16)])
    essay = np.full((LONGEST_TEXTS + 1, 1), ord("a"), np.uint16)
    file.create_dataset("essay", data=essay).attrs["MATLAB_class"] = "char"
    expected = {"none": EMPTY, "marked": EMPTY, "outside": ELSEWHERE, "essay": NOT_NUMBERS}
    assert contents_of(file) == expected


def test_a_chunk_must_unpack_within_the_limit(file, monkeypatch):
    monkeypatch.setattr(hdf5, "UNPACKED_LIMIT_BYTES", 50)
    file.create_dataset("rows", data=MATRIX, chunks=(1, 3))
    file.create_dataset("whole", data=MATRIX, chunks=(2, 3))
    contents = contents_of(file)
    assert contents["rows"].shape == (2, 3)
    assert contents["whole"].reason.endswith("Save it in smaller chunks.")


@pytest.mark.parametrize(("matlab", "plain_shape"), [(False, (2, 3)), (True, (3, 2))])
def test_the_axes_are_reversed_if_the_file_or_the_dataset_is_matlabs(file, matlab, plain_shape):
    file["plain"] = MATRIX
    file.create_dataset("marked", data=MATRIX).attrs["MATLAB_class"] = "double"
    contents = contents_of(file, matlab)
    assert (contents["plain"].shape, contents["marked"].shape) == (plain_shape, (3, 2))
