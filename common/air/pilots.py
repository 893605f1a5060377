"""Where the pilots stand, and what each user sends there. Each has one RE in a PRB and slot."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from common.arrays import IntArray
from common.grid import SUBCARRIERS, SYMBOLS, Grid

HOP = 5
"""Subcarriers from slot to slot. Twelve hops visit them all, and any few are well spread."""


@dataclass(frozen=True)
class PilotGroup:
    """Up to 14 users, who share one subcarrier of each PRB and slot by a DFT over its symbols.

    So however much the channel varies in frequency, it cannot mix their pilots.
    """

    users: slice
    subcarriers: IntArray  # [slot]
    symbols: IntArray  # of the frame: [slot, chip]
    codes: NDArray[np.complex64]  # [user, chip]


@cache
def pilot_groups(grid: Grid) -> tuple[PilotGroup, ...]:
    """On a real grid."""
    slots, groups = np.arange(grid.slots), []
    for number, first in enumerate(range(0, grid.pilots_per_slot, SYMBOLS)):
        count = min(SYMBOLS, grid.pilots_per_slot - first)
        symbols = SYMBOLS * slots[:, None] + (SYMBOLS - count) // 2 + np.arange(count)
        subcarriers = (HOP * (slots + 1) + number) % SUBCARRIERS
        groups.append(PilotGroup(slice(first, first + count), subcarriers, symbols, _dft(count)))
    return tuple(groups)


@cache
def pilot_matrix(grid: Grid) -> NDArray[np.complex64]:
    """On a block channel, the first REs of each step, [user, pilot_res]: a DFT for each slot."""
    return np.tile(_dft(grid.pilots_per_slot), grid.slots // grid.steps)


@cache
def pilot_places(grid: Grid) -> tuple[IntArray, IntArray, NDArray[np.complex64]]:
    """Each pilot RE's step and place in a tile, [pilot], and its symbols, [pilot, user]."""
    if not grid.per_re:
        steps, places = np.divmod(np.arange(grid.steps * grid.pilot_res), grid.pilot_res)
        return steps, places, np.tile(pilot_matrix(grid).T, (grid.steps, 1))
    res, values = [], []
    for group in pilot_groups(grid):
        res.append((SUBCARRIERS * group.symbols + group.subcarriers[:, None]).ravel())
        values.append(np.zeros((len(res[-1]), grid.pilots_per_slot), np.complex64))
        values[-1][:, group.users] = np.tile(group.codes.T, (grid.slots, 1))
    steps, places = np.divmod(np.concatenate(res), grid.step_res)
    return steps, places, np.concatenate(values)


def _dft(size: int) -> NDArray[np.complex64]:
    turns = np.outer(np.arange(size), np.arange(size)) / size
    return np.asarray(np.exp(-2j * np.pi * turns), np.complex64)
