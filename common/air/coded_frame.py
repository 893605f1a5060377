"""The transport blocks that the users send in a frame, and where their symbols stand."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from common.arrays import ByteArray, IntArray
from common.coding.block_format import block_format
from common.coding.transport_block import BlockCoder
from common.grid import RES_PER_SLOT, SUBCARRIERS, Grid
from common.kernels.generator import random_integers
from common.randomness import Purpose, frame_key


@dataclass(frozen=True)
class CodedFrame:
    mcs: tuple[int, ...]  # [user]
    coders: list[BlockCoder]  # [user]
    blocks: list[ByteArray]  # [user][slot, byte]
    labels: ByteArray  # [prb, step, user, re], and 0 under a pilot


@lru_cache(maxsize=4)
def coded_frame(seed: int, address: int, mcs: tuple[int, ...], grid: Grid) -> CodedFrame:
    """Kept for a while, since in one process every RU and then the CU ask for the same frame."""
    coders, blocks = [], []
    labels = np.zeros((len(mcs), grid.frame_res), np.uint8)
    for user, index in enumerate(mcs):
        form = block_format(index, grid.slot_data_res, grid.prbs)
        key = frame_key(seed, Purpose.BLOCKS, user, address)
        coders.append(BlockCoder(form, rnti=user + 1))
        blocks.append(random_integers(key, 0, (grid.slots, form.size // 8), np.uint8))
        labels[user, data_places(grid)] = coders[user].encode(blocks[user])
    tiles = labels.reshape(len(mcs), grid.prbs, grid.steps, -1).transpose(1, 2, 0, 3)
    return CodedFrame(mcs, coders, blocks, np.ascontiguousarray(tiles))


@lru_cache(maxsize=4)
def data_places(grid: Grid) -> IntArray:
    """Each data symbol's index among the frame's REs, which are counted PRB by PRB: [slot, symbol].

    As in NR, the mapping is frequency first: one OFDM symbol is filled before the next.
    """
    is_data = np.ones((grid.steps, grid.step_res), np.bool_)
    if grid.pilot_res:
        is_data[grid.pilot_places[:2]] = False
    in_tile = np.flatnonzero(is_data).reshape(grid.slots, -1)
    tile_starts = np.arange(grid.prbs)[:, None] * grid.slots * RES_PER_SLOT
    places = (in_tile[:, None] + tile_starts).reshape(grid.slots, -1)
    by_time = np.argsort(np.tile(in_tile // SUBCARRIERS, grid.prbs), axis=1, kind="stable")
    return np.take_along_axis(places, by_time, axis=1)
