"""Sorts a PRB's REs on a `ReGrid` into runs, each of which is one subcarrier in one interval."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from common.arrays import IntArray
from common.grids.grid import SUBCARRIERS, Grid
from common.grids.re_grid import by_subcarrier
from common.resources.method_cache import cached_on_first_argument


@dataclass(frozen=True)
class Runs:
    """A run has its pilots first, then the data of its even symbols, and then that of the odd ones.

    Each half of a run is scored with the s that fits the other, so both halves must span its time.
    """

    order: IntArray  # of each run's symbols: [run, re]
    pilots: IntArray  # how many REs at the start of each run carry no data: [run]
    places: IntArray  # of the REs in the tile: [run, re]

    def sort(self, tile: NDArray[Any]) -> NDArray[Any]:
        """[step, user, re] to [run, user, re]."""
        return _in_runs(by_subcarrier(tile), self.order)


@cached_on_first_argument
def runs_of(grid: Grid, intervals: int) -> Runs:
    """intervals: into how many a frame's time is divided."""
    is_pilot = np.zeros((grid.steps, 1, grid.step_res), np.bool_)
    if grid.pilot_res:
        steps, places, _ = grid.pilot_places
        is_pilot[steps, 0, places] = True
    by_run = by_subcarrier(is_pilot).reshape(SUBCARRIERS * intervals, -1)
    symbols = _even_then_odd(np.arange(by_run.shape[1]))
    order = symbols[np.argsort(~by_run[:, symbols], axis=1, kind="stable")]
    numbered = by_subcarrier(np.arange(is_pilot.size).reshape(is_pilot.shape))
    return Runs(order, pilots=by_run.sum(axis=1), places=_in_runs(numbered, order)[:, 0])


def _in_runs(values: NDArray[Any], order: IntArray) -> NDArray[Any]:
    """[subcarrier, user, symbol] to [run, user, re]."""
    users = values.shape[1]
    runs, res = order.shape
    split = values.reshape(SUBCARRIERS, users, -1, res).swapaxes(1, 2).reshape(runs, users, res)
    # Slicing is much faster than indexing, and only a run with pilots needs more.
    ordered = _even_then_odd(split)
    for run in np.flatnonzero((order != _even_then_odd(np.arange(res))).any(axis=1)):
        ordered[run] = split[run][:, order[run]]
    return ordered


def _even_then_odd(values: NDArray[Any]) -> NDArray[Any]:
    """A contiguous copy that is reordered along the last axis."""
    ordered = np.empty(values.shape, values.dtype)
    return np.concatenate([values[..., 0::2], values[..., 1::2]], axis=-1, out=ordered)
