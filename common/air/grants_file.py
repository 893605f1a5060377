"""Reads a CSV file of grants, and names any row that is wrong."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from common.air.grant_log import COLUMNS, GrantLog
from common.arrays import IntArray
from common.errors import InputError
from common.resources.file_version import Version, version_in
from common.scenario.csv_rows import CsvRow, parse_number, plain_text_and_separator, rows_of
from common.scenario.diagnostics import shown
from common.scenario.document import decode_text
from common.scenario.draft import Draft

LARGEST_FILE_BYTES = 50_000_000
LAST_FRAME = 10**12
FILES_KEPT = 8
"""How many files' grants stay in memory, for a study that varies `traffic.path`."""
_LAYOUT = f"Give the columns {', '.join(COLUMNS)}, with one grant in each row."


@dataclass(frozen=True)
class GrantsFile:
    """One version of a file. It owns what was read from it, which is true of no other."""

    version: Version
    log: GrantLog
    lines: IntArray  # of the file, [grant]

    def check_fits(self, users: int, prbs: int) -> None:
        """Name the file's first row that has a user or a PRB which the scenario lacks."""
        _, senders, firsts, counts = self.log.rows.T
        wrong = np.flatnonzero((senders >= users) | (firsts + counts > prbs))
        if not len(wrong):
            return
        at = wrong[self.lines[wrong].argmin()]
        if senders[at] >= users:
            raise InputError(
                f"Line {self.lines[at]} has user {senders[at]}, but deployment.users is {users}. "
                f"Users count from 0, so give 0 to {users - 1}."
            )
        raise InputError(
            f"Line {self.lines[at]} grants {counts[at]} PRBs from PRB {firsts[at]}, but run.prbs "
            f"is {prbs}. PRBs count from 0. Widen the carrier, or correct the row."
        )


_open_files: dict[Path, GrantsFile] = {}
"""The version of each path that this process read last, with the least recently used first."""


def read_grants(scenario: Draft) -> GrantLog | None:
    """The file that `traffic.path` names, if any. It is parsed again only if it has changed."""
    if scenario.traffic.path is None:
        return None
    path = Path(scenario.traffic.path)
    try:
        file = _present_file(path)
        file.check_fits(scenario.deployment.users, scenario.run.prbs)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return file.log


def _present_file(path: Path) -> GrantsFile:
    known = _open_files.pop(path, None)
    try:
        # The version is taken first, so that a file which changes during the read is read again.
        version = version_in(path.stat())
        if known is None or known.version != version:
            with path.open("rb") as file:
                known = _parsed(file.read(LARGEST_FILE_BYTES + 1), version)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{cause}. Name a readable CSV file in traffic.path.") from None
    _open_files[path] = known
    for oldest in list(_open_files)[:-FILES_KEPT]:
        del _open_files[oldest]
    return known


def _parsed(data: bytes, version: Version) -> GrantsFile:
    places, rows = _columns(_rows(data))
    grants = np.array([_grant(row, places) for row in rows], np.int64)
    order = np.argsort(grants[:, 0], kind="stable")
    grants = np.asfortranarray(grants[order])
    grants.flags.writeable = False
    return GrantsFile(version, GrantLog(grants), np.array([row.line for row in rows])[order])


def _rows(data: bytes) -> list[CsvRow]:
    if len(data) > LARGEST_FILE_BYTES:
        raise InputError(f"A file of grants may have at most {LARGEST_FILE_BYTES // 10**6} MB.")
    text, separator = plain_text_and_separator(decode_text(data))
    if re.search(r"[\x00-\x08]", text):
        raise InputError("This is not a text file. Save it as CSV.")
    try:
        return list(rows_of(text, separator))
    except csv.Error as error:
        raise InputError(f"This is not a table ({error}). {_LAYOUT}") from None


def _columns(rows: list[CsvRow]) -> tuple[list[int], list[CsvRow]]:
    """Where each of COLUMNS stands, and the rows of grants. Titles above a header are left out."""
    places = list(range(len(COLUMNS)))
    header = next((row for row in rows if set(COLUMNS) <= set(_names(row))), None)
    if header is not None:
        places = [_names(header).index(name) for name in COLUMNS]
        rows = [row for row in rows if row.line > header.line and row.cells != header.cells]
    rows = [row for row in rows if not row.is_comment]
    if not any(row.numbers for row in rows):
        raise InputError(f"It holds no grants. {_LAYOUT}")
    if header is None and not (rows[0].numbers == len(rows[0].cells) == len(COLUMNS)):
        raise InputError(
            f"Line {rows[0].line} is neither a grant nor a header that names the columns. {_LAYOUT}"
        )
    for row in rows if header is None else []:
        if len(row.cells) > len(COLUMNS):
            raise InputError(f"Line {row.line} has {len(row.cells)} entries. {_LAYOUT}")
    return places, rows


def _names(row: CsvRow) -> list[str]:
    """NumPy and Octave write a header as a comment, whose mark is no column."""
    cells = row.cells[1:] if row.cells[0] in ("#", "%") else row.cells
    return [re.sub(r"[\s_-]+", "_", cell.lstrip("#% ").lower()) for cell in cells]


def _grant(row: CsvRow, places: list[int]) -> list[int]:
    return [_whole_number(row, place, name) for place, name in zip(places, COLUMNS, strict=True)]


def _whole_number(row: CsvRow, place: int, name: str) -> int:
    cell = row.cells[place] if place < len(row.cells) else ""
    # 1,000 and 1.000 may each be one or a thousand.
    number = None if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", cell) else parse_number(cell)
    if number is None or number.imag or not 0 <= number.real <= LAST_FRAME or number.real % 1:
        found = f"{shown(cell)} as its {name}" if cell else f"no {name}"
        raise InputError(
            f"Line {row.line} has {found}. Give a whole number from 0, without a separator."
        )
    return int(number.real)
