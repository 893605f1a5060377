"""The transport blocks that the users send in a frame, and where their symbols stand."""

from dataclasses import dataclass

import numpy as np

from common.air.transmission import Occupancy
from common.arrays import ByteArray, IntArray
from common.coding.block_format import block_format
from common.coding.transport_block import BlockCoder
from common.grids.grid import RES_PER_SLOT, SUBCARRIERS, Grid
from common.kernels.generator import random_integers
from common.randomness import Purpose, frame_key
from common.resources.constant_tables import read_only
from common.resources.method_cache import cached_on_first_argument


@dataclass(frozen=True)
class UserBlocks:
    """One user's transport blocks, each of which fills the user's PRBs for one slot."""

    coder: BlockCoder
    blocks: ByteArray  # [slot, byte]
    places: IntArray  # as `data_places` gives them, but only on the user's PRBs


@dataclass(frozen=True)
class CodedFrame:
    mcs: tuple[int, ...]  # [user]
    senders: dict[int, UserBlocks]  # by user
    labels: ByteArray  # [prb, step, user, re], and 0 under a pilot or where a user does not send


def coded_frame(seed: int, address: int, mcs: tuple[int, ...], occupancy: Occupancy) -> CodedFrame:
    """Draw and encode the blocks of the frame at `address`. mcs: [user]."""
    grid, senders = occupancy.grid, {}
    labels = np.zeros((len(mcs), grid.frame_res), np.uint8)
    for user in np.flatnonzero(occupancy.scheduled).tolist():
        places = _places_of(user, occupancy)
        form = block_format(mcs[user], places.shape[1], occupancy.prbs.item(user))
        key = frame_key(seed, Purpose.BLOCKS, user, address)
        blocks = random_integers(key, 0, (grid.slots, form.size // 8), np.uint8)
        senders[user] = UserBlocks(BlockCoder(form, rnti=user + 1), blocks, places)
        labels[user, places] = senders[user].coder.encode(blocks)
    tiles = labels.reshape(len(mcs), grid.prbs, grid.steps, -1).transpose(1, 2, 0, 3)
    return CodedFrame(mcs, senders, np.ascontiguousarray(tiles))


def _places_of(user: int, occupancy: Occupancy) -> IntArray:
    grid = occupancy.grid
    if occupancy.is_full:
        return data_places(grid)
    prb_res, parts = grid.slots * RES_PER_SLOT, []
    for subband in np.flatnonzero(occupancy.senders[:, user]).tolist():
        places = data_places(occupancy.pilot_grid(subband))
        in_subband = np.take(grid.prb_subbands, places // prb_res) == subband
        parts.append(places[in_subband].reshape(grid.slots, -1))
    places = np.hstack(parts)
    by_time = np.argsort(places % prb_res // SUBCARRIERS, axis=1, kind="stable")
    return np.take_along_axis(places, by_time, axis=1)


@cached_on_first_argument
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
    return read_only(np.take_along_axis(places, by_time, axis=1))
