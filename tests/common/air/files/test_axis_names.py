import pytest

from common.air.files.axis_names import parse_axes
from common.air.files.variable import FileFault


def test_numbers_may_repeat_and_names_may_not():
    assert parse_axes("12,antenna,12,user") == ("12", "antenna", "12", "user")
    with pytest.raises(FileFault, match=r"^channel.axes has user twice. Name each axis once.$"):
        parse_axes("user,antenna,user")


@pytest.mark.parametrize("word", ["time", "-1", "²", "9" * 19])
def test_a_word_that_is_neither_a_name_nor_an_index_is_refused(word):
    with pytest.raises(FileFault, match=f'channel.axes has "{word}", which is not an axis'):
        parse_axes(f"antenna,{word}")
