import pytest

from common.air.files.octave_text import octave_contents
from common.air.files.variable import LONGEST_TEXTS, NOT_NUMBERS, FileFault

SCALAR = "# name: x\n# type: scalar\n2.5\n\n\n"


def string(*rows):
    body = "".join(f"# length: {len(row)}\n{row}\n" for row in rows)
    return f"# name: s\n# type: string\n# elements: {len(rows)}\n{body}\n\n"


def test_a_string_is_read_by_its_length_though_it_looks_like_a_variable():
    rows = ("QPSK", "a\n# name: y\n# type: scalar\n7")
    contents = octave_contents(string(*rows) + SCALAR)
    assert (list(contents), contents["s"].texts) == (["s", "x"], rows)


def test_a_very_long_string_is_not_kept():
    assert octave_contents(string("a" * LONGEST_TEXTS + "b")) == {"s": NOT_NUMBERS}


def test_the_variables_that_a_function_handle_holds_are_not_the_files():
    handle = "# name: f\n# type: function handle\n@<anonymous>\n@(t) t + k\n# length: 1\n"
    contents = octave_contents(f"{handle}# name: k\n# type: scalar\n3\n\n\n{SCALAR}")
    assert (list(contents), contents["f"]) == (["f", "x"], NOT_NUMBERS)


def test_a_diagonal_matrix_is_zero_elsewhere():
    text = "# name: D\n# type: diagonal matrix\n# rows: 2\n# columns: 3\n4\n5\n"
    assert octave_contents(text)["D"].whole().tolist() == [[4, 0, 0], [0, 5, 0]]


@pytest.mark.parametrize("numbers", ["1 2 3\n4 5\n", "1 2 3\n4 5 6"])
def test_a_matrix_with_a_number_missing_or_cut_is_located(numbers):
    with pytest.raises(
        FileFault, match="after line 9, M does not have the 6 numbers of its matrix"
    ):
        octave_contents(f"{SCALAR}# name: M\n# type: matrix\n# rows: 2\n# columns: 3\n{numbers}")
