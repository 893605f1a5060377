"""Telling a file's format by its first bytes, and listing its variables."""

import stat
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

from common.air.files.numpy_files import PICKLED, npy_contents, npz_contents
from common.air.files.variable import Contents, FileFault
from common.errors import InputError
from common.scenario.diagnostics import nearest

HDF5_MARK = b"\x89HDF\r\n\x1a\n"
HDF5_MARK_OFFSETS = (0, 512, 1024, 2048, 4096)
OTHER_FILES = {
    b"version https://git-lfs": "This is a Git LFS pointer, not the data. Run `git lfs pull`.",
    b"# Created by Octave": "This is Octave's text format. Save it with `save -v7`.",
    **{bytes([0x80, protocol]): f"The file {PICKLED.reason}" for protocol in range(2, 6)},
}


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turns whatever goes wrong in a file's reader into an InputError that names the file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except FileFault as fault:
        raise InputError(f"{path}: {fault}") from None
    except FileNotFoundError:
        names = [other.name for other in path.parent.glob("*")]
        guess = f"Did you mean {name}? " if (name := nearest(path.name, names)) else ""
        raise InputError(f"{path}: There is no such file. {guess}Check the path.") from None
    except PermissionError:
        raise InputError(f"{path}: Permission denied. Make the file readable.") from None
    except Exception as error:  # The readers raise a dozen kinds for a damaged file.
        raise InputError(
            f"{path}: The file is truncated or damaged ({error}). Copy or save it again."
        ) from None


def version_of(path: Path) -> tuple[int, ...]:
    """What changes when a file is written again, as a key for caches."""
    with reading(path):
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise FileFault("This is a folder or a device. Name a channel file.")
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def contents_of(path: Path, roots: frozenset[str] | None = None) -> Contents:
    """A file's variables. A format that is read whole loads only the top-level names `roots`."""
    return _contents(path, version_of(path), roots)


@lru_cache(maxsize=1)
def _contents(path: Path, version: tuple[int, ...], roots: frozenset[str] | None) -> Contents:
    with reading(path):
        with path.open("rb") as file:
            head = file.read(HDF5_MARK_OFFSETS[-1] + len(HDF5_MARK))
        if head.startswith(b"\x93NUMPY"):
            return npy_contents(path)
        if head.startswith(b"PK"):
            return npz_contents(path)
        is_matlab73 = head.startswith(b"MATLAB 7.3")
        if is_matlab73 or any(head.startswith(HDF5_MARK, at) for at in HDF5_MARK_OFFSETS):
            from common.air.files.hdf5 import hdf5_contents

            return hdf5_contents(path, is_matlab73)
        if head.startswith(b"MATLAB") or head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
            from common.air.files.matlab5 import matlab5_contents

            return matlab5_contents(path, roots)
        raise FileFault(_what_else(head))


def _what_else(head: bytes) -> str:
    if not head:
        return "The file is empty. Copy or save it again."
    causes = (cause for mark, cause in OTHER_FILES.items() if head.startswith(mark))
    return next(
        causes,
        "This is not a .npy, .npz, MATLAB (version 5 or 7.3) or HDF5 file, or its start is "
        "damaged. Save the channels in one of those formats.",
    )
