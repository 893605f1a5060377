"""HDF5, also as MATLAB 7.3 and Octave write it, with every array's axes reversed."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from common.air.files.cells import cell_array
from common.air.files.foreign import missing_filter
from common.air.files.octave_compact import RANGES, octave_range
from common.air.files.octave_text import OCTAVE_NUMBERS
from common.air.files.variable import (
    EMPTY,
    LONGEST_TEXTS,
    NOT_NUMBERS,
    OCTAVE_ORDER,
    UNPACKED_LIMIT_BYTES,
    Contents,
    Index,
    Unusable,
    Values,
    Variable,
    nested,
    numeric,
    textual,
    too_large,
)
from common.scenario.diagnostics import shown

MATLAB_NUMBERS = ("double", "single", "int", "uint", "cell")
ELSEWHERE = Unusable(
    "is a link to other data, and links are never followed. "
    "Name the file and the variable that hold the values."
)
MISWRITTEN = Unusable(
    "is complex in single precision, which Octave does not write to HDF5 correctly. "
    "Save it with `save -v7`.",
    may_be_channels=True,
)


def hdf5_contents(path: Path, matlab: bool) -> Contents:
    with _open(path) as file:
        return _Walk(path, matlab, set()).contents(file)


def flush_open_files() -> None:
    """Flush the HDF5 files that this process has open for writing.

    Otherwise our own read would flush such a file, which would then appear to have changed.
    """
    for file in h5py.h5f.get_obj_ids(types=h5py.h5f.OBJ_FILE):
        if file.get_intent() & h5py.h5f.ACC_RDWR:
            h5py.h5f.flush(file)


def _open(path: Path) -> Any:
    """Open for reading, preferably without a lock, so that read-only and network mounts work.

    HDF5 reopens a file that this process already has open only with the same locking and SWMR
    settings, so each combination is tried.
    """
    for locking, swmr in product((False, None, True, "best-effort"), (False, True)):
        with suppress(OSError):
            return h5py.File(path, "r", locking=locking, swmr=swmr)
    return h5py.File(path, "r", locking=False)


@dataclass(frozen=True)
class _Walk:
    path: Path
    matlab: bool
    entered: set[Any]
    """The groups and cell arrays met so far, since a file may link them in a circle."""

    def contents(self, item: Any) -> Contents:
        is_dataset = isinstance(item, h5py.Dataset)
        if is_dataset and not _is_inside(item):
            return {"": ELSEWHERE}
        if is_dataset and h5py.check_ref_dtype(item.dtype) is not h5py.Reference:
            return {"": self._array(item)}
        if item.id in self.entered:
            return {"": ELSEWHERE}
        self.entered.add(item.id)
        if is_dataset:
            shape = item.shape[::-1] if self.matlab else item.shape
            return cell_array(shape, lambda: self._referred_to(item))
        if not isinstance(item, h5py.Group):
            return {"": NOT_NUMBERS}
        return self._octave(item) if "OCTAVE_NEW_FORMAT" in item.attrs else self._group(item)

    def _referred_to(self, dataset: Any) -> list[Contents]:
        references = dataset[...].T if self.matlab else dataset[...]
        return [self.contents(dataset.file[at]) for at in references.flat]

    def _member(self, group: Any, name: str) -> Contents:
        return self.contents(group[name]) if _is_here(group, name) else {"": ELSEWHERE}

    def _octave(self, group: Any) -> Contents:
        """Octave saves each variable as a group of its type and its value."""
        if not (_is_here(group, "type") and _is_here(group, "value")):
            return {"": ELSEWHERE}
        kind, value = _texts(group["type"])[0], group["value"]
        walk = replace(self, matlab=True)
        if "OCTAVE_EMPTY_MATRIX" in group.attrs or "OCTAVE_EMPTY_MATRIX" in value.attrs:
            return {"": EMPTY}
        if kind.startswith("float complex") and value.dtype.itemsize != 8:
            return {"": MISWRITTEN}
        if kind == "cell" and isinstance(value, h5py.Group):
            return walk._octave_cells(value)
        if kind.endswith("string") and _is_inside(value):
            return {"": _characters(value)}
        if kind in RANGES and _is_inside(value) and value.size == 1:
            return {"": octave_range(*map(float, value[()].item()))}
        if kind.endswith("struct") or OCTAVE_NUMBERS.fullmatch(kind):
            return {
                name: replace(found, note=OCTAVE_ORDER) if isinstance(found, Variable) else found
                for name, found in walk.contents(value).items()
            }
        return {"": NOT_NUMBERS}

    def _octave_cells(self, group: Any) -> Contents:
        dims = self._member(group, "dims").get("")
        if not isinstance(dims, Variable) or dims.shape[0] > 32:
            raise ValueError("a cell array has no shape")
        shape = tuple(dims.whole().tolist()[::-1])
        names = sorted((name for name in group if name != "dims"), key=lambda name: int(name[1:]))

        def cells() -> list[Contents]:
            in_rows = np.reshape(names, shape, order="F").flat
            return [self._member(group, str(name)) for name in in_rows]

        return cell_array(shape, cells)

    def _group(self, group: Any) -> Contents:
        if "MATLAB_sparse" in group.attrs:
            return {"": NOT_NUMBERS}
        names = (name for name in group if name not in ("#refs#", "#subsystem#"))
        return nested((name, self._member(group, name)) for name in names)

    def _array(self, dataset: Any) -> Variable | Unusable:
        stated = dataset.attrs.get("MATLAB_class", "")
        matlab_class = stated.decode() if isinstance(stated, bytes) else str(stated)
        if "MATLAB_empty" in dataset.attrs or not dataset.size:
            return EMPTY
        if matlab_class == "char":
            return _characters(dataset)
        if h5py.check_string_dtype(dataset.dtype):
            return textual(_texts(dataset))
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
        if lacking := _lacking_filter(dataset):
            return missing_filter(self.path, dataset.name, lacking)
        read = partial(_read, self.path, dataset.ref)
        if self.matlab or matlab_class:
            return numeric(dataset.shape[::-1], dataset.dtype, lambda at: read(at[::-1]).T, True)
        array = numeric(dataset.shape, dataset.dtype, read)
        labels = textual(np.ravel(dataset.attrs.get("DIMENSION_LABELS", ()))).texts
        return replace(array, labels=labels) if isinstance(array, Variable) else array


def _is_here(group: Any, name: str) -> bool:
    return isinstance(group.get(name, getlink=True), h5py.HardLink)


def _is_inside(item: Any) -> bool:
    """Whether it is a dataset whose values are in its own file."""
    return isinstance(item, h5py.Dataset) and not (item.is_virtual or item.external)


def _texts(item: Any) -> tuple[str, ...]:
    """A short dataset of strings. Anything else gives one empty string."""
    if not (_is_inside(item) and h5py.check_string_dtype(item.dtype) and item.size):
        return ("",)
    return textual(np.ravel(item[()])).texts if item.nbytes <= LONGEST_TEXTS else ("",)


def _characters(dataset: Any) -> Unusable:
    if dataset.ndim != 2 or dataset.size > LONGEST_TEXTS:
        return NOT_NUMBERS
    return textual("".join(chr(code % 2**16) for code in row) for row in dataset[...].T.tolist())


def _lacking_filter(dataset: Any) -> str | None:
    """The name of a compression filter that the dataset needs and this HDF5 library lacks."""
    settings = dataset.id.get_create_plist()
    for number, _, _, name in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(number):
            try:  # A writer that lacked an optional filter has left it out.
                dataset[dataset.id.get_chunk_info(0).chunk_offset]
            except OSError:
                known = name.decode(errors="replace").split(";")[0]
                return f"{number} ({shown(known)})" if known else str(number)
    return None


def _read(path: Path, reference: Any, index: Index) -> Values:
    # Opened for each read, because an open file could not be written again by its owner.
    with _open(path) as file:
        values: Values = file[reference][index]
        return values
