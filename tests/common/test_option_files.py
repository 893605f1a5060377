import pytest

from common.errors import InputError
from common.option_files import OptionFile, names_file

OTHER_PROCESSES_ARRAY = "array-0123456789abcdef.npy"


def test_an_option_names_a_file_by_its_suffix():
    assert [names_file(option) for option in ("W.NPY", "soft", 3)] == [True, False, False]


def test_another_processes_array_is_read_only_from_a_copy(tmp_path):
    (tmp_path / "copy").write_bytes(b"weights")
    assert OptionFile.read(OTHER_PROCESSES_ARRAY, tmp_path / "copy").content == b"weights"
    with pytest.raises(InputError, match="an array that another Python process gave"):
        OptionFile.read(OTHER_PROCESSES_ARRAY)


def test_a_name_that_no_file_can_have_is_refused_with_the_cause():
    with pytest.raises(InputError, match=r"\.npy: embedded null byte\. Correct the name"):
        OptionFile.read("w\0.npy")
