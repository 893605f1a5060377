"""What the users send. Every node regenerates it from the seed, one PRB at a time."""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.typing import NDArray

from common import qam
from common.arrays import ByteArray, IntArray, Tile
from common.grid import Grid
from common.kernels.raw_words import RawWords
from common.randomness import Purpose, raw_stream


def sent_labels(seed: int, address: int, orders: IntArray, grid: Grid) -> Iterator[ByteArray]:
    """Each PRB's QAM labels, [step, user, re], in the frame at `address`. orders: [user]."""
    masks = qam.label_mask(orders)[:, None]
    for labels in _random_bytes(seed, address, len(orders), grid):
        labels &= masks
        yield labels


def sent_symbols(seed: int, address: int, orders: IntArray, grid: Grid) -> Iterator[Tile]:
    """Each PRB's symbols for those labels, with pilots in the first REs of each step."""
    for labels in _random_bytes(seed, address, len(orders), grid):
        symbols = qam.modulate(labels, orders)
        if grid.pilot_res:
            symbols[:, :, : grid.pilot_res] = pilot_matrix(grid)
        yield symbols


@cache
def pilot_matrix(grid: Grid) -> NDArray[np.complex64]:
    """Orthogonal pilots of unit modulus, [user, pilot_res]: a DFT matrix for each slot."""
    users = grid.pilots_per_slot
    turns = np.outer(np.arange(users), np.arange(grid.pilot_res)) / users
    pilots = np.asarray(np.exp(-2j * np.pi * turns), np.complex64)
    pilots.flags.writeable = False
    return pilots


def _random_bytes(seed: int, address: int, users: int, grid: Grid) -> Iterator[ByteArray]:
    words = RawWords(raw_stream(seed, Purpose.SYMBOLS, 0, address))
    shape = (grid.steps, users, grid.step_res)
    for _ in range(grid.prbs):
        yield words.next_bytes(math.prod(shape)).reshape(shape)
