"""Names for array types, and how tiles are stacked. Docstrings give the axes."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

BoolArray: TypeAlias = NDArray[np.bool_]
ByteArray: TypeAlias = NDArray[np.uint8]
IntArray: TypeAlias = NDArray[np.integer[Any]]
FloatArray: TypeAlias = NDArray[np.floating[Any]]
ComplexArray: TypeAlias = NDArray[np.complexfloating[Any, Any]]

Tile: TypeAlias = NDArray[np.complex64]
"""One PRB of a frame, C-contiguous: [step, row, re]. A row is an antenna, coefficient or user."""
Tiles: TypeAlias = Callable[[int], Tile]
"""Gives any PRB's tile of a frame, on any thread. The caller must leave it unchanged."""
Stack: TypeAlias = NDArray[np.complex64]
"""The tiles of neighbouring PRBs, C-contiguous: [prb, step, row, re]."""
Stacks: TypeAlias = Callable[[range], Stack]
"""Gives the stack of any range of a frame's PRBs, as `Tiles` gives one PRB."""

Element = TypeVar("Element", bound=np.generic)


def stacked(tiles: Sequence[NDArray[Element]]) -> NDArray[Element]:
    """The arrays along a new first axis. A single one is not copied."""
    return tiles[0][None] if len(tiles) == 1 else np.array(tiles)
