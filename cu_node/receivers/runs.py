"""Sorts a PRB's REs on a `ReGrid` into runs, each of which is one subcarrier in one interval."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from common.arrays import IntArray
from common.grids.grid import SUBCARRIERS, Grid
from common.resources.method_cache import cached_on_first_argument


@dataclass(frozen=True)
class Runs:
    """A run has its pilots first, then the data of its even symbols, and then that of the odd ones.

    Each half of a run is scored with the s that fits the other, so both halves must span its time.
    """

    pilots: IntArray  # how many REs at the start of each run carry no data: [run]
    places: IntArray  # of the REs in the tile: [run, re]


def in_runs(stack: NDArray[Any], places: IntArray) -> NDArray[Any]:
    """[prb, step, user, re] to [prb and run, user, re]. places: those of `Runs`."""
    prbs, steps, users, res = stack.shape
    by_user = stack.swapaxes(1, 2).reshape(prbs, users, steps * res)
    by_run = by_user.take(places, axis=2).swapaxes(1, 2)
    return np.ascontiguousarray(by_run).reshape(-1, users, places.shape[1])


@cached_on_first_argument
def runs_of(grid: Grid, intervals: int) -> Runs:
    """intervals: into how many a frame's time is divided."""
    is_pilot = np.zeros((grid.steps, grid.step_res), np.bool_)
    if grid.pilot_res:
        steps, places, _ = grid.pilot_places
        is_pilot[steps, places] = True
    by_run = (
        np.arange(is_pilot.size).reshape(-1, SUBCARRIERS).T.reshape(SUBCARRIERS * intervals, -1)
    )
    even_then_odd = np.concatenate([by_run[:, 0::2], by_run[:, 1::2]], axis=1)
    in_runs = is_pilot.ravel()[even_then_odd]
    pilots_first = np.argsort(~in_runs, axis=1, kind="stable")
    return Runs(in_runs.sum(axis=1), np.take_along_axis(even_then_odd, pilots_first, axis=1))
