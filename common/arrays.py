"""Names for array types. Docstrings give the axes."""

from collections.abc import Callable
from typing import Any, TypeAlias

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
