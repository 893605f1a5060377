import pytest

from common.scenario.csv_rows import CsvRow, find_separator, parse_number


def test_an_imaginary_unit_needs_no_factor():
    assert (parse_number("2+i"), parse_number("2,5 - j")) == (2 + 1j, 2.5 - 1j)


def test_a_scrap_has_the_characters_of_numbers_but_is_none():
    rows = (["1.5", "roof"], ["1", "5;2", "5"])
    assert [CsvRow(1, cells, len(cells)).has_scraps for cells in rows] == [False, True]


@pytest.mark.parametrize(
    ("text", "separator"),
    [
        ("site 1 2 3 4, 5, 6\n", ","),  # Spaces would give more numbers, from within the label.
        ("1,5 2,5 3,5\n4,5 5,5 6,5\n", " "),
        ("1.5 2.5\n3.5 4.5\n7\n8\n", " "),
    ],
)
def test_spaces_separate_only_where_nothing_else_gives_columns(text, separator):
    assert find_separator(text) == separator
