"""Some of each subband's rows: as bits on the wire, and moved to the front of an array."""

import math

import numpy as np

from common.arrays import BoolArray, ComplexArray, IntArray
from common.protocol.wire import read_array


def write_mask(mask: BoolArray) -> bytes:
    return np.packbits(mask).tobytes()


def read_mask(data: bytes, shape: tuple[int, ...]) -> BoolArray:
    count = math.prod(shape)
    packed = read_array(data, "u1", (math.ceil(count / 8),)).astype(np.uint8)
    return np.unpackbits(packed, count=count).astype(np.bool_).reshape(shape)


def leading(chosen: BoolArray) -> BoolArray:
    """Where the `chosen` rows, [place, row], stand once they are moved to the front.

    There is room for as many rows as any place has, and for at least one.
    """
    counts = chosen.sum(axis=1, keepdims=True)
    return np.asarray(np.arange(max(counts.max(), 1)) < counts)


def front_order(chosen: BoolArray) -> IntArray:
    """Which row comes to each place of `leading`. Rows that are not chosen fill the others."""
    return np.argsort(~chosen, axis=1, kind="stable")[:, : max(chosen.sum(axis=1).max(), 1)]


def gathered(values: ComplexArray, chosen: BoolArray) -> ComplexArray:
    """[..., place, row, column] with the `chosen` rows at the front, and zeros after them."""
    front = leading(chosen)
    width = front.shape[1]
    if chosen[:, :width].all() and width <= values.shape[-2]:
        return values[..., :width, :].astype(np.complex128, copy=False)
    moved = np.zeros((*values.shape[:-3], *front.shape, values.shape[-1]), complex)
    moved[..., front, :] = values[..., chosen[:, : values.shape[-2]], :]
    return moved


def scattered(values: ComplexArray, chosen: BoolArray) -> ComplexArray:
    """The reverse of `gathered`, with zeros for the other rows."""
    moved = np.zeros((*values.shape[:-3], *chosen.shape, values.shape[-1]), complex)
    moved[..., chosen, :] = values[..., leading(chosen), :]
    return moved
