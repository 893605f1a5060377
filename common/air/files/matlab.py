"""MATLAB's .mat files of version 5 (`save -v6` and `-v7`) and of version 4. Both are read whole."""

import math
import struct
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from scipy.io import loadmat, whosmat
from scipy.io.matlab import MatlabFunction, MatlabOpaque

from common.air.files.cells import cell_array
from common.air.files.variable import (
    NOT_NUMBERS,
    UNPACKED_LIMIT_BYTES,
    Contents,
    FileFault,
    Values,
    nested,
    numeric,
    too_large,
)

HEADER_BYTES = 128
PEEK_BYTES = 4096
COMPRESSED_TYPE = 15
OBJECT_CLASS = 17
DOUBLE_BYTES = 8
COMPLEX_BYTES = 16


def matlab5_contents(path: Path, roots: frozenset[str] | None) -> Contents:
    """The variables under the top-level names `roots`, given in lower case, or all of them."""
    return _load_within_limit(path, roots, _directory(path))


def matlab4_contents(path: Path, roots: frozenset[str] | None) -> Contents:
    directory = [
        (name, None if kind == "sparse" else COMPLEX_BYTES * math.prod(shape))
        for name, shape, kind in whosmat(path, appendmat=False)
    ]
    return _load_within_limit(path, roots, directory)


def _load_within_limit(
    path: Path, roots: frozenset[str] | None, directory: Iterable[tuple[str, int | None]]
) -> Contents:
    contents: Contents = {}
    wanted, total = [], 0
    for name, size in directory:
        if not name or (roots is not None and name.lower() not in roots):
            continue
        if size is None:
            contents[name] = NOT_NUMBERS
        elif total + size > UNPACKED_LIMIT_BYTES:
            contents[name] = too_large(total + size, "Save it with -v7.3, which is read in slices.")
        else:
            wanted.append(name)
            total += size
    loaded = loadmat(path, appendmat=False, variable_names=wanted) if wanted else {}
    return contents | nested((name, _contents(loaded.get(name))) for name in wanted)


def _directory(path: Path) -> Iterator[tuple[str, int | None]]:
    """Each top-level variable's name and unpacked bytes, or None for a MATLAB object.

    SciPy's whosmat gives no size for cells and structs, and fails on a file with an object.
    """
    end = path.stat().st_size
    with path.open("rb") as file:
        order = "<" if file.read(HEADER_BYTES).endswith(b"IM") else ">"
        while (start := file.tell()) < end:
            head = file.read(PEEK_BYTES)
            kind, size = struct.unpack_from(f"{order}II", head)
            if (following := start + 8 + size) > end:
                raise FileFault(
                    f"The file is truncated: it has {end:,} bytes, but a variable runs on to byte "
                    f"{following:,}. Copy or save it again."
                )
            if kind == COMPRESSED_TYPE:
                head = zlib.decompressobj().decompress(head[8:], PEEK_BYTES)
            yield _name_and_size(head, order)
            file.seek(following)


def _name_and_size(matrix: bytes, order: str) -> tuple[str, int | None]:
    elements = _elements(matrix, order)
    (flags,) = struct.unpack_from(f"{order}I", next(elements))
    if flags & 0xFF == OBJECT_CLASS:
        return next(elements).decode("latin-1"), None
    shape = np.frombuffer(next(elements), f"{order}i4").tolist()
    _, stored = struct.unpack_from(f"{order}II", matrix)
    # MATLAB stores small whole numbers in single bytes, so the tag alone may understate.
    return next(elements).decode("latin-1"), max(stored, DOUBLE_BYTES * math.prod(shape))


def _elements(matrix: bytes, order: str) -> Iterator[bytes]:
    """The data elements of a matrix. An element of up to 4 bytes is packed into its 8-byte tag."""
    at = 8
    while True:
        kind, size = struct.unpack_from(f"{order}II", matrix, at)
        small_size = kind >> 16
        yield matrix[at + 4 :][:small_size] if small_size else matrix[at + 8 :][:size]
        at += 8 if small_size else 8 + size + -size % 8


def _contents(value: object) -> Contents:
    if not isinstance(value, np.ndarray) or isinstance(value, MatlabOpaque | MatlabFunction):
        return {"": NOT_NUMBERS}
    if value.dtype.names and value.size == 1:
        return _fields(value.flat[0])
    if value.dtype.hasobject:
        each = _fields if value.dtype.names else _contents
        return cell_array(value.shape, lambda: [each(cell) for cell in value.flat])
    return {"": numeric(value.shape, value.dtype, value.__getitem__, matlab=True)}


def _fields(record: Values) -> Contents:
    return nested((name, _contents(record[name])) for name in record.dtype.names or ())
