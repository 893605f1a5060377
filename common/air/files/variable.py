"""One variable of a file, in the same form whatever the format."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

UNPACKED_LIMIT_BYTES = 10**9
"""The most that is read in one piece, where a format cannot be read in slices."""
LONGEST_TEXTS = 2**14
"""The most characters of a variable's text that are read."""
PART_NAMES = (("real", "imag"), ("re", "im"), ("r", "i"))
OCTAVE_ORDER = "The axes are in the order that Octave shows, the reverse of the stored one."

Index = tuple[slice, ...]
Values = NDArray[Any]


class FileFault(Exception):
    """A cause and its way out. The caller adds the file's name."""


class GapFault(FileFault):
    """A value is missing. What stands for no signal depends on channel.values."""


@dataclass(frozen=True)
class Variable:
    """An array that is read only when asked, by one slice for each axis."""

    shape: tuple[int, ...]
    kind: Literal["complex", "real"]
    read: Callable[[Index], Values]
    matlab: bool = False
    """Whether trailing axes of length one may have been dropped."""
    members: tuple["Variable | Unusable", ...] = ()
    """The cells or files that the first axis counts. `shape` has the most of any of them."""
    levels: tuple[tuple[int, ...], ...] = ()
    """From the outside in: (count,) for a pattern's files, and the shape of each cell array."""
    even: bool = True
    """Whether all the members, at any depth, are arrays of one shape."""
    compact: bool = False
    """Whether it is a range or a diagonal matrix, which a workspace seldom has as its channels."""
    labels: tuple[str, ...] = ()
    """The names that the file gives the axes."""
    note: str = ""
    """What its reader decided, for the user to check."""
    file_name: str = ""
    """Which of a pattern's files holds it."""

    def whole(self) -> Values:
        return self.read(tuple(slice(0, length) for length in self.shape))


@dataclass(frozen=True)
class Unusable:
    """A variable that cannot hold channels. `reason` follows its name in a sentence."""

    reason: str
    may_be_channels: bool = False
    texts: tuple[str, ...] = ()
    file_name: str = ""


Contents = dict[str, Variable | Unusable]
"""Variables by their dotted names. A value on its own has the empty name."""

NOT_NUMBERS = Unusable("does not hold numbers. Save the channels as a plain numeric array.")
EMPTY = Unusable("is empty. Save at least one drop.")


def textual(texts: Iterable[object]) -> Unusable:
    decoded = (t.decode(errors="replace") if isinstance(t, bytes) else str(t) for t in texts)
    return replace(NOT_NUMBERS, texts=tuple(text.strip("\0 ") for text in decoded))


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
    if dtype.kind in "SU" and 0 < math.prod(shape) * dtype.itemsize <= LONGEST_TEXTS:
        return textual(np.ravel(read(tuple(slice(0, length) for length in shape))))
    if dtype.kind not in "cfiu":
        return NOT_NUMBERS
    return Variable(shape, "complex" if dtype.kind == "c" else "real", read, matlab)


def _joined(read: Callable[[Index], Values], real: str, imag: str) -> Callable[[Index], Values]:
    def read_complex(index: Index) -> Values:
        parts = read(index)
        return from_parts(parts[real], parts[imag])

    return read_complex


def from_parts(real: Values, imaginary: Values) -> Values:
    values = np.array(real, np.complex128)
    values.imag = imaginary
    return values


def too_large(size_bytes: float, way_out: str) -> Unusable:
    return Unusable(
        f"unpacks to {size_bytes / 1e9:,.1f} GB in one piece, and the limit is "
        f"{UNPACKED_LIMIT_BYTES / 1e9:g} GB. {way_out}",
        may_be_channels=True,
    )


def nested(members: Iterable[tuple[str, Contents]]) -> Contents:
    """The contents of a struct or group, from each member's name and its own contents."""
    return {
        f"{member}.{name}" if name else member: found
        for member, contents in members
        for name, found in contents.items()
    }
