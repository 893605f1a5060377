from pathlib import Path

import pytest

from common.air.files.foreign import foreign_archive, foreign_format


@pytest.mark.parametrize(
    ("name", "head"),
    [
        ("h.csv", b"\n\r\r\n1.5,2.5\n3.5,4.5\n"),
        ("h.csv", b"[dB]\n1.5,2.5\n"),
        ("h.json", b"1.5,2.5\n"),
        ("h.iq", b"1.5,2.5\n"),
    ],
)
def test_a_table_is_not_refused_for_its_name_or_its_first_bytes_alone(name, head):
    assert foreign_format(Path(name), head) is None


def test_a_plain_pickle_is_not_called_pytorchs():
    assert foreign_format(Path("h.pkl"), b"\x80\x04\x95\x10\0").startswith("The file holds pickled")


@pytest.mark.parametrize("member", ["xl/workbook.xml", "content.xml"])
def test_the_workbooks_of_excel_and_libreoffice_are_called_so(member):
    assert foreign_archive(Path("h"), ["mimetype", member]) == (
        "This is a spreadsheet's workbook. Save the sheet as CSV."
    )
