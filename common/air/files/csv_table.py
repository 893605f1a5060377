"""A CSV file's table of numbers, apart from its title, header and labels. It is read whole."""

import csv
import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from common.air.files.variable import Contents, FileFault, GapFault, Values, Variable, from_parts
from common.scenario.csv_rows import (
    SAMPLE_ROWS,
    CsvRow,
    parse_number,
    plain_text_and_separator,
    rows_of,
    stated_separator,
)
from common.scenario.diagnostics import listed, shown

MOST_ENTRIES = 2_000_000
TABLE = "table"
PAIRS = "pairs"
HALVES = "halves"
BROKEN_NUMBER = re.compile(r"#[A-Z/0]+[!?]?|n/?a|null|[(+-]*\.?\d[\d.,eij()+-]*\w?", re.IGNORECASE)
"""What a spreadsheet puts for a missing value, or a number with a slip in it. Neither is a name."""
PLACEHOLDER = re.compile(r"-+|\?+|none|missing|", re.IGNORECASE)
"""What a person types where a value is missing."""
TOTAL = re.compile(r"(grand )?(totals?|sum|mean|average)\W*", re.IGNORECASE)
PART = re.compile(r"(?<![a-z])(?:(real|re)|(imaginary|imag|im))(?![a-z])")
INDEX_NAMES = {"drop", "ru", "ap", "bs", "antenna", "user", "ue", "subcarrier"}
NUMBERED_NAME = re.compile(rf"({'|'.join(INDEX_NAMES)})[ _-]?\d+", re.IGNORECASE)
POLAR = re.compile(r"(?<![a-z])(phase|angle|arg)(?![a-z])")


@dataclass(frozen=True)
class _Sheet:
    header: list[str]
    """The names of the columns of numbers, if there are any."""
    rows: list[CsvRow]
    first_column: int
    """Where the numbers start in each row."""
    left_out: list[str]


def csv_contents(text: str) -> Contents:
    """One complex variable if the file marks the imaginary parts, else one per possible layout."""
    text, separator = plain_text_and_separator(text)
    if separator == " ":
        entries = max(text.count("\n"), len(text.split(maxsplit=MOST_ENTRIES)))
    else:
        entries = text.count("\n") + text.count(separator)
    if entries > MOST_ENTRIES:
        raise FileFault(
            f"The table has more than {MOST_ENTRIES:,} entries, which is the limit for CSV. "
            "Save it as .npy, .mat or HDF5."
        )
    try:
        sheet = _find_sheet(list(rows_of(text, separator)))
    except csv.Error as error:
        raise FileFault(f"This is not a table of numbers ({error}). Save it again.") from None
    values = _numbers(sheet)
    cells = [row.cells[sheet.first_column :] for row in sheet.rows]
    is_guessed = stated_separator(text) is None and not sheet.header
    _check_decimal_marks(cells, may_be_split=separator == "," and is_guessed)
    note = f"Left out of the table: {listed(sheet.left_out, 'and')}." if sheet.left_out else ""
    marked = np.array([[cell.rstrip(") ")[-1] in "ijIJ" for cell in row] for row in cells])
    if marked.any():
        _check_all_complex(sheet, values, marked)
        return {"": _variable(values, note)}
    table = values.real
    if columns := _named_parts(sheet.header):
        note = f"The header tells the real parts from the imaginary ones. {note}"
        return {"": _variable(from_parts(table[:, columns[0]], table[:, columns[1]]), note)}
    contents: Contents = {TABLE: _variable(table, note)}
    if table.shape[1] % 2 == 0:
        pairs, halves = from_parts(table[:, ::2], table[:, 1::2]), from_parts(*np.hsplit(table, 2))
        contents[PAIRS] = _variable(pairs, f"Real and imaginary columns alternate. {note}")
        contents[HALVES] = _variable(halves, f"All the real columns come first. {note}")
    return contents


def _variable(values: Values, note: str) -> Variable:
    kind: Literal["complex", "real"] = "complex" if np.iscomplexobj(values) else "real"
    return Variable(values.shape, kind, values.__getitem__, note=note.strip())


def _find_sheet(rows: list[CsvRow]) -> _Sheet:
    sample = [row for row in rows[:SAMPLE_ROWS] if row.is_numeric][::-1]
    if not sample:
        example = f" Line {rows[-1].line} has {shown(rows[-1].cells)}." if rows else ""
        raise FileFault(
            "This is not a .npy, .npz, MATLAB, HDF5, NetCDF or Octave file, and it has no row of "
            f"numbers such as 1.5 or 1+2i, as CSV would.{example} Save the channels in one of "
            "those forms."
        )
    start, width = _number_columns(sample)
    top, bottom = _number_rows(rows, start, width)
    above, below = rows[:top], rows[bottom:]
    body = [row for row in rows[top:bottom] if not row.is_comment]
    if len(body) > 1 and _numbers_the_columns(body, start):
        above, body = [*above, body[0]], body[1:]
    header = _header(above, width)
    body = [_filled(row, width) for row in body]
    start = _first_column(body, header if len(header) == width else [], start)
    left_out = [f"line {row.line}" for row in (*above, *below)]
    if len(left_out) > 3:
        left_out[3:] = [f"{len(left_out) - 3} more lines"]
    if any(any(row.cells[:start]) for row in body):
        left_out.append(f"the labels in column {start}")
    if gaps := body[-1].line - body[0].line + 1 - len(body):
        left_out.append(f"{gaps} lines without numbers between its rows")
    names = header[start - width :] if width - start <= len(header) <= width else []
    return _Sheet(names, body, start, left_out)


def _number_columns(sample: list[CsvRow]) -> tuple[int, int]:
    """Where the numbers start and end in most rows. Empty cells do not narrow the table."""
    spans = Counter((_first_number(row.cells), len(row.cells)) for row in sample)
    (start, width), count = spans.most_common(1)[0]
    alike = [row for row in sample if _first_number(row.cells) == start]
    widest = max(len(row.cells) for row in alike)
    has_gaps = spans[start, widest] == count or all(row.fields >= widest for row in alike)
    return start, widest if has_gaps else width


def _number_rows(rows: list[CsvRow], start: int, width: int) -> tuple[int, int]:
    """Where the table starts and ends, including the labelled rows that lack values."""
    is_text = [_is_text(row, start, width) for row in rows]
    top, bottom = is_text.index(False), len(rows) - is_text[::-1].index(False)
    if start == 0:
        return top, bottom

    def has_value(row: CsvRow) -> bool:
        return row.numbers > 0 and len(row.cells) == start + 1 and not row.is_comment

    while bottom < len(rows) and (
        has_value(rows[bottom]) or _in_series(rows[bottom - 1], rows[bottom])
    ):
        bottom += 1
    while top > 0 and not _numbers_the_columns(rows[top:bottom], start):
        row, has_header = rows[top - 1], any(len(row.cells) >= width - 1 for row in rows[: top - 1])
        # A title such as "Drop,7" has no header above it, and no empty cell after it.
        lacks_values = has_value(row) and (has_header or row.fields >= width)
        if not (lacks_values or _in_series(row, rows[top])):
            break
        top -= 1
    return top, bottom


def _in_series(row: CsvRow, following: CsvRow) -> bool:
    """Whether two rows have labels such as "RU 1" and "RU 4", or "A" and "B"."""
    one, other = row.cells[0], following.cells[0]
    if one == other or not one:
        return False
    is_next = one[:-1] + chr(ord(one[-1]) + 1) == other
    return is_next or re.sub(r"\d+", "0", one) == re.sub(r"\d+", "0", other)


def _numbers_the_columns(rows: list[CsvRow], start: int) -> bool:
    """Whether the first row is a header of column numbers."""
    has_corner = parse_number(rows[0].cells[0]) is None
    if len(rows) == 1 or (has_corner and _in_series(rows[0], rows[1])):
        return False
    return _counts_up(rows[0].cells[max(start, has_corner) :], has_corner, rows[1:])


def _first_column(body: list[CsvRow], header: list[str], start: int) -> int:
    """The first column of values: after any row numbers, but not after a column of gaps."""
    for at in range(start):
        labels = {row.cells[at] for row in body}
        names = [text for text in labels if not (text.isdigit() or PLACEHOLDER.fullmatch(text))]
        has_values = len(names) < 2 and any(map(str.isdigit, labels))
        if has_values or (header and header[at] and not names):
            return at
    name = header[start] if header else None
    if name and (PART.search(_words(name)) or NUMBERED_NAME.fullmatch(name)):
        return start
    column = [row.cells[start] for row in body]
    return start + (len(body[0].cells) > start + 1 and _counts_up(column, name == "", body))


def _header(above: list[CsvRow], width: int) -> list[str]:
    if not above:
        return []
    # A row of units may stand between the header and the numbers.
    parts = [row for row in above[-2:] if len(PART.findall(_words(" ".join(row.cells)))) > 1]
    row = (parts or above)[-1]
    names = row.cells[1:] if row.cells[0] in ("#", "%") else row.cells
    if len(names) > width > 1 and not row.numbers:
        raise GapFault(
            f"Line {row.line} names {len(names)} columns, but the rows have {width}. "
            "Fill the empty ones, or remove their names."
        )
    if len(names) == width and sum(name.lower() in INDEX_NAMES for name in names) > 1:
        raise FileFault(
            f"By the header {shown(names)}, each row is one value with its indices. Save a matrix "
            "instead, such as one with a row for each antenna and a column for each user."
        )
    return names


def _first_number(cells: list[str]) -> int:
    return next(at for at, cell in enumerate(cells) if parse_number(cell) is not None)


def _is_text(row: CsvRow, start: int, width: int) -> bool:
    """Whether a row may be a title, header or footnote, rather than a damaged row of numbers."""
    cells = row.cells
    if len(cells) != width:
        first = next(filter(None, cells))
        is_label = start > 0 and cells[:start] != [""] * start and row.is_numeric
        is_gap = row.numbers > 0 and (
            BROKEN_NUMBER.fullmatch(first) or PLACEHOLDER.fullmatch(first)
        )
        return parse_number(first) is None and not (is_gap or (is_label and len(cells) > start + 1))
    if all(map(PLACEHOLDER.fullmatch, cells[start:])):
        # Dashes are also the units of pure numbers, but a row of units has no label of its own.
        return start > 0 and bool(PLACEHOLDER.fullmatch(cells[0]) or "unit" in cells[0].lower())
    entries = (cell.replace(" ", "") for cell in cells[start:])
    return not any(parse_number(c) is not None or BROKEN_NUMBER.fullmatch(c) for c in entries)


def _counts_up(cells: list[str], is_marked: bool, others: list[CsvRow]) -> bool:
    """Whether the cells number the rows or the columns, as pandas and spreadsheets do."""
    if not any(cells == [str(first + at) for at in range(len(cells))] for first in (0, 1)):
        return False
    has_fractions = any(re.search(r"\d[.,eEij]", cell) for cell in others[-1].cells)
    return is_marked or len(cells) > 2 or (has_fractions and len(cells) == 2)


def _filled(row: CsvRow, width: int) -> CsvRow:
    if len(row.cells) > width:
        raise FileFault(
            f"Line {row.line} has {len(row.cells)} entries, but the table's rows have {width}. "
            "Keep one table in the file, with rows of one length."
        )
    return replace(row, cells=row.cells + [""] * (width - len(row.cells)))


def _numbers(sheet: _Sheet) -> Values:
    start = sheet.first_column
    values = np.empty((len(sheet.rows), len(sheet.rows[0].cells) - start), np.complex128)
    for row, into in zip(sheet.rows, values, strict=True):
        for column, label in enumerate(row.cells[:start], 1):
            is_broken = BROKEN_NUMBER.fullmatch(label) and not label.isdigit()
            if is_broken or TOTAL.fullmatch(label):
                raise FileFault(
                    f"Line {row.line}, column {column} is {shown(label)}, which is neither a "
                    "number nor the name of a row of gains. Correct or remove it."
                )
        numbers = [parse_number(cell) for cell in row.cells[start:]]
        if None in numbers:
            column = start + numbers.index(None)
            found = shown(row.cells[column]) if row.cells[column] else "empty"
            raise GapFault(
                f"Line {row.line}, column {column + 1} is {found}. Give a number such as 1.5 or "
                "1+2i, with no unit or thousands separator."
            )
        into[:] = numbers
    return values


def _check_decimal_marks(cells: list[list[str]], may_be_split: bool) -> None:
    point, comma = (next((c for row in cells for c in row if mark in c), None) for mark in ".,")
    if point and comma:
        raise FileFault(
            f"The table has both {shown(point)} and {shown(comma)}, so a point or a comma may "
            "separate thousands. Write every number with the same decimal mark, and no other."
        )
    halves = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?(,|$)")
    if may_be_split and all(not halves.sub("", ",".join(row)) for row in cells):
        raise FileFault(
            f"The commas in {shown(','.join(cells[0]))} may be decimal ones, or separate columns. "
            "Put sep=, on a first line if they separate columns, and sep=; if they do not."
        )


def _check_all_complex(sheet: _Sheet, values: Values, marked: Values) -> None:
    """A row or column of real numbers among complex ones is an index, a time or a frequency."""
    columns = range(sheet.first_column + 1, sheet.first_column + 1 + values.shape[1])
    for axis, noun, numbers in ((0, "Column", columns), (1, "Line", [r.line for r in sheet.rows])):
        is_real = values.any(axis) & ~marked.any(axis)
        if is_real.any() and values.shape[axis] > 1:
            raise FileFault(
                f"{noun} {numbers[int(is_real.argmax())]} has only real numbers among complex "
                "ones, so it may be an index. Remove it, or write its values as 1+0i."
            )


def _words(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()


def _named_parts(header: list[str]) -> tuple[list[int], list[int]] | None:
    """The columns of the real parts and of their imaginary ones, if the header names them."""
    names = [_words(name) for name in header]
    if polar := next((name for name in header if POLAR.search(_words(name))), None):
        raise FileFault(
            f"The column {shown(polar)} seems to hold phases. Save real and imaginary "
            "parts, or numbers such as 1+2i."
        )
    parts = [PART.search(name) for name in names]
    real, imaginary = ([at for at, part in enumerate(parts) if part and part[n]] for n in (1, 2))
    if not (real and imaginary):
        return None
    rest = [re.sub(r"[\W_]", "", PART.sub("", name)) for name in names]
    in_order = [sorted(columns, key=rest.__getitem__) for columns in (real, imaginary)]
    if None in parts or [rest[at] for at in in_order[0]] != [rest[at] for at in in_order[1]]:
        raise FileFault(
            f"The header {shown(header)} does not pair every real column with an imaginary one. "
            "Save a matrix, with a pair of columns for each of its own and no others."
        )
    partner = dict(zip(*in_order, strict=True))
    return real, [partner[at] for at in real]
