from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import loadmat, savemat

from common.air.files.variable import FileFault, Unusable
from common.errors import InputError
from fronthaul.recordings.sample_files.array_files import VariableSamples, npy_samples

SAMPLES = np.arange(1, 22).reshape(3, 7) * (2 - 3j)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def npy(array, kept_bytes=None):
    path = Path("a.npy")
    np.save(path, array)
    if kept_bytes:
        path.write_bytes(path.read_bytes()[: kept_bytes - array.nbytes])
    return npy_samples(path)


def mat(name=None, **variables):
    savemat("a.mat", variables)
    return VariableSamples(Path("a.mat"), name)


@pytest.mark.parametrize(
    ("array", "kept_bytes", "expected", "words"),
    [
        (SAMPLES, 16 * 15, SAMPLES[:2], "3 antennas with 7 samples, 2 with 7"),
        (SAMPLES, 16 * 5 + 3, SAMPLES[:1, :5], "3 antennas with 7 samples, 1 with 5"),
        (SAMPLES[0], 16 * 4, SAMPLES[:1, :4], "1 antenna with 7 samples, 1 with 4"),
    ],
)
def test_a_cut_array_says_how_much_of_it_was_read(array, kept_bytes, expected, words):
    file = npy(array, kept_bytes)
    np.testing.assert_array_equal(file.read(range(file.length)), expected)
    assert file.warnings == (f"The file is cut. Of its {words} were read.",)


@pytest.mark.parametrize("shape", [(7,), (7, 1), (1, 7)])
def test_a_row_or_a_column_is_one_antenna(shape):
    values = SAMPLES[0].reshape(shape)
    np.savez("a.npz", rx=values)
    for file in (npy(values), VariableSamples(Path("a.npz"), None)):
        assert (file.antennas, file.length) == (1, 7)
        np.testing.assert_array_equal(file.read(range(2, 5)), SAMPLES[:1, 2:5])


@pytest.mark.parametrize(
    ("array", "cause"),
    [(np.zeros((3, 0)), r"have the shape \[3, 0\]"), (np.ones(4, bool), "It holds bool")],
)
def test_an_array_without_numbers_is_refused(array, cause):
    with pytest.raises(FileFault, match=cause):
        npy(array)


def test_a_real_array_is_chosen_only_if_it_is_named_or_there_is_no_complex_one():
    assert mat(gains=SAMPLES.real, rx=SAMPLES, phase=1j).reading == "the variable rx"
    assert mat("gains", gains=SAMPLES.real, rx=SAMPLES).reading == "the variable gains"
    assert mat(gains=SAMPLES.real, phase=1j, note="text").reading == "the variable gains"


def test_a_wrong_name_or_a_file_without_arrays_is_refused():
    with pytest.raises(FileFault, match=r"^Its arrays are rx \[3, 7\]\. Name the one"):
        mat("tx", rx=SAMPLES)
    with pytest.raises(FileFault, match="It holds no array of numbers"):
        mat(rate=3.5)


def test_an_unreadable_variable_is_blamed_only_if_it_may_be_the_one_that_was_meant(monkeypatch):
    contents = {"note": Unusable("is text."), "rx": Unusable("is huge.", may_be_channels=True)}
    monkeypatch.setattr(
        "fronthaul.recordings.sample_files.array_files.read_contents", lambda *_: (contents, None)
    )
    for name, cause in [(None, "^rx is huge"), ("rx", "^rx is huge"), ("tx", "holds no array")]:
        with pytest.raises(FileFault, match=cause):
            VariableSamples(Path("a.mat"), name)


def test_real_integers_are_restored_as_real_integers():
    with mat(rx=SAMPLES.real.astype("i2")).copy_to(Path("r.mat")) as write:
        write(range(7), SAMPLES + 0.6)
    expected = SAMPLES.real.astype("i2") + np.int16(1)
    np.testing.assert_array_equal(loadmat("r.mat")["rx"], expected, strict=True)


def test_real_samples_of_matlab_73_are_restored_in_their_places():
    with h5py.File("a.mat", "w", userblock_size=512) as file:
        file["rx"] = SAMPLES.real.T
        file["rx"].attrs["MATLAB_class"] = np.bytes_("double")
    with Path("a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    with VariableSamples(Path("a.mat"), None).copy_to(Path("r.mat")) as write:
        write(range(2, 7), -SAMPLES[:, 2:])
    with h5py.File("r.mat") as file:
        np.testing.assert_array_equal(file["rx"][()].T, SAMPLES.real * [1, 1, -1, -1, -1, -1, -1])


def test_only_matlabs_files_can_be_restored_in_their_own_format():
    np.savez("a.npz", rx=SAMPLES)
    copy = VariableSamples(Path("a.npz"), None).copy_to(Path("r.npz"))
    with pytest.raises(InputError, match=r"need a name that ends in \.npy"), copy:
        pass
