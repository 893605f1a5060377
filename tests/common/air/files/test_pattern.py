import pytest

from common.air.files.pattern import is_pattern, numbered_files
from common.air.files.variable import FileFault


def numbering_of(folder, *names):
    for name in names:
        (folder / name).touch()
    return numbered_files(folder / "h_*.npy")[0]


def test_a_star_makes_a_pattern_unless_a_file_has_that_very_name(tmp_path):
    (tmp_path / "real*").touch()
    assert [is_pattern(tmp_path / name) for name in ("h*", "real*", "h")] == [True, False, False]


def test_a_star_stands_for_the_one_number_that_changes(tmp_path):
    assert numbering_of(tmp_path, "h_9_v2.npy", "h_10_v2.npy") == ((9, 10),)


def test_a_single_file_has_the_last_number_of_its_name(tmp_path):
    assert numbering_of(tmp_path, "h_v2_7.npy") == ((7,),)


def test_a_star_cannot_stand_for_two_numbers_that_change(tmp_path):
    with pytest.raises(FileFault, match=r"each \* must stand for one number"):
        numbering_of(tmp_path, "h_1_v2.npy", "h_3_v4.npy")
