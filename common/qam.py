"""Square QAM of unit power, as two PAMs.

A symbol's label is one byte: the low four bits count its in-phase level from the lowest, and the
high four its quadrature level.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from common.arrays import ByteArray, FloatArray, IntArray, Tile
from common.kernels.compiling import kernel, use_full_width
from common.resources.constant_tables import constant_table

Modulation = Literal[4, 16, 64, 256]
Alphabet = Literal[4, 16, 64, 256, "gaussian"]
"""What a scenario gives a user."""
GAUSSIAN = 0
"""The order that stands for Gaussian symbols in arrays and messages. As QAM it is a single 0."""
Order = Literal[0, 4, 16, 64, 256]


def orders_of(alphabets: Iterable[Alphabet]) -> IntArray:
    return np.array([GAUSSIAN if one == "gaussian" else one for one in alphabets])


def modulation_name(order: int) -> str:
    return "Gaussian" if order == GAUSSIAN else f"{order}-QAM"


def side(orders: ArrayLike) -> IntArray:
    """The number of levels in each PAM."""
    return np.asarray(np.sqrt(np.maximum(orders, 1.0)), dtype=np.int64)


def spacing(orders: ArrayLike) -> FloatArray:
    """The distance between neighbouring levels."""
    return np.asarray(np.sqrt(6 / np.maximum(np.asarray(orders, dtype=float) - 1, 1)))


def label_mask(orders: ArrayLike) -> ByteArray:
    """The bits that a label uses, so that a random byte under the mask is a random symbol."""
    return np.asarray((side(orders) - 1) * 0x11, dtype=np.uint8)


@constant_table()
def constellation(order: int) -> NDArray[np.complex64]:
    """The symbol for each of the 256 bytes, whose bits outside the mask are ignored."""
    labels = np.arange(256) & label_mask(order)
    count = int(side(order))
    levels = (np.arange(count) - (count - 1) / 2) * spacing(order)
    return np.asarray(levels[labels & 15] + 1j * levels[labels >> 4], np.complex64)


@dataclass(frozen=True)
class Constellations:
    """Of all users, [user]."""

    sides: IntArray
    spacings: FloatArray
    masks: ByteArray
    gaussian: IntArray  # the users whose symbols are Gaussian

    def modulate(self, labels: ByteArray) -> Tile:
        """The symbols of `labels`, [step, user, re], whose bits outside the masks are ignored."""
        symbols = np.empty(labels.shape, np.complex64)
        modulate_into(labels.ravel(), self.sides, self.spacings, symbols.view(np.float32))
        return symbols


def constellations(orders: IntArray) -> Constellations:
    return _constellations(*orders.tolist())


@constant_table(8)
def _constellations(*orders: int) -> Constellations:
    return Constellations(
        side(orders),
        spacing(orders),
        label_mask(orders),
        np.flatnonzero(np.equal(orders, GAUSSIAN)),
    )


@kernel
def modulate_into(
    labels: ByteArray, sides: IntArray, spacings: FloatArray, parts: FloatArray
) -> None:
    """parts: [step, user, 2 * re], I and Q in turn. labels: flattened."""
    use_full_width()
    steps, users, res = parts.shape[0], parts.shape[1], parts.shape[2] // 2
    for step in range(steps):
        for user in range(users):
            top, gap = np.uint8(sides[user] - 1), np.float32(spacings[user])
            middle, user_labels = np.float32(top / 2), labels[(step * users + user) * res :]
            for re in range(res):
                i, q = (
                    np.uint8(user_labels[re] & top),
                    np.uint8(user_labels[re] >> np.uint8(4) & top),
                )
                parts[step, user, 2 * re] = (np.float32(i) - middle) * gap
                parts[step, user, 2 * re + 1] = (np.float32(q) - middle) * gap
