"""HDF5, and MATLAB's .mat of version 7.3, which is HDF5 with every array's axes reversed."""

import math
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import h5py

from common.air.files.variable import (
    NOT_NUMBERS,
    UNPACKED_LIMIT_BYTES,
    Contents,
    Index,
    Unusable,
    Values,
    Variable,
    cell_array,
    nested,
    numeric,
    too_large,
)

MATLAB_NUMBERS = ("double", "single", "int", "uint", "cell")
ELSEWHERE = Unusable(
    "is a link to other data, and links are never followed. "
    "Name the file and the variable that hold the values.",
)


def hdf5_contents(path: Path, matlab: bool) -> Contents:
    with _open(path) as file:
        return _Walk(path, matlab, set()).contents(file)


def _open(path: Path) -> Any:
    # Without a lock, so that read-only and network mounts work.
    return h5py.File(path, "r", locking=False)


@dataclass(frozen=True)
class _Walk:
    path: Path
    matlab: bool
    entered: set[Any]
    """The groups and cell arrays met so far, since a file may link them in a circle."""

    def contents(self, item: Any) -> Contents:
        is_dataset = isinstance(item, h5py.Dataset)
        if is_dataset and (item.is_virtual or item.external):
            return {"": ELSEWHERE}
        if is_dataset and h5py.check_ref_dtype(item.dtype) is not h5py.Reference:
            return {"": self._array(item)}
        if item.id in self.entered:
            return {"": ELSEWHERE}
        self.entered.add(item.id)
        if is_dataset:
            shape = item.shape[::-1] if self.matlab else item.shape
            return cell_array(
                shape, lambda: [self.contents(item.file[at]) for at in item[...].flat]
            )
        return self._group(item) if isinstance(item, h5py.Group) else {"": NOT_NUMBERS}

    def _group(self, group: Any) -> Contents:
        if "MATLAB_sparse" in group.attrs:
            return {"": NOT_NUMBERS}
        contents: Contents = {}
        for name in group:
            if name in ("#refs#", "#subsystem#"):
                continue
            is_here = isinstance(group.get(name, getlink=True), h5py.HardLink)
            contents |= nested(name, self.contents(group[name]) if is_here else {"": ELSEWHERE})
        return contents

    def _array(self, dataset: Any) -> Variable | Unusable:
        stated = dataset.attrs.get("MATLAB_class", "")
        matlab_class = stated.decode() if isinstance(stated, bytes) else str(stated)
        if "MATLAB_empty" in dataset.attrs or not dataset.size:
            return Unusable("is empty. Save at least one drop.")
        if matlab_class and not matlab_class.startswith(MATLAB_NUMBERS):
            return NOT_NUMBERS
        if dataset.id.get_storage_size() == 0:
            return Unusable(
                f"has shape {list(dataset.shape)} but is empty, because nothing was written to it. "
                "Save it again.",
                may_be_channels=True,
            )
        chunk_bytes = math.prod(dataset.chunks or (0,)) * dataset.dtype.itemsize
        if chunk_bytes > UNPACKED_LIMIT_BYTES:
            return too_large(chunk_bytes, "Save it in smaller chunks.")
        read = partial(_read, self.path, dataset.ref)
        if self.matlab or matlab_class:
            return numeric(dataset.shape[::-1], dataset.dtype, lambda at: read(at[::-1]).T, True)
        return numeric(dataset.shape, dataset.dtype, read)


def _read(path: Path, reference: Any, index: Index) -> Values:
    # Opened for each read, because an open file could not be written again by its owner.
    with _open(path) as file:
        values: Values = file[reference][index]
        return values
