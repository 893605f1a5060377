"""A sweep's folder, from which the same sweep goes on however it was stopped."""

import hashlib
import json
import logging
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from common.errors import FronthaulError, InputError
from fronthaul.metrics.run_totals import FORMAT, versions
from fronthaul.results.run_folder import check_unused, replace_file
from fronthaul.studies.sweep.design import Design, plain
from fronthaul.studies.sweep.journal import Journal
from fronthaul.studies.sweep.sweep_result import Gathering
from fronthaul.studies.sweep.sweep_table import csv_of
from fronthaul.studies.sweep.tasks import Failure, Piece

log = logging.getLogger(__name__)

JOURNAL = "journal.bin"
TABLE_PERIOD_S = 5.0


def identity_of(design: Design) -> str:
    """A hash of all that decides a sweep's results."""
    paths = sorted({one.channel.path for one in design.scenarios if one.channel.path})
    facts = (
        design.points,
        [scenario.model_dump(mode="json") for scenario in design.scenarios],
        [(status.st_size, status.st_mtime_ns) for status in (Path(path).stat() for path in paths)],
        [allocator.version for allocator in design.allocators.values()],
        versions()["fronthaul"],
    )
    return hashlib.sha256(json.dumps(facts, default=plain).encode()).hexdigest()


def status_of(folder: Path, identity: str) -> str | None:
    """The status of this sweep in a folder, or None if that is unused. Any other is refused."""
    head = _read_head(folder)
    if not head:
        check_unused(folder)
        return None
    if head.get("identity") != identity:
        raise InputError(
            f"{folder} holds a different sweep, and none is overwritten: its points, scenario, "
            "channel file, allocator or release are not these. Name a new --out."
        )
    return str(head.get("status"))


def find_unfinished(identity: str) -> Path | None:
    """The newest folder under runs/ in which this sweep has stopped short."""
    for path in sorted(Path("runs").glob("*/sweep.json"), reverse=True):
        head = _read_head(path.parent)
        if head.get("identity") == identity and head.get("status") != "complete":
            return path.parent
    return None


def read_finished(folder: Path, gathering: Gathering) -> None:
    with suppress(OSError), closing(Journal(folder / JOURNAL, writing=False)) as journal:
        _replay(journal, gathering)
    if gathering.frames_left().any():
        raise InputError(
            f"The sweep in {folder} is complete, but its {JOURNAL} is missing or damaged. "
            "Read its sweep.csv, or name a new --out to run it again."
        )


class SweepWriter:
    """A context that replays the folder's journal. Call it with each outcome once gathered."""

    def __init__(self, folder: Path, design: Design, identity: str, gathering: Gathering) -> None:
        self._folder, self._design, self._identity = folder, design, identity
        self._gathering = gathering
        self._table_due_s = 0.0

    def __enter__(self) -> "SweepWriter":
        with self._writing():
            if not _read_head(self._folder):
                self._write_head("incomplete")
            self._journal = Journal(self._folder / JOURNAL, writing=True)
            _replay(self._journal, self._gathering)
            self._journal.trim()
            self._write_table()
        return self

    def __call__(self, outcome: Piece | Failure) -> None:
        with self._writing():
            self._journal.append(outcome)
            if time.monotonic() > self._table_due_s:
                self._write_table()

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with closing(self._journal), self._writing():
            if kind is not None:
                log.info("Stopped. The same command goes on from what %s holds.", self._folder)
            self._write_table()
            self._write_head(
                "incomplete" if kind or self._gathering.result.failures else "complete"
            )

    def _write_table(self) -> None:
        text = csv_of(self._gathering.result, list(self._design.vary))
        replace_file(self._folder / "sweep.csv", text.encode(errors="backslashreplace"))
        self._table_due_s = time.monotonic() + TABLE_PERIOD_S

    def _write_head(self, status: str) -> None:
        head = {
            "format": FORMAT,
            "status": status,
            "vary": self._design.vary,
            "points": len(self._design.points),
            "failed": len(self._gathering.result.failures),
            "scenario": self._design.base.model_dump(mode="json"),
            "versions": versions(),
            "identity": self._identity,
        }
        text = json.dumps(head, indent=1, default=plain)
        replace_file(self._folder / "sweep.json", f"{text}\n".encode())

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise FronthaulError(
                f"Cannot write to {self._folder}: {error.strerror}. What was written is kept."
            ) from error


def _replay(journal: Journal, gathering: Gathering) -> None:
    """A failure wipes its point's earlier pieces, and the point then has another try."""
    for outcome in journal.read():
        gathering.add(outcome)
        gathering.clear_failures()


def _read_head(folder: Path) -> dict[str, Any]:
    try:
        head = json.loads((folder / "sweep.json").read_bytes())
    except (OSError, ValueError):
        return {}
    return head if isinstance(head, dict) else {}
