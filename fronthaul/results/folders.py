"""What every folder of results has in common: how it is made, written and read.

A folder has a JSON *head* with its format, its scenario and the versions that made it. Beside that
stand CSV tables and the report.
"""

import csv
import errno
import io
import json
import math
import re
import tempfile
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import TypeAdapter

from common.errors import FronthaulError, InputError
from common.scenario.model import Scenario
from fronthaul.metrics.run_totals import FORMAT
from fronthaul.wording import as_setting, json_value

DECIMALS = 7
STUDY_HEAD = "study.json"
"""Says which comparison or plan a folder is for, from before that has a result."""
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_DAMAGE = (ValueError, LookupError, TypeError, AttributeError, OverflowError, EOFError, csv.Error)
"""What reading a damaged file can raise."""


def check_unused(out: Path | None) -> None:
    """Refuse a folder that holds anything, before any work is done."""
    try:
        used = out is not None and out.exists() and (not out.is_dir() or any(out.iterdir()))
    except OSError as error:
        raise InputError(f"Cannot use {out} for results: {error.strerror}.") from error
    if used:
        raise InputError(f"{out} already exists, and no run is overwritten. Name a new --out.")


@contextmanager
def reserved_folder(out: Path | None, name: str) -> Iterator[Path]:
    """Create the folder before the work, so a bad path fails early. Remove it if new and unused."""
    check_unused(out)
    existed, folder = out is not None and out.exists(), new_folder(out, name)
    try:
        yield folder
    finally:
        if not existed:
            with suppress(OSError):
                folder.rmdir()


def new_folder(out: Path | None, name: str) -> Path:
    """Make `out`, or else a folder under runs/ that is named for the scenario and the time."""
    check_unused(out)
    stem = re.sub(r"[^\w.-]+", "-", name)[:60] + time.strftime("-%Y%m%d-%H%M%S")
    folder = out or Path("runs", stem)
    with _refused_as_out(f"Cannot create {folder}"):
        for attempt in count(2):
            with suppress(FileExistsError):
                folder.mkdir(parents=True, exist_ok=out is not None)
                break
            if not folder.is_dir():
                raise FileExistsError(errno.EEXIST, "a file is in the way")
            folder = Path("runs", f"{stem}-{attempt}")
    with _refused_as_out(f"Cannot write to {folder}"):
        # Not os.access, which ignores the file-system uid that a container's node may have.
        tempfile.TemporaryFile(dir=folder).close()
    return folder


@contextmanager
def _refused_as_out(fault: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{fault}: {error.strerror}. Name another --out.") from error


def replace_file(path: Path, data: bytes) -> None:
    """Write a file whole or not at all."""
    draft = path.with_name(f".{path.name}.part")
    try:
        draft.write_bytes(data)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def csv_text(rows: Iterable[Iterable[object]], decimals: int = DECIMALS) -> str:
    """NaN is an empty cell."""

    def shown(cell: object) -> object:
        if not isinstance(cell, float):
            return cell
        return "" if math.isnan(cell) else round(cell, decimals)

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(shown, row) for row in rows)
    return text.getvalue()


def rows_csv(rows: Sequence[Mapping[str, object]], decimals: int = DECIMALS) -> str:
    """The first row's keys are the header."""
    return csv_text([rows[0], *(row.values() for row in rows)], decimals)


def text_cell(value: object) -> str:
    """An apostrophe keeps a spreadsheet from taking a user's text for a formula."""
    is_formula = isinstance(value, str) and value.startswith(_FORMULA_STARTS)
    return f"'{as_setting(value)}" if is_formula else as_setting(value)


def head_text(head: Mapping[str, object]) -> str:
    return json.dumps({"format": FORMAT, **head}, indent=1, default=json_value) + "\n"


def fields_of(result: object) -> dict[str, Any]:
    """A dataclass as JSON can hold it. By way of text, an interval that is NaN becomes null."""
    return dict(json.loads(TypeAdapter(type(result)).dump_json(result)))


def scenario_text(scenario: Scenario) -> str:
    """A scenario file that states every key."""
    return tomli_w.dumps(scenario.model_dump(mode="json", exclude_none=True))


def write_files(folder: Path, files: Mapping[str, str | bytes]) -> None:
    with checked_write(folder):
        for name, data in files.items():
            encoded = data.encode(errors="backslashreplace") if isinstance(data, str) else data
            replace_file(folder / name, encoded)


@contextmanager
def checked_write(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise FronthaulError(
            f"Cannot write to {folder}: {error.strerror}. What was written is kept."
        ) from error


@contextmanager
def checked_read(path: Path, kind: str) -> Iterator[Path]:
    """Turns whatever goes wrong with a file into an InputError that names it."""
    try:
        yield path
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except _DAMAGE as error:
        # Only our own errors are plain ValueErrors. The others' texts would not help a user.
        reason = f": {error}" if type(error) is ValueError else ""
        raise InputError(f"{path} is not as the {kind} wrote it{reason}.") from error


@contextmanager
def open_head(path: Path, kind: str) -> Iterator[dict[str, Any]]:
    """A folder's head, within a `checked_read`. An interval that is null in the file is NaN."""
    with checked_read(path, kind):
        head = json.loads(path.read_bytes(), object_hook=_with_nan)
        if head["format"] > FORMAT:
            raise InputError(
                f"{path} is of format {head['format']}, and this release reads up to {FORMAT}. "
                "Upgrade fronthaul."
            )
        yield head


def read_head(path: Path) -> dict[str, Any]:
    """A head as it stands, or nothing if it is missing or damaged."""
    try:
        head = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return head if isinstance(head, dict) else {}


def read_rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file, restval=""))


def _with_nan(fields: dict[str, Any]) -> dict[str, Any]:
    return fields | {"ci95": math.nan} if fields.get("ci95", 0) is None else fields
