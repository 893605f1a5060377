import numpy as np
import pytest

from common.air.files.variable import FileFault
from fronthaul.recordings.sample_files.binary_samples import raw_samples


@pytest.fixture
def path(tmp_path):
    (tmp_path / "a.cs16").write_bytes(bytes(41))
    return tmp_path / "a.cs16"


def test_the_spare_bytes_and_a_name_that_says_another_format_get_warnings(path):
    assert raw_samples(path, "ci8", 3).warnings == (
        "Its name says ci16, but it was read as ci8.",
        "The file ends 5 bytes into a sample, so it is cut, or the format or the number of "
        "antennas is wrong. Only its 6 whole samples could be read.",
    )


def test_a_file_without_one_sample_of_all_antennas_is_refused(path):
    assert raw_samples(path, None, 10).length == 1
    with pytest.raises(FileFault, match="It holds no whole sample of 11 antennas"):
        raw_samples(path, None, 11)


def test_floats_are_not_rounded_to_integers_but_stop_at_their_largest(path):
    rounded = raw_samples(path, "cf32", 1).rounded(np.array([[0.25 - 1e60j]]))
    assert rounded.item() == complex(0.25, np.finfo(np.float32).min)
