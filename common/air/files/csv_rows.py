"""The rows and numbers of a CSV file, whatever separates them."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from common.scenario.spelling import DASHES, INVISIBLE

SEPARATORS = ("\t", ";", "|", ",", " ")
SAMPLE_ROWS = 200
SAMPLE_CHARACTERS = 2**20
REAL = r"(?:(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?|nan|inf)"
NUMBER = re.compile(
    rf"(?P<real>[+-]?{REAL})(?: *(?P<sign>\+-|[+-]) *(?P<imaginary>{REAL})? ?\*?[ij])?"
    rf"|(?P<alone>[+-]?{REAL}) ?\*?[ij]",
    re.IGNORECASE | re.ASCII,
)


@dataclass(frozen=True)
class CsvRow:
    line: int
    cells: list[str]
    """Trimmed, and without the empty ones at the end."""

    @property
    def is_numeric(self) -> bool:
        """Whether it has numbers, and nothing else after its label."""
        cells = list(filter(None, self.cells))
        return all(parse_number(cell) is not None for cell in cells[1:] or cells)


def parse_number(cell: str) -> complex | None:
    """1.5, 1,5, 1+2i, (1+2j) or 2i."""
    if cell.startswith("(") and cell.endswith(")"):
        cell = cell[1:-1].strip()
    if not (number := NUMBER.fullmatch(cell)):
        return None
    real, sign, imaginary, alone = ((part or "").replace(",", ".") for part in number.groups())
    return complex(float(real or 0), float(sign[-1] + (imaginary or "1") if sign else alone or 0))


def plain_text(text: str) -> str:
    """With typographic minus signs, spaces and wide digits as ASCII has them."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFKC", text).translate(DASHES | INVISIBLE)


def stated_separator(text: str) -> str | None:
    """Excel's way to name it, on the first line."""
    stated = re.match(r'"?sep=(.)', text, re.IGNORECASE)
    return stated[1] if stated else None


def find_separator(text: str) -> str:
    """The one that makes the most numbers of the first rows."""

    def numbers(separator: str) -> int:
        try:
            rows = list(islice(rows_of(text[:SAMPLE_CHARACTERS], separator), SAMPLE_ROWS))
        except csv.Error:
            return -1
        in_rows = [sum(parse_number(cell) is not None for cell in row.cells) for row in rows]
        # Text beside numbers counts against it: "1,5;2,5" is not 1, "5;2" and 5.
        return sum(
            count if row.is_numeric else max(0, 2 * count - len(row.cells) - 1) // 2
            for row, count in zip(rows, in_rows, strict=True)
        )

    return max(SEPARATORS, key=numbers)


def rows_of(text: str, separator: str) -> Iterator[CsvRow]:
    """The rows that are not empty."""
    if separator == " ":
        text = re.sub(r"(?<=\d) ([+-]) +(?=\d)", r"\1", text.replace("\t", " "))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    for row in reader:
        cells = [cell.strip().strip("'") for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield CsvRow(reader.line_num, cells)
