"""NumPy's .npy and .npz."""

import math
import struct
import zipfile
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from common.air.files.foreign import PICKLED, foreign_archive
from common.air.files.variable import (
    UNPACKED_LIMIT_BYTES,
    Contents,
    FileFault,
    Index,
    Unusable,
    Values,
    Variable,
    numeric,
    too_large,
)

WINDOW_BYTES = 32 * 2**20
"""The most of a file that is mapped at once. Mapped pages count as resident until unmapped."""
ZIP_LOCAL_HEADER = struct.Struct("<26xHH")


@dataclass(frozen=True)
class Header:
    shape: tuple[int, ...]
    fortran: bool
    dtype: np.dtype[Any]
    length: int

    @classmethod
    def of(cls, file: IO[bytes], size: int) -> "Header":
        first_version = npy.read_magic(file) == (1, 0)
        parse = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
        header = cls(*parse(file), file.tell())
        if min(header.shape, default=0) < 0:
            raise ValueError("an axis has a negative length")
        if not header.dtype.hasobject and size < header.length + header.data_bytes:
            raise FileFault(
                f"The file is truncated: an array of shape {list(header.shape)} needs "
                f"{header.data_bytes:,} bytes, but only {size - header.length:,} are there. "
                "Copy or save it again."
            )
        return header

    @property
    def data_bytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize


def npy_contents(path: Path) -> Contents:
    with path.open("rb") as file:
        header = Header.of(file, path.stat().st_size)
    return {"": PICKLED if header.dtype.hasobject else _mapped(path, header, 0)}


def npz_contents(path: Path) -> Contents:
    with zipfile.ZipFile(path) as archive:
        if advice := foreign_archive(path, archive.namelist()):
            raise FileFault(advice)
        return {
            member.filename.removesuffix(".npy"): _member(path, archive, member)
            for member in archive.infolist()
            if member.filename.endswith(".npy")
        }


def _member(path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Variable | Unusable:
    with archive.open(member) as file:
        header = Header.of(file, member.file_size)
    if header.dtype.hasobject:
        return PICKLED
    if member.compress_type == zipfile.ZIP_STORED and header.data_bytes > WINDOW_BYTES:
        with path.open("rb") as raw:
            raw.seek(member.header_offset)
            name_and_extra = sum(ZIP_LOCAL_HEADER.unpack(raw.read(ZIP_LOCAL_HEADER.size)))
            return _mapped(path, header, raw.tell() + name_and_extra)
    if header.data_bytes > UNPACKED_LIMIT_BYTES:
        return too_large(header.data_bytes, "Save it with np.save or np.savez, or as HDF5.")

    @cache
    def unpacked() -> Values:
        with zipfile.ZipFile(path) as again, again.open(member) as file:
            return np.asarray(npy.read_array(file, allow_pickle=False))

    return numeric(header.shape, header.dtype, lambda index: unpacked()[index])


def _mapped(path: Path, header: Header, start: int) -> Variable | Unusable:
    read = partial(_read_window, path, header.dtype, start + header.length)
    if header.fortran:
        return numeric(header.shape, header.dtype, lambda at: read(header.shape[::-1], at[::-1]).T)
    return numeric(header.shape, header.dtype, partial(read, header.shape))


def _read_window(
    path: Path, dtype: np.dtype[Any], offset: int, shape: tuple[int, ...], index: Index
) -> Values:
    """A slice of the C-ordered array at `offset`, copied out a few rows at a time."""
    if not shape:
        return _read_window(path, dtype, offset, (1,), (slice(0, 1),)).reshape(())
    values = np.empty([part.stop - part.start for part in index], dtype)
    row_bytes = math.prod(shape[1:]) * dtype.itemsize
    step = max(1, WINDOW_BYTES // row_bytes)
    for done in range(0, len(values), step):
        start, rows = offset + (index[0].start + done) * row_bytes, values[done : done + step]
        if row_bytes > WINDOW_BYTES:
            rows[0] = _read_window(path, dtype, start, shape[1:], index[1:])
        else:
            rows[:] = np.memmap(path, dtype, "r", start, (len(rows), *shape[1:]))[:, *index[1:]]
    return values
