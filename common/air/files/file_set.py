"""The file or files behind a channel.path, as they were when the scenario was loaded."""

import hashlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from common.air.files.cells import ABSENT, stack_contents
from common.air.files.formats import Version, contents_of, reading, version_of
from common.air.files.pattern import Numbering, is_pattern, numbered_files
from common.air.files.variable import Contents, Index, Unusable, Values, Variable
from common.errors import FronthaulError, InputError

SAMPLE_BYTES = 2**14

_pinned: dict[Path, "FileSet"] = {}


@dataclass(frozen=True)
class FileSet:
    path: Path
    numbering: Numbering
    """Empty for a single file."""
    paths: tuple[Path, ...]
    versions: tuple[Version, ...]

    def contents(self, roots: frozenset[str] | None = None) -> Contents:
        """The variables, in which each * of a pattern is a further axis at the front."""
        if self.numbering:
            return _stacked(self, roots)
        with self.unchanged(0):
            return contents_of(self.path, roots)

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


def pin_files(path: str | Path) -> FileSet:
    """Take the files as they are now. From here on, this process refuses any other version."""
    if "h5py" in sys.modules:
        from common.air.files.hdf5 import flush_open_files

        flush_open_files()
    _pinned.pop(Path(path), None)
    _pinned[Path(path)] = files = files_of(path)
    return files


def files_of(path: str | Path) -> FileSet:
    """The files as they were pinned, or else as they are now."""
    path = Path(path)
    if path in _pinned:
        return _pinned[path]
    with reading(path):
        numbering, paths = numbered_files(path) if is_pattern(path) else ((), [path])
    return FileSet(path, numbering, tuple(paths), tuple(map(version_of, paths)))


@lru_cache(maxsize=2)
def _stacked(files: FileSet, roots: frozenset[str] | None) -> Contents:
    parts = [_file_on_demand(files, at, roots) for at in range(len(files.paths))]
    folder = os.path.commonpath([path.parent for path in files.paths])
    names = dict.fromkeys(name for part in parts for name in part)
    named: list[Contents] = [
        {n: replace(part.get(n, ABSENT), file_name=str(path.relative_to(folder))) for n in names}
        for part, path in zip(parts, files.paths, strict=True)
    ]
    counts = tuple(map(len, files.numbering))
    return stack_contents(named, counts, tuple((count,) for count in counts))


def _file_on_demand(files: FileSet, at: int, roots: frozenset[str] | None) -> Contents:
    """One file's variables without their values, so that all the files need not fit in memory."""

    def on_demand(found: Variable | Unusable, name: str, *place: int) -> Variable | Unusable:
        """place: the indices of the cells that lead from the variable `name` to `found`."""
        if isinstance(found, Unusable):
            return found

        def read(index: Index) -> Values:
            with files.unchanged(at):
                loaded: Any = contents_of(files.paths[at], roots)[name]
                for cell in place:
                    loaded = loaded.members[cell]
                return np.array(loaded.read(index))

        members = (on_demand(one, name, *place, cell) for cell, one in enumerate(found.members))
        return replace(found, read=read, members=tuple(members))

    with files.unchanged(at):
        contents = contents_of(files.paths[at], roots)
    return {name: on_demand(found, name) for name, found in contents.items()}
