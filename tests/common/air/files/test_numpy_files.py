from zipfile import BadZipFile

import numpy as np
import pytest

from common.air.files.numpy_files import npy_contents, npz_contents
from common.air.files.variable import FileFault


def test_a_truncated_array_says_how_many_bytes_are_there(save):
    path = save(np.ones((5, 3)), "c.npy")
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(FileFault, match=r"\[5, 3\] needs 120 bytes, but only 100 are there"):
        npy_contents(path)


def test_a_small_member_is_checked_against_its_crc(save):
    values = np.arange(2000.0)
    path = save(values)
    path.write_bytes(path.read_bytes().replace(values[-1].tobytes(), values[7].tobytes()))
    with pytest.raises(BadZipFile, match="CRC"):
        npz_contents(path)["H"].whole()
