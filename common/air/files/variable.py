"""One variable of a file, in the same form whatever the format."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

UNPACKED_LIMIT_BYTES = 10**9
"""The most that is read in one piece, where a format cannot be read in slices."""
MOST_CELLS = 100_000
PART_NAMES = (("real", "imag"), ("re", "im"), ("r", "i"))

Index = tuple[slice, ...]
Values = NDArray[Any]


class FileFault(Exception):
    """A cause and its way out. The caller adds the file's name."""


@dataclass(frozen=True)
class Variable:
    """An array that is read only when asked, by one slice for each axis."""

    shape: tuple[int, ...]
    kind: Literal["complex", "real"]
    read: Callable[[Index], Values]
    matlab: bool = False
    """Whether trailing axes of length one may have been dropped."""
    cells: bool = False
    """Whether the first axis counts the cells of a cell array."""

    def whole(self) -> Values:
        return self.read(tuple(slice(0, length) for length in self.shape))


@dataclass(frozen=True)
class Unusable:
    """A variable that cannot hold channels. `reason` follows its name in a sentence."""

    reason: str
    may_be_channels: bool = False


Contents = dict[str, Variable | Unusable]
"""Variables by their dotted names. A value on its own has the empty name."""

NOT_NUMBERS = Unusable("does not hold numbers. Save the channels as a plain numeric array.")


def numeric(
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    read: Callable[[Index], Values],
    matlab: bool = False,
) -> Variable | Unusable:
    """A variable for an array of `dtype`, which may pair real and imaginary parts as fields."""
    fields = {name.lower(): name for name in dtype.names or ()}
    for real, imaginary in PART_NAMES:
        if fields.keys() == {real, imaginary} and all(dtype[i].kind in "fiu" for i in (0, 1)):
            return Variable(
                shape, "complex", _joined(read, fields[real], fields[imaginary]), matlab
            )
    if dtype.kind not in "cfiu":
        return NOT_NUMBERS
    return Variable(shape, "complex" if dtype.kind == "c" else "real", read, matlab)


def _joined(read: Callable[[Index], Values], real: str, imag: str) -> Callable[[Index], Values]:
    def read_complex(index: Index) -> Values:
        parts = read(index)
        return from_parts(parts[real], parts[imag])

    return read_complex


def from_parts(real: Values, imaginary: Values) -> Values:
    values = real.astype(np.complex128)
    values.imag = imaginary
    return values


def too_large(size_bytes: float, way_out: str) -> Unusable:
    return Unusable(
        f"unpacks to {size_bytes / 1e9:,.1f} GB in one piece, and the limit is "
        f"{UNPACKED_LIMIT_BYTES / 1e9:g} GB. {way_out}",
        may_be_channels=True,
    )


def nested(prefix: str, contents: Contents) -> Contents:
    return {f"{prefix}.{name}" if name else prefix: each for name, each in contents.items()}


def cell_array(shape: tuple[int, ...], read_cells: Callable[[], list[Contents]]) -> Contents:
    """A cell or struct array as one variable for each field, whose first axis is the cells."""
    count = int(np.prod(shape, dtype=object))
    if count == 0:
        return {"": Unusable("is empty. Save at least one drop.")}
    if count > MOST_CELLS or count != max(shape, default=1):
        reason = f"is a cell array of shape {list(shape)}, not a row or column of at most "
        return {"": Unusable(f"{reason}{MOST_CELLS:,} drops. Save one numeric array.", True)}
    cells = read_cells()
    names = dict.fromkeys(name for cell in cells for name in cell)
    return {name: _stack([cell.get(name, NOT_NUMBERS) for cell in cells]) for name in names}


def _stack(found: Sequence[Variable | Unusable]) -> Variable | Unusable:
    cells = [cell for cell in found if isinstance(cell, Variable)]
    if not cells:
        return found[0]
    is_complex = any(cell.kind == "complex" for cell in cells)
    for number, cell in enumerate(found, start=1):
        if isinstance(cell, Unusable):
            return Unusable(f"has a cell, number {number}, that {cell.reason}", is_complex)
        if cell.shape != cells[0].shape:
            return Unusable(
                f"has cells that differ in shape: cell {number} (counting from 1, as MATLAB does) "
                f"is {list(cell.shape)}, but those before it are {list(cells[0].shape)}. "
                "Keep the cells of one shape, and save them again.",
                is_complex,
            )

    def read(index: Index) -> Values:
        return np.stack([cell.read(index[1:]) for cell in cells[index[0]]])

    shape = (len(cells), *cells[0].shape)
    return Variable(shape, "complex" if is_complex else "real", read, matlab=True, cells=True)
