import numpy as np
import pytest

from common.air.files import csv_table
from common.air.files.file_set import pin_files
from common.air.files.variable import FileFault
from common.errors import InputError
from fronthaul.channel_files.description import describe

MATRIX = [[1.5 + 2j, -3e-7 - 0.25j], [0, 4j], [-1 + 1j, 2 - 1e5j]]
PLAIN = "1.5+2i,-3e-07-0.25i\n0,4i\n-1+1i,2-1e+05i\n"
ROWS = PLAIN.splitlines()
GERMAN = PLAIN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "h.csv").write_bytes(text.encode(encoding))
        return {
            name: v.whole().tolist() for name, v in pin_files(tmp_path / "h.csv").contents().items()
        }

    return read


def labelled(*labels):
    return "".join(f"{label},{row}\n" for label, row in zip(labels, ROWS, strict=True))


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.replace("i", "j").replace("\n", "\r"),
        PLAIN.replace(",", "\t").replace("e", "E"),
        PLAIN.replace("-", "\u2212").replace(",", ",\u00a0"),
        PLAIN.replace("\n", ",,\r\n,,,\r\n"),
        " (1.5+2j)  (-3e-07-0.25j)\n (0+0j)  (0+4j)\n (-1+1j)  (2+-1e+05j)\n",
        "1.5 + 2i   -3e-07 - 0.25i\n0 + 0i   0 + 4i\n-1 + 1i   2 - 1e+05i",
        GERMAN,
        '"1,5+2i","-3e-07-0,25i"\n0,4i\n-1+i,2-1e+05i\n',
        f"sep=;\nKanäle vom 3.4.2025\n\nNutzer 1;Nutzer 2\n{GERMAN}Quelle: Labor\n",
        f"# user 0, user 1\n{PLAIN}",
        f"Drop,7,of,9\n0,1\n{PLAIN}",
        f",0,1\n{labelled(0, 1, 2)}",
        f"antenna,1,2\n{labelled(1, 2, 3)}",
        f"antenna,a,b\n{labelled('first', 'second', 'third')}",
        labelled("ant 0", "ant 1", "ant 2").replace(",", "\t"),
        "Re A,Im A,Re B,Im B\nV,V,V,V\n1.5,2,-3e-07,-0.25\n0,0,0,4\n-1,1,2,-1e5\n",
        GERMAN.replace(";", " "),
        f",,\n{labelled('', '', '')}",
        "re1,im1,re2,im2\n1.5,2,-3e-07,-0.25\n0,0,0,4\n-1,1,2,-1e5\n",
        "b_real,a_real,a_imag,b_imag\n1.5,-3e-07,-0.25,2\n0,0,4,0\n-1,2,-1e5,1\n",
    ],
)
def test_a_matrix_is_the_same_however_it_is_saved(read, text):
    assert read(text) == {"": MATRIX}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_any_encoding_is_read(read, encoding):
    assert read(f"Größe\r\n{GERMAN}", encoding) == {"": MATRIX}


def test_unnamed_real_columns_are_not_guessed_at(tmp_path, read, load):
    found = read("1.5,2.5,3.5,4.5\n")
    assert found == {
        "table": [[1.5, 2.5, 3.5, 4.5]],
        "pairs": [[1.5 + 2.5j, 3.5 + 4.5j]],
        "halves": [[1.5 + 3.5j, 2.5 + 4.5j]],
    }
    with pytest.raises(InputError, match=r'Set channel.variable to "pairs" .* or "halves"'):
        load(tmp_path / "h.csv", axes="antenna,user")


def test_what_is_left_out_is_said(tmp_path):
    (tmp_path / "h.csv").write_text(f"Title\n,0,1\n{labelled(0, 1, 2)}")
    note = pin_files(tmp_path / "h.csv").contents()[""].note
    assert note == "Left out of the table: line 1, line 2 and the labels in column 1."


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"1+2x,3+4i\n{PLAIN}", r'Line 1, column 1 is "1\+2x"'),
        (f"#N/A,#N/A\n{PLAIN}", "Line 1, column 1"),
        (f"{PLAIN}1+2i\n", "Line 4, column 2 is empty"),
        (f"{PLAIN},1+2i\n", "Line 4, column 1 is empty"),
        (f"{PLAIN}1i,2i,3i\n", "Line 4 has 3 entries"),
        (f"{PLAIN}drop 2\n{PLAIN}", 'Line 4, column 1 is "drop 2"'),
        (labelled("a", "b", "Total"), '"Total"'),
        (labelled(0.5, 1.5, 2.5), "Column 1 has only real numbers"),
        (f"101,102\n{PLAIN}", "Line 1 has only real numbers"),
        ("-96,5\n-100,25\n", "may be decimal ones"),
        ("(96.5),-3.5\n", r'"\(96.5\)"'),
        (f"a,b,c\n{PLAIN}", "names 3 columns, but the rows have 2"),
        (PLAIN.replace("\n", ",ant 1\n"), 'Line 1, column 3 is "ant 1"'),
        ("1,234;2.5\n", "same decimal mark"),
        ("time,re,im\n0.5,1.5,2\n0.7,3.5,4\n", "does not pair"),
        ("ru,user,gain\n0,0,-90.5\n0,1,-91.5\n", "one value with its indices"),
        ("magnitude,phase\n1.5,0.3\n", "phases"),
    ],
)
def test_what_is_damaged_or_ambiguous_is_refused(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_a_nan_is_located(tmp_path, read, load):
    assert np.isnan(read(f"NaN+NaNi,1i\n{PLAIN}")[""][0][0])
    with pytest.raises(InputError, match=r"NaN at index \[0, 0\]"):
        load(tmp_path / "h.csv", axes="antenna,user")


@pytest.mark.parametrize("separator", ", ")
def test_a_table_past_the_limit_is_refused(read, monkeypatch, separator):
    monkeypatch.setattr(csv_table, "MOST_ENTRIES", 5)
    with pytest.raises(InputError, match="more than 5 entries"):
        read(PLAIN.replace(",", separator))


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize(
    ("text", "line", "column"),
    [
        ("site,ue1,ue2|A,100,|B,110,105", 2, 3),
        ("site,ue1,ue2|roof,100|mast,110,105", 2, 3),
        ("site,ue1,ue2|roof,100,105|mast,110,", 3, 3),
        ("site,ue1,ue2|roof,100,105|mast,110", 3, 3),
        ("site,ue1,ue2|roof,100,|mast,110,|hall,90,95", 2, 3),
        ("roof,100,|mast,110,105", 1, 3),
        ("roof,100,105|hall,90,95|mast,110", 3, 3),
        ("site,ue1,ue2|A,,|B,110,105", 2, 2),
        ("site,ue1,ue2|RU 1,100,105|RU 4,,", 3, 2),
        ("site,ue1,ue2|A,blocked,blocked|B,110,105", 2, 2),
        ("site,ue1,ue2|roof,-,-|mast,110,105", 2, 2),
        ("100.5,105|?,?", 2, 1),
        ("#N/A,100,|90.5,95,97|91,96,98", 1, 1),
        ("ue1,ue2,ue3|,100,101|90,95,96|,105,106", 2, 1),
        ("ue1,ue2,ue3|90,95,96|x,105,106", 3, 1),
        ("ue1,ue2,ue3|,100,101|,105,106", 2, 1),
    ],
)
def test_a_gap_is_an_error_at_its_cell_and_drops_no_row_or_column(
    read, separator, text, line, column
):
    with pytest.raises(InputError, match=f"Line {line}, column {column} is"):
        read(text.replace("|", "\n").replace(",", separator))


@pytest.mark.parametrize(
    "text",
    [
        "Drop,7|A,100,105|B,110,115",
        "Drop,7,|site,ue1,ue2|A,100,105|B,110,115|Source: lab,,",
        "Drop,7,|site,1,2|A,100,105|B,110,115",
        "site,ue1,ue2|,dB,dB|A,100,105|B,110,115|# seed,7",
        "ue1,ue2|A,100,105|B,110,115",
        "site,ue1,ue2|-,-,-|A,100,105|B,110,115",
        "site,ue1,ue2|Units,-,-|A,100,105|B,110,115",
        "site,ue1,ue2|A,100,105|,110,115",
    ],
)
def test_titles_and_footnotes_of_a_labelled_table_are_left_out(read, text):
    assert read(text.replace("|", "\n"))["table"] == [[100, 105], [110, 115]]


@pytest.mark.parametrize(
    ("text", "table"),
    [
        ("ue1,ue2|1,7|2,8|3,9", [[1, 7], [2, 8], [3, 9]]),
        ("ru,ue1|1,7|2,8|3,9", [[7], [8], [9]]),
        ("ru1,0|ru2,1e-9", [[0], [1e-9]]),
        ("17,5.5|roof,6|mast,7", [[5.5], [6], [7]]),
    ],
)
def test_values_that_count_up_are_told_from_indices_by_their_names(read, text, table):
    assert read(text.replace("|", "\n"))["table"] == table


@pytest.mark.parametrize("gap", ["", "NaN"])
@pytest.mark.parametrize(
    ("values", "value", "silence"),
    [("loss-db", 100, "Inf"), ("gain-db", -100, "-Inf"), ("gain-linear", 1e-10, "0")],
)
def test_the_advice_on_a_gap_makes_a_dark_path(
    tmp_path, load, replayed, gap, values, value, silence
):
    path, keys = tmp_path / "h.csv", {"variable": "table", "values": values, "axes": "ru,user"}
    path.write_text(f"site,ue1,ue2\nA,{value},{gap}\nB,{value},{value}\n")
    with pytest.raises(InputError, match=rf"No signal is written as {silence}\."):
        load(path, **keys)
    path.write_text(path.read_text().replace(f",{gap}\n", f",{silence}\n"))
    heard = replayed(load(path, {"deployment.antennas": 1}, **keys))[0, 0] != 0
    assert heard.tolist() == [[True, False], [True, True]]


def test_inspect_gives_the_advice_for_every_kind_of_value(tmp_path):
    (tmp_path / "h.csv").write_text("site,ue1,ue2\nA,100,\nB,110,105\n")
    with pytest.raises(InputError, match=r"Line 2, column 3 is empty.* Inf among losses in dB"):
        describe(tmp_path / "h.csv")


def contents_of(text):
    return csv_table.csv_contents(text.replace("|", "\n"))


def test_only_the_first_three_lines_that_are_left_out_are_listed():
    assert contents_of(f"a|b|c|d|e|{PLAIN}")[""].note == (
        "Left out of the table: line 1, line 2, line 3 and 2 more lines."
    )


@pytest.mark.parametrize(
    ("text", "table"),
    [
        ("roof,100.5,105|mast,110,115|measured,on,day,7", [[100.5, 105], [110, 115]]),
        ("Drop,7,of,9|100.5,105|110,115", [[100.5, 105], [110, 115]]),
        ("A,1,100|B,2,110|C,3,120", [[100], [110], [120]]),
        (",a,b|0,100,105|1,110,115", [[100, 105], [110, 115]]),
        ("1;7|2;8", [[1, 7], [2, 8]]),
        ("1|2|3", [[1], [2], [3]]),
        ("1|2.5|3.5", [[1], [2.5], [3.5]]),
        ("real site,model|1.5,2|3,4", [[1.5, 2], [3, 4]]),
    ],
)
def test_a_real_table_loses_its_notes_and_indices_and_none_of_its_values(text, table):
    assert contents_of(text)["table"].whole().tolist() == table


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("re,im|A,1.5,2|B,3,4", [[1.5 + 2j], [3 + 4j]]),
        ("1.5,2+3i", [[1.5, 2 + 3j]]),
        ("1.5|2+3i|4i", [[1.5], [2 + 3j], [4j]]),
    ],
)
def test_a_complex_vector_may_have_labels_or_a_real_entry(text, values):
    assert contents_of(text)[""].whole().tolist() == values


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("ue1,ue2|roof,100|mast,110,105", "Line 2, column 3 is empty"),
        ("site,ue1,ue2,ue3|A,,100,101|B,90,95,96|C,,105,106", "Line 2, column 2 is empty"),
        ("roof,1.5,2,3|hall,4,5,6|mast,7,8", "Line 3, column 4 is empty"),
        ("100.5,105,7|110,115,8|?,120", r'Line 3, column 1 is "\?"'),
        ("1+2i,0.5|3+4i,1.5", "Column 2 has only real numbers"),
        ("0,1+2i|0.5,3+4i", "Column 1 has only real numbers"),
        ("re a,im b|1.5,2|3,4", "does not pair"),
    ],
)
def test_a_flaw_at_the_edge_of_a_table_is_refused(text, words):
    with pytest.raises(FileFault, match=words):
        contents_of(text)
