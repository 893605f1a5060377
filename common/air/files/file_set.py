"""The file or files behind a channel.path, as they were when the scenario was loaded."""

import hashlib
import os
import sys
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np

from common.air.files.cells import ABSENT, stack_contents
from common.air.files.formats import read_contents, reading, version_of
from common.air.files.pattern import Numbering, is_pattern, numbered_files
from common.air.files.variable import Contents, Index, Unusable, Values, Variable
from common.errors import FronthaulError, InputError
from common.resources.file_version import Version

SAMPLE_BYTES = 2**14
KEPT_BYTES = 2**28
"""About how much of the files that were read whole stays in memory, beside the latest."""
LEAST_KEPT_BYTES = 2**14
"""What a file counts for, however little of it is in memory."""
MOST_MEASUREMENTS = 64

Roots: TypeAlias = frozenset[str] | None
"""The top-level names to load, in a format that is read whole. None stands for all."""
Measurement = TypeVar("Measurement")

_open_files: dict[Path, "FileSet"] = {}
"""The version of each path that this process opened last, so that a study reads it only once."""
_pinned: set[Path] = set()
"""The paths of which this process refuses any other version than the open one."""


@dataclass
class _Memory:
    """What has been read from one version of some files."""

    files: dict[tuple[int, Roots], tuple[Contents, int]] = field(default_factory=dict)
    """By each file's place in the set, oldest first: its variables, and the bytes they hold."""
    stacked: dict[Roots, Contents] = field(default_factory=dict)
    measurements: dict[Hashable, object] = field(default_factory=dict)

    @property
    def held_bytes(self) -> int:
        return sum(size for _, size in self.files.values())


@dataclass(frozen=True)
class FileSet:
    """One version of the files. It owns what was read from them, which is true of no other."""

    path: Path
    numbering: Numbering
    """Empty for a single file."""
    paths: tuple[Path, ...]
    versions: tuple[Version, ...]
    _memory: _Memory = field(default_factory=_Memory, init=False, compare=False, repr=False)

    def contents(self, roots: Roots = None) -> Contents:
        """The variables, in which each * of a pattern is a further axis at the front."""
        if not self.numbering:
            with self.unchanged(0):
                return self.file_contents(0, roots)
        if roots not in self._memory.stacked:
            self._memory.stacked[roots] = _stacked(self, roots)
        return self._memory.stacked[roots]

    def file_contents(self, at: int, roots: Roots) -> Contents:
        """The variables of one of the files. Call it inside `unchanged`."""
        kept = self._memory.files
        if (at, roots) not in kept:
            contents, size = read_contents(self.paths[at], roots)
            self._make_room(size)
            kept[at, roots] = contents, max(size, LEAST_KEPT_BYTES)
        return kept[at, roots][0]

    def measured(self, question: Hashable, measure: Callable[[], Measurement]) -> Measurement:
        """The result of a pass over the files. `question` names all else that it depends on."""
        known = self._memory.measurements
        if question not in known:
            if len(known) >= MOST_MEASUREMENTS:
                known.clear()
            known[question] = measure()
        return cast(Measurement, known[question])

    def release(self) -> None:
        """Free the variables' memory. They will be read again if they are needed."""
        self._memory.files.clear()
        self._memory.stacked.clear()

    def changed(self, turn: int | None = None) -> Path | None:
        """A file that has changed, or None. With `turn`, only file `turn` % count is checked."""
        for at in range(len(self.paths)) if turn is None else [turn % len(self.paths)]:
            with suppress(InputError):
                if version_of(self.paths[at]) == self.versions[at]:
                    continue
            return self.paths[at]
        return None

    def check(self, turn: int | None = None) -> None:
        if path := self.changed(turn):
            raise FronthaulError(
                f"{path} was changed or removed while in use, so the work has stopped before old "
                "and new channels mix. What is done is from the old file. Start afresh, and give "
                "new channels another name while a run or a sweep is under way."
            )

    @contextmanager
    def unchanged(self, turn: int) -> Iterator[None]:
        """Wraps a read, and raises if the file has changed.

        A file that is being overwritten also looks damaged, so this error replaces the reader's.
        """
        try:
            yield
        finally:
            self.check(turn)

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Wraps a read of the variables, so that any fault becomes an error that names the path."""
        with self.unchanged(0), reading(self.path):
            yield

    def sample_digest(self) -> str:
        """A hash of parts of each file, which tells apart those of the same size and date."""
        digest = hashlib.sha256()
        for at, path in enumerate(self.paths):
            with self.unchanged(at), reading(path), path.open("rb") as file:
                size = self.versions[at][0]
                for start in range(0, size, max(SAMPLE_BYTES, size // 64)):
                    digest.update(os.pread(file.fileno(), SAMPLE_BYTES, start))
        return digest.hexdigest()

    def _make_room(self, size: int) -> None:
        """Release the other open files, and then this set's oldest, until `size` bytes fit."""
        others = [files for files in _open_files.values() if files is not self]
        room = KEPT_BYTES - sum(files._memory.held_bytes for files in (self, *others))
        for files in others:
            if room >= size:
                return
            room += files._memory.held_bytes
            files.release()
        kept = self._memory.files
        while kept and room < size:
            _, freed = kept.pop(next(iter(kept)))
            room += freed


def pin_files(path: str | Path) -> FileSet:
    """Take the files as they are now. From here on, this process refuses any other version."""
    if "h5py" in sys.modules:
        from common.air.files.hdf5 import flush_open_files

        flush_open_files()
    _pinned.discard(Path(path))
    files = files_of(path)
    _pinned.add(files.path)
    return files


def files_of(path: str | Path) -> FileSet:
    """The files as they were pinned, or else as they are now."""
    path = Path(path)
    if path in _pinned:
        return _open_files[path]
    with reading(path):
        numbering, paths = numbered_files(path) if is_pattern(path) else ((), [path])
    present = FileSet(path, numbering, tuple(paths), tuple(map(version_of, paths)))
    known = _open_files.get(path)
    if known == present:
        return known
    if known is not None:
        known.release()
    _open_files[path] = present
    return present


def _stacked(files: FileSet, roots: Roots) -> Contents:
    parts = [_file_on_demand(files, at, roots) for at in range(len(files.paths))]
    folder = os.path.commonpath([path.parent for path in files.paths])
    names = dict.fromkeys(name for part in parts for name in part)
    named: list[Contents] = [
        {n: replace(part.get(n, ABSENT), file_name=str(path.relative_to(folder))) for n in names}
        for part, path in zip(parts, files.paths, strict=True)
    ]
    counts = tuple(map(len, files.numbering))
    return stack_contents(named, counts, tuple((count,) for count in counts))


def _file_on_demand(files: FileSet, at: int, roots: Roots) -> Contents:
    """One file's variables without their values, so that all the files need not fit in memory."""

    def on_demand(found: Variable | Unusable, name: str, *place: int) -> Variable | Unusable:
        """place: the indices of the cells that lead from the variable `name` to `found`."""
        if isinstance(found, Unusable):
            return found

        def read(index: Index) -> Values:
            with files.unchanged(at):
                loaded: Any = files.file_contents(at, roots)[name]
                for cell in place:
                    loaded = loaded.members[cell]
                return np.array(loaded.read(index))

        members = (on_demand(one, name, *place, cell) for cell, one in enumerate(found.members))
        return replace(found, read=read, members=tuple(members))

    with files.unchanged(at):
        contents = files.file_contents(at, roots)
    return {name: on_demand(found, name) for name, found in contents.items()}
