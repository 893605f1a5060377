"""Square QAM of unit power, as two PAMs.

A symbol's label is one byte: the low four bits count its in-phase level from the lowest, and the
high four its quadrature level.
"""

from functools import cache, lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from common.arrays import ByteArray, FloatArray, IntArray, Tile
from common.kernels.compiling import kernel


def side(orders: ArrayLike) -> IntArray:
    """The number of levels in each PAM."""
    return np.asarray(np.sqrt(np.asarray(orders, dtype=float)), dtype=np.int64)


def spacing(orders: ArrayLike) -> FloatArray:
    """The distance between neighbouring levels."""
    return np.asarray(np.sqrt(6 / (np.asarray(orders, dtype=float) - 1)))


def label_mask(orders: ArrayLike) -> ByteArray:
    """The bits that a label uses, so that a random byte under the mask is a random symbol."""
    return np.asarray((side(orders) - 1) * 0x11, dtype=np.uint8)


@cache
def constellation(order: int) -> NDArray[np.complex64]:
    """The symbol for each of the 256 bytes, whose bits outside the mask are ignored."""
    labels = np.arange(256) & label_mask(order)
    count = int(side(order))
    levels = (np.arange(count) - (count - 1) / 2) * spacing(order)
    points = np.asarray(levels[labels & 15] + 1j * levels[labels >> 4], np.complex64)
    points.flags.writeable = False
    return points


def modulate(labels: ByteArray, orders: IntArray) -> Tile:
    """The symbols of `labels`, [step, user, re], for `orders`, [user]."""
    points = _constellations(*orders.tolist())
    symbols = np.empty(labels.shape, np.complex64)
    # As integers, a symbol is copied in one move rather than two.
    _look_up(labels, points.view(np.uint64), symbols.view(np.uint64))
    return symbols


@lru_cache(maxsize=2)
def _constellations(*orders: int) -> NDArray[np.complex64]:
    return np.array([constellation(order) for order in orders])


@kernel
def _look_up(labels: ByteArray, points: IntArray, symbols: IntArray) -> None:
    steps, users, res = labels.shape
    for step in range(steps):
        for user in range(users):
            for re in range(res):
                symbols[step, user, re] = points[user, labels[step, user, re]]
