"""NetCDF-3, with 32-bit or 64-bit offsets. It is read in slices. NetCDF-4 is a kind of HDF5."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import netcdf_file

from common.air.files.variable import (
    EMPTY,
    LONGEST_TEXTS,
    NOT_NUMBERS,
    Contents,
    FileFault,
    Index,
    Unusable,
    Values,
    Variable,
    textual,
)

DEFAULT_FILLS = {"h": -32767, "i": -2147483647, "f": 15 * 2.0**119, "d": 15 * 2.0**119}
"""What NetCDF leaves where nothing was written, unless the variable has its own _FillValue."""
PACKING = ("_FillValue", "missing_value", "_Unsigned", "scale_factor", "add_offset")
COORDINATE = Unusable("holds the coordinates of an axis.")


class _NetcdfFile(netcdf_file):
    def _read_att_array(self) -> dict[str, Any]:
        """SciPy would let an attribute named "mode" or "data" overwrite its own of that name."""
        attributes = super()._read_att_array()  # type: ignore[misc]
        return {name: attributes[name] for name in PACKING if name in attributes}


def netcdf_contents(path: Path) -> Contents:
    return {name: _variable(path, name, stored) for name, stored in _mapped(path).items()}


def _mapped(path: Path) -> dict[str, Any]:
    """The file's variables. It stays mapped into memory only while they are in use."""
    with path.open("rb") as file:
        try:
            netcdf = _NetcdfFile(file, mmap=True)
        except (ValueError, LookupError):
            raise FileFault(
                "The file is truncated or damaged: it does not hold all that its NetCDF header "
                "describes. Copy or save it again."
            ) from None
    # The names are in UTF-8, and SciPy takes them for Latin-1.
    return {
        name.encode("latin-1").decode(errors="replace"): stored
        for name, stored in netcdf.variables.items()
    }


def _variable(path: Path, name: str, stored: Any) -> Variable | Unusable:
    data = stored.data
    if not data.size:
        return EMPTY
    if stored.typecode() == "c":
        rows = data.reshape(-1, data.shape[-1] if data.ndim else 1)
        return textual(map(np.ndarray.tobytes, rows)) if data.size <= LONGEST_TEXTS else NOT_NUMBERS
    if stored.dimensions == (name,):
        return COORDINATE
    return Variable(data.shape, "real", partial(_read, path, name), labels=stored.dimensions)


def _read(path: Path, name: str, index: Index) -> Values:
    """A slice with its packing undone, and with NaN for each fill value or missing value."""
    stored = _mapped(path)[name]
    packed = np.asarray(stored.data[index])
    fill: Any = getattr(stored, "_FillValue", DEFAULT_FILLS.get(stored.typecode(), []))
    marks = np.append(fill, getattr(stored, "missing_value", [])).astype(np.float64)
    is_missing = np.isin(packed, marks.astype(packed.dtype) if packed.dtype.kind == "f" else marks)
    if getattr(stored, "_Unsigned", b"") == b"true":
        packed = packed.view(packed.dtype.str.replace("i", "u"))
    scale, offset = getattr(stored, "scale_factor", 1), getattr(stored, "add_offset", 0)
    return np.where(is_missing, np.nan, packed.astype(np.float64) * scale + offset)
