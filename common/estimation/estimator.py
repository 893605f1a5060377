"""One segment's channel, from the pilots in its tiles."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from common.arrays import ComplexArray, FloatArray, Tile
from common.estimation.scattered import ScatteredEstimator, prior_bank
from common.grids.grid import Grid
from common.grids.legendre import to_terms
from common.grids.re_grid import ReGrid


class BlockEstimator:
    """Estimates the segments of one RU's frame, in turn."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid

    def estimate(self, tiles: Sequence[Tile], noise: FloatArray) -> tuple[ComplexArray, FloatArray]:
        """The tiles' rows have noise of variance [row].

        Returns the polynomial, [term, tone, row, user], and the power that its error adds, [row].
        """
        grid = self._grid
        pilots = [tile[..., : grid.pilot_res].astype(np.complex128) for tile in tiles]
        least_squares = np.mean(pilots, axis=0) @ grid.pilot_matrix.conj().T / grid.pilot_res
        term_noise = noise / (len(pilots) * grid.pilot_res * grid.steps)

        # Wiener-filter each user's terms by their measured power, so that no speed need be known.
        terms = to_terms(least_squares)
        over_noise = np.mean(np.abs(terms) ** 2 / term_noise[:, None], axis=1)
        kept = 1 - 1 / np.maximum(over_noise, 1)
        # Most higher terms hold only noise, so keep a term only if it is three sigmas above the
        # noise.
        kept[1:] *= over_noise[1:] > 1 + 3 / np.sqrt(len(noise))
        return (terms * kept[:, None, :])[:, None], term_noise * kept.sum()


Estimator: TypeAlias = BlockEstimator | ScatteredEstimator


def open_estimator(grid: Grid) -> Estimator:
    return ScatteredEstimator(grid) if isinstance(grid, ReGrid) else BlockEstimator(grid)


def load_priors(grid: Grid) -> None:
    """Work out in advance what a grid's estimators need, so that forked RUs can share it."""
    if isinstance(grid, ReGrid) and grid.pilot_res:
        for prbs in {len(segment.prbs) for segment in grid.segments}:
            for group in range(len(grid.pilot_groups)):
                prior_bank(grid, prbs, group)
