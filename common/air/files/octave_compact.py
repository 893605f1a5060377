"""Octave's ranges and diagonal matrices, which it saves without most of their elements."""

import math

import numpy as np

from common.air.files.variable import (
    EMPTY,
    UNPACKED_LIMIT_BYTES,
    Index,
    Unusable,
    Values,
    Variable,
    too_large,
)

RANGES = ("range", "double_range")
WAY_OUT = "Save a smaller one."


def octave_range(base: float, limit: float, increment: float) -> Variable | Unusable:
    """The row base:increment:limit. With an increment of 0, Octave saves the length as `limit`."""
    # Like Octave, keep a last element that only rounding has put past the limit.
    rounding = 3 * math.ulp(max(abs(base), abs(limit)))
    steps = (limit - base) / increment + rounding / abs(increment) if increment else limit - 1
    if not steps >= 0:
        return EMPTY
    if 8 * steps > UNPACKED_LIMIT_BYTES:
        return Unusable(too_large(8 * steps, WAY_OUT).reason)

    def read(index: Index) -> Values:
        return base + increment * np.arange(index[1].start, index[1].stop)[None]

    return Variable((1, math.floor(steps) + 1), "real", read, matlab=True, compact=True)


def diagonal_matrix(diagonal: Values, shape: tuple[int, ...]) -> Variable | Unusable:
    if (size_bytes := diagonal.itemsize * math.prod(shape)) > UNPACKED_LIMIT_BYTES:
        return Unusable(too_large(size_bytes, WAY_OUT).reason)

    def read(index: Index) -> Values:
        rows, columns = np.ogrid[index]
        return np.where(rows == columns, diagonal.take(rows, mode="clip"), 0)

    is_complex = np.iscomplexobj(diagonal)
    return Variable(shape, "complex" if is_complex else "real", read, matlab=True, compact=True)
