import pytest

from common.air.files.cell_names import settle_axes
from common.air.files.variable import FileFault
from tests.common.air.files.variables import in_cells, shaped, unchecked

ROW, COLUMN = (1, 3), (3, 1)
WAY_OUT = "State deployment.rus, antennas and users to settle it."


def settled(cells, shape, axes, counts=None, **channel):
    """The axes' lengths in words, and the warning."""
    variable = in_cells(cells, shaped(*shape, value=90.0 if "values" in channel else 1j))
    array, warning = settle_axes("H", variable, axes, unchecked(deployment=counts, **channel))
    return ", ".join(f"{name} {length}" for name, length in array.lengths.items()), warning


@pytest.mark.parametrize(
    ("cells", "shape", "axes", "expected"),
    [
        (ROW, (4, 2), "ru,user,antenna", "ru 3, user 4, antenna 2"),
        (ROW, (4, 2), "antenna,user", "drop 3, antenna 4, user 2"),
        (ROW, (4, 2), "drop,user,antenna", "drop 3, user 4, antenna 2"),
        (ROW, (4, 2, 5), "ru,antenna,0,drop", "ru 3, antenna 4, drop 5"),
        (ROW, (4, 2, 5), "ru,antenna,path,drop", "ru 3, antenna 4, path 2, drop 5"),
        ((3, 2), (4, 5), "ru,user,antenna,drop", "ru 3, user 2, antenna 4, drop 5"),
        ((3, 2), (4,), "ru,user,antenna,drop", "ru 3, user 2, antenna 4"),
    ],
)
def test_cells_with_one_reading_need_no_counts(cells, shape, axes, expected):
    assert settled(cells, shape, axes) == (expected, None)


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        ({"users": 2}, "drop 3, antenna 4, user 2"),
        ({"users": 4}, "antenna 3, user 4, drop 2"),
        ({"rus": 2, "antennas": 2}, "drop 3, antenna 4, user 2"),
        ({"rus": 3, "antennas": 1}, "antenna 3, user 4, drop 2"),
        ({"users": 9}, "drop 3, antenna 4, user 2"),  # Neither fits, so the likelier is taken.
    ],
)
def test_the_counts_tell_cells_of_drops_from_cells_of_antennas(counts, expected):
    assert settled(ROW, (4, 2), "antenna,user,drop", counts) == (expected, None)


@pytest.mark.parametrize("counts", [{"rus": 4}, {"antennas": 2}, {"users": 5}])
def test_any_one_count_tells_cells_of_drops_from_cells_of_rus(counts):
    expected = "drop 3, ru 4, antenna 2, user 5"
    assert settled(ROW, (4, 2, 5), "ru,antenna,user,drop", counts) == (expected, None)


def test_the_antennas_say_nothing_of_large_scale_gains():
    found = settled(ROW, (4, 2), "ru,user,drop", {"users": 2, "antennas": 8}, values="loss-db")
    assert found == ("drop 3, ru 4, user 2", None)


@pytest.mark.parametrize("keys", [{}, {"counts": {"users": 2}, "draw_users": True}])
def test_a_second_reading_that_fits_is_warned_of(keys):
    assert settled(ROW, (4, 2), "ru,antenna,user,drop", **keys) == (
        "ru 3, antenna 4, user 2",
        "The cells are taken as ru, which gives ru 3, antenna 4, user 2. channel.axes = "
        '"ru,antenna,user,drop" could also mean "drop,ru,antenna,user", with drop 3, ru 4, '
        f"antenna 2. {WAY_OUT}",
    )


@pytest.mark.parametrize("shape", [(4, 5), (4, 5, 1)])
@pytest.mark.parametrize(("cells", "name"), [(ROW, "user"), (COLUMN, "ru")])
def test_a_row_or_a_column_of_cells_may_take_two_names(cells, name, shape):
    lengths, warning = settled(cells, shape, "ru,user,antenna,drop", {"antennas": 4})
    assert lengths.startswith(f"{name} 3, antenna 4, drop 5")
    assert warning is None


def test_a_row_of_cells_with_two_names_is_refused_without_a_count():
    with pytest.raises(FileFault) as refusal:
        settled(ROW, (4, 5), "ru,user,antenna,drop")
    assert str(refusal.value) == (
        'channel.axes = "ru,user,antenna,drop" can read H as ru 3, user 4, antenna 5, '
        f"as drop 3, ru 4, user 5 or as user 3, antenna 4, drop 5. {WAY_OUT}"
    )
