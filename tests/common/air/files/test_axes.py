import numpy as np
import pytest

from common.air.files.variable import FileFault
from tests.common.air.files.variables import holding, named, shaped


@pytest.mark.parametrize(
    ("flaw", "words"), [(np.inf, "infinity"), (-np.inf, "minus infinity"), (np.nan, "NaN")]
)
def test_a_flaw_is_named_with_its_index_in_the_whole_variable(flaw, words):
    values = np.ones((3, 4), complex)
    values[2, 1] = flaw
    assert named(holding(values), "antenna,user").first_flaw({"antenna": slice(1, 3)}) == (
        f"{words} at index [2, 1] (antenna 2, user 1, counting from 0)"
    )


def test_a_nan_at_any_antenna_marks_its_user_alone():
    values = np.ones((2, 4, 3), complex)
    values[1, 2, 0] = np.nan
    marked = named(holding(values), "drop,user,antenna").users_with_nan({})
    assert marked.tolist() == [False, False, True, False]


@pytest.mark.parametrize(
    ("variable", "axes"),
    [
        (shaped(4, 2, 1), "antenna,user"),
        (shaped(4, 2, matlab=True), "antenna,user,drop"),
        (shaped(5, 3, 4, 2), "sionna"),
        (shaped(5, 3, 4, 2, 1, 6, 7, 1), "sionna"),
        (shaped(3, 4, 2, 1, 6), "sionna-rt"),
        (shaped(3, 4, 2, 1, 6, 7), "sionna-rt-cfr"),
    ],
)
def test_axes_of_length_one_at_the_end_may_be_spare_or_absent(variable, axes):
    array = named(variable, axes)
    assert (array.length("antenna"), array.length("user")) == (4, 2)


@pytest.mark.parametrize(
    ("shape", "axes", "count"),
    [
        ((4, 2, 3), "antenna,user", 2),
        ((4, 2), "antenna,user,drop", 3),
        ((3, 4, 2, 1, 6, 7, 1), "sionna-rt", 6),
        ((3, 4, 2, 1), "sionna-rt", 6),
    ],
)
def test_too_few_or_too_many_names_are_refused(shape, axes, count):
    with pytest.raises(FileFault, match=f'but channel.axes = "{axes}" names {count} axes. Name'):
        named(shaped(*shape), axes)
