"""Writes the decoded samples in the input's layout, or as .npy, whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from common.arrays import ComplexArray
from common.errors import FronthaulError, InputError
from fronthaul.recordings.iq_source import IqSource, PieceWriter, Place
from fronthaul.recordings.opening import KINDS_BY_SUFFIX


@contextmanager
def restored_file(source: IqSource, target: Path) -> Iterator[PieceWriter]:
    """Gives a function that takes each piece's decoded samples. No file is ever overwritten."""
    keeps_npy_layout = source.kind == "NumPy" and (source.files == 1 or "*" in target.name)
    as_array = target.suffix == ".npy" and not keeps_npy_layout
    if not as_array and KINDS_BY_SUFFIX.get(target.suffix.lower(), source.kind) != source.kind:
        raise InputError(
            f"{target}: The restored samples keep the input's format, which is {source.kind}. "
            "End the name as the input's ends, or in .npy."
        )
    refuse_existing([target])
    try:
        drafts = TemporaryDirectory(prefix=".restoring-", dir=target.parent)
    except OSError as error:
        raise InputError(
            f"{target}: Cannot write there: {error.strerror}. Name another --restored."
        ) from None
    with drafts as folder:
        draft = Path(folder, target.name)
        try:
            with _array_file(source, draft) if as_array else source.copy_to(draft) as write:
                refuse_existing([target.with_name(name) for name in _names(folder)])
                for name in _names(folder):
                    _reserve_space(Path(folder, name))
                yield write
        except OSError as error:
            raise FronthaulError(
                f"Cannot write {target}: {error.strerror}. Make room, or name another --restored."
            ) from error
        refuse_existing([target.with_name(name) for name in _names(folder)])
        for name in _names(folder):
            Path(folder, name).rename(target.with_name(name))


@contextmanager
def _array_file(source: IqSource, path: Path) -> Iterator[PieceWriter]:
    """It holds the same samples as a file in the input's layout would."""
    np.lib.format.open_memmap(path, "w+", source.dtype, source.shape)

    def write(place: Place, samples: ComplexArray) -> None:
        source.paste(place, source.rounded(place, samples), np.load(path, mmap_mode="r+"))

    yield write


def _names(folder: str) -> list[str]:
    return sorted(path.name for path in Path(folder).iterdir())


def _reserve_space(path: Path) -> None:
    """A write to a mapped file would end the process on a full disk, with no message."""
    if hasattr(os, "posix_fallocate") and (size := path.stat().st_size):
        with path.open("r+b") as file:
            os.posix_fallocate(file.fileno(), 0, size)


def refuse_existing(paths: list[Path]) -> None:
    for path in paths:
        if os.path.lexists(path):
            raise InputError(f"{path} exists, and is never overwritten. Name a new --restored.")
