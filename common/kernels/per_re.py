"""A matrix for each RE times a tile: the channel and the detector on a real grid."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from common.arrays import ComplexArray, FloatArray, Tile
from common.grid import SUBCARRIERS


def by_subcarrier(tile: NDArray[Any]) -> NDArray[Any]:
    """[step, row, re] as [subcarrier, row, symbol], in a copy."""
    steps, rows, res = tile.shape
    split = tile.reshape(steps, rows, res // SUBCARRIERS, SUBCARRIERS).transpose(3, 1, 0, 2)
    return np.ascontiguousarray(split).reshape(SUBCARRIERS, rows, steps * res // SUBCARRIERS)


def from_subcarriers(values: ComplexArray, steps: int) -> Tile:
    """The reverse of `by_subcarrier`."""
    _, rows, symbols = values.shape
    split = values.reshape(SUBCARRIERS, rows, steps, symbols // steps).transpose(2, 1, 3, 0)
    tile = np.ascontiguousarray(split, np.complex64)
    return tile.reshape(steps, rows, SUBCARRIERS * symbols // steps)


def multiply_per_re(
    matrices: ComplexArray, weights: FloatArray, values: NDArray[np.complex64]
) -> NDArray[np.complex64]:
    """Each symbol's matrix is a sum of `matrices` by its `weights`, [term, symbol].

    matrices: [term, subcarrier, row, column]. values: [subcarrier, column, symbol].
    """
    product = matrices[0].astype(np.complex64, copy=False) @ values
    if len(matrices) > 1:
        # Weighting the real and imaginary parts alike is twice as fast as a complex product.
        factors, total = weights.astype(np.float32).repeat(2, axis=1), product.view(np.float32)
        total *= factors[0]
        for matrix, factor in zip(matrices[1:], factors[1:], strict=True):
            total += (matrix.astype(np.complex64, copy=False) @ values).view(np.float32) * factor
    return np.asarray(product, np.complex64)
