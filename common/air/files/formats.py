"""Telling a file's format by its first bytes, and listing its variables."""

import math
import os
import re
import stat
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from common.air.files.csv_table import csv_contents
from common.air.files.foreign import foreign_format
from common.air.files.gaps import GapError
from common.air.files.numpy_files import npy_contents, npz_contents
from common.air.files.octave_text import octave_contents
from common.air.files.variable import Contents, FileFault, GapFault, Variable
from common.errors import FronthaulError, InputError
from common.resources.file_version import Version, version_in
from common.scenario.diagnostics import did_you_mean
from common.scenario.document import decode_text

HDF5_MARK = b"\x89HDF\r\n\x1a\n"
OCTAVE_MARK = re.compile(r"^[#%] (Created by Octave|name: .*\s+[#%] type: )", re.MULTILINE)
LEAST_USER_BLOCK_BYTES = 512
HEAD_BYTES = 4096
TEXT_LIMIT_BYTES = 10**8


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turns whatever goes wrong in a file's reader into an InputError that names the file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except FronthaulError:
        raise
    except FileFault as fault:
        kind = GapError if isinstance(fault, GapFault) else InputError
        raise kind(f"{path}: {fault}") from None
    except FileNotFoundError:
        names = [other.name for other in path.parent.glob("*")]
        guess = did_you_mean(path.name, names)
        raise InputError(f"{path}: There is no such file. {guess}Check the path.") from None
    except PermissionError:
        raise InputError(f"{path}: Permission denied. Make the file readable.") from None
    except Exception as error:  # The readers raise a dozen kinds for a damaged file.
        raise InputError(
            f"{path}: The file is truncated or damaged ({error}). Copy or save it again."
        ) from None


def version_of(path: Path) -> Version:
    """What changes when a file is written again."""
    with reading(path):
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise FileFault(
                "This is a folder or a device. Name a channel file, or several with a *."
            )
    return version_in(status)


def read_contents(path: Path, roots: frozenset[str] | None) -> tuple[Contents, int]:
    """A file's variables, and about how many bytes they hold once they have been read.

    A format that is read whole loads only the top-level names `roots`.
    """
    with reading(path):
        contents, sliced = _read_by_format(path, roots)
    if sliced:
        return contents, 0
    arrays = (found for found in contents.values() if isinstance(found, Variable))
    return contents, sum(16 * math.prod(array.shape) for array in arrays)


def _read_by_format(path: Path, roots: frozenset[str] | None) -> tuple[Contents, bool]:
    """The variables, and whether they are always read in slices."""
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if head.startswith(b"\x93NUMPY"):
        return npy_contents(path), True
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return npz_contents(path), False
    if head.startswith((b"CDF\x01", b"CDF\x02")):
        from common.air.files.netcdf import netcdf_contents

        return netcdf_contents(path), True
    is_matlab73 = head.startswith(b"MATLAB 7.3")
    if is_matlab73 or _is_hdf5(path):
        from common.air.files.hdf5 import hdf5_contents

        return hdf5_contents(path, is_matlab73), True
    if head.startswith(b"MATLAB 5") or head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        from common.air.files.matlab import matlab5_contents

        return matlab5_contents(path, roots), False
    if _is_matlab4(head):
        from common.air.files.matlab import matlab4_contents

        return matlab4_contents(path, roots), False
    if advice := foreign_format(path, head):
        raise FileFault(advice)
    return _text_contents(path), False


def _is_hdf5(path: Path) -> bool:
    """Its mark may follow a user block, whose size is any power of two from 512 bytes."""
    with path.open("rb") as file:
        at = 0
        while mark := os.pread(file.fileno(), len(HDF5_MARK), at):
            if mark == HDF5_MARK:
                return True
            at = max(LEAST_USER_BLOCK_BYTES, 2 * at)
    return False


def _is_matlab4(head: bytes) -> bool:
    """It has no mark, but starts with a type, two lengths, a flag and a name's length."""
    for order, thousands in (("<", 0), (">", 1)) if len(head) > 20 else ():
        kind, _, _, is_complex, name_length = struct.unpack_from(f"{order}5I", head)
        if 0 <= kind - 1000 * thousands <= 52 and is_complex <= 1 and 1 < name_length <= 64:
            # Weak raw IQ samples may pass for those five numbers, but not for the name.
            return bool(re.fullmatch(rb"[ -\xfe]+\0*", head[20 : 20 + name_length]))
    return False


def _text_contents(path: Path) -> Contents:
    if (size := path.stat().st_size) > TEXT_LIMIT_BYTES:
        raise FileFault(
            f"The file is {size / 1e6:,.0f} MB of text, and the limit is {TEXT_LIMIT_BYTES / 1e6:g}"
            " MB. Save it as .npy, .mat or HDF5."
        )
    text = decode_text(path.read_bytes())
    return octave_contents(text) if OCTAVE_MARK.search(text[:HEAD_BYTES]) else csv_contents(text)
