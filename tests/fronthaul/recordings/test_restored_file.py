from pathlib import Path

import numpy as np
import pytest

from fronthaul.recordings.opening import ReadingOptions, open_source
from fronthaul.recordings.restored_file import restored_file

SAMPLES = np.arange(10).reshape(2, 5) * (2 - 3j)


@pytest.fixture(autouse=True)
def two_big_endian_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("a3.npy", SAMPLES[0].astype(">c8"))
    np.save("a7.npy", SAMPLES[1].astype(">c8"))


def restore(given, target):
    source = open_source(given, ReadingOptions())
    with restored_file(source, Path(target)) as write:
        [place] = source.places
        write(place, source.read(place).samples.conj())


@pytest.mark.parametrize(("given", "target"), [("a7.npy", "r7.npy"), ("a*.npy", "r*.npy")])
def test_a_numpy_file_keeps_its_shape_and_its_type(given, target):
    restore(given, target)
    np.testing.assert_array_equal(np.load("r7.npy"), SAMPLES[1].conj().astype(">c8"), strict=True)


def test_several_numpy_files_become_one_array_if_the_name_has_no_star():
    restore("a*.npy", "r.npy")
    np.testing.assert_array_equal(np.load("r.npy"), SAMPLES.conj())
