"""What the users send. Every node regenerates it from the seed, one PRB at a time."""

import math
from collections.abc import Iterable, Iterator

from common import qam
from common.air.pilots import pilot_places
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
    """Each PRB's symbols for those labels, with the pilots in their places."""
    return with_pilots(_random_bytes(seed, address, len(orders), grid), orders, grid)


def with_pilots(tiles: Iterable[ByteArray], orders: IntArray, grid: Grid) -> Iterator[Tile]:
    for labels in tiles:
        symbols = qam.modulate(labels, orders)
        if grid.pilot_res:
            steps, places, pilots = pilot_places(grid)
            symbols[steps, :, places] = pilots
        yield symbols


def _random_bytes(seed: int, address: int, users: int, grid: Grid) -> Iterator[ByteArray]:
    words = RawWords(raw_stream(seed, Purpose.SYMBOLS, 0, address))
    shape = (grid.steps, users, grid.step_res)
    for _ in range(grid.prbs):
        yield words.next_bytes(math.prod(shape)).reshape(shape)
