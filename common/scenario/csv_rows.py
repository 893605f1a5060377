"""The rows and numbers of a CSV file, however a person or a spreadsheet has written them."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from common.scenario.spelling import DASHES, INVISIBLE

SEPARATORS = ("\t", ";", "|", ",", " ")
LONGEST_NUMBER = 120
SAMPLE_ROWS = 200
SAMPLE_CHARACTERS = 2**20
REAL = r"(?:(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?|nan|inf)"
NUMBER = re.compile(
    rf"(?P<real>[+-]?{REAL})(?: *(?P<sign>\+-|[+-]) *(?P<imaginary>{REAL})? ?\*?[ij])?"
    rf"|(?P<alone>[+-]?{REAL}) ?\*?[ij]",
    re.IGNORECASE | re.ASCII,
)
SCRAP = re.compile(r"[\d\s.,;|()+\-eij]+", re.IGNORECASE)
"""What the wrong separator leaves of numbers, as "5;2" of "1,5;2,5"."""


@dataclass(frozen=True)
class CsvRow:
    line: int
    cells: list[str]
    """Trimmed, and without the empty ones at the end."""
    fields: int
    """How many cells the line has, with the empty ones."""

    @property
    def numbers(self) -> int:
        return sum(parse_number(cell) is not None for cell in self.cells)

    @property
    def is_numeric(self) -> bool:
        """Whether at least half of its entries are numbers."""
        return 2 * self.numbers >= sum(map(bool, self.cells))

    @property
    def is_comment(self) -> bool:
        return bool(re.match(r"[#%](\s|$)", self.cells[0]))

    @property
    def has_scraps(self) -> bool:
        return any(SCRAP.fullmatch(cell) and parse_number(cell) is None for cell in self.cells)


def parse_number(cell: str) -> complex | None:
    """1.5, 1,5, 1+2i, (1+2j) or 2i."""
    # Strip brackets only from a complex number. In spreadsheets, (1.5) may mean -1.5.
    if cell.startswith("(") and cell.endswith(("i)", "j)")):
        cell = cell[1:-1].strip()
    if len(cell) > LONGEST_NUMBER or not (number := NUMBER.fullmatch(cell)):
        return None
    real, sign, imaginary, alone = ((part or "").replace(",", ".") for part in number.groups())
    return complex(float(real or 0), float(sign[-1] + (imaginary or "1") if sign else alone or 0))


def find_separator(text: str) -> str:
    """The separator that yields the most numbers in the first rows.

    Spaces also occur inside labels, so any other separator that yields columns is preferred.
    """
    scores = {}
    for separator in SEPARATORS:
        with suppress(csv.Error):
            sample = islice(rows_of(text[:SAMPLE_CHARACTERS], separator), SAMPLE_ROWS)
            rows = [row for row in sample if row.is_numeric]
            clean = [row.numbers for row in rows if not row.has_scraps]
            has_columns = separator != " " and sum(clean) > 1.5 * len(rows)
            scores[separator] = has_columns, sum(clean), sum(row.numbers for row in rows)
    return max(scores, key=scores.__getitem__, default=",")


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
            yield CsvRow(reader.line_num, cells, len(row))


def plain_text_and_separator(text: str) -> tuple[str, str]:
    """The text without typographic minus signs, spaces and wide digits, and its separator."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(DASHES | INVISIBLE)
    return text, stated_separator(text) or find_separator(text)


def stated_separator(text: str) -> str | None:
    """The separator that the first line names, as Excel writes it."""
    stated = re.match(r'"?sep=(.)', text, re.IGNORECASE)
    return stated[1] if stated else None
