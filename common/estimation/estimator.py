"""The channel of some segments, each from the pilots in its own tiles."""

from typing import TypeAlias

import numpy as np

from common.arrays import ComplexArray, FloatArray, Stack
from common.estimation.scattered import ScatteredEstimator, prior_bank
from common.grids.grid import Grid
from common.grids.legendre import to_terms
from common.grids.re_grid import ReGrid


class BlockEstimator:
    """Estimates the segments of one RU's frame, in turn."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid

    def estimate(self, tiles: Stack, noise: FloatArray) -> tuple[ComplexArray, FloatArray]:
        """tiles: of some segments of one width, whose rows have noise of variance [segment, row].

        Returns the polynomial, [term, segment, its tone, row, user], and the power that its error
        adds, [segment, row].
        """
        grid, (segments, rows) = self._grid, noise.shape
        prbs = len(tiles) // segments
        pilots = tiles.reshape(segments, prbs, *tiles.shape[1:])[..., : grid.pilot_res]
        means = pilots.mean(axis=1, dtype=np.complex128).swapaxes(0, 1)
        least_squares = means @ grid.pilot_matrix.conj().T / grid.pilot_res
        term_noise = noise / (prbs * grid.pilot_res * grid.steps)

        # Wiener-filter each user's terms by their measured power, so that no speed need be known.
        terms = to_terms(least_squares)
        over_noise = np.mean(np.abs(terms) ** 2 / term_noise[..., None], axis=2, keepdims=True)
        kept = 1 - 1 / np.maximum(over_noise, 1)
        # Most higher terms hold only noise, so keep a term only if it is three sigmas above the
        # noise.
        kept[1:] *= over_noise[1:] > 1 + 3 / np.sqrt(rows)
        return (terms * kept)[:, :, None], term_noise * kept.sum(axis=(0, 3))


Estimator: TypeAlias = BlockEstimator | ScatteredEstimator


def open_estimator(grid: Grid) -> Estimator:
    return ScatteredEstimator(grid) if isinstance(grid, ReGrid) else BlockEstimator(grid)


def load_priors(grid: Grid) -> None:
    """Work out in advance what a grid's estimators need, so that forked RUs can share it."""
    if isinstance(grid, ReGrid) and grid.pilot_res:
        for prbs in {len(segment.prbs) for segment in grid.segments}:
            for group in range(len(grid.pilot_groups)):
                prior_bank(grid, prbs, group)
