"""The parts of `common.air.files.cells` that are the same in every format."""

from dataclasses import replace

import pytest

from common.air.files.cells import cell_array, extent_of, shape_in_words
from common.air.files.variable import NOT_NUMBERS, FileFault
from tests.common.air.files.variables import in_cells, in_files, shaped


def test_files_and_cells_are_counted_from_the_outside_in():
    cells = in_cells((2, 3), in_cells((1, 1), shaped(4, 5)))
    assert shape_in_words(in_files(cells, cells)) == (
        "2 files of 2 x 3 cells of 1 cell of shape [4, 5]"
    )


def test_a_field_that_some_cells_lack_is_refused_for_what_the_others_hold():
    contents = cell_array((1, 2), lambda: [{}, {"note": NOT_NUMBERS}])
    assert contents == {"note": NOT_NUMBERS}


def test_a_cell_of_another_shape_is_named_with_its_file():
    first = replace(in_cells((1, 2), shaped(4, 5)), file_name="a.mat")
    second = replace(in_cells((1, 2), shaped(4, 5), shaped(4, 3)), file_name="b.mat")
    with pytest.raises(FileFault) as refusal:
        extent_of("H", in_files(first, second), ("drop", "ru", "antenna", "user"))
    assert str(refusal.value).startswith(
        "H has parts that differ in shape: cell 2 (counting from 1, as MATLAB does) of the file "
        "b.mat is [4, 3], but those before it are [4, 5]."
    )


def test_a_number_past_the_last_of_unequal_cells_is_refused():
    with pytest.raises(FileFault, match=r"lacks an index that channel.axes picks: cell 2 "):
        extent_of("H", in_cells((1, 2), shaped(4, 5), shaped(4, 3)), ("7", "antenna", "user"))
