"""Channel estimation from pilots: at an RU's antennas, or at the CU behind the quantizer."""

from collections.abc import Iterable

import numpy as np

from common.air.symbols import pilot_matrix
from common.arrays import ComplexArray, FloatArray, Tile
from common.grid import Grid
from common.trajectory import from_terms, to_terms


def estimate_rows(
    tiles: Iterable[Tile], noise: FloatArray, grid: Grid
) -> tuple[ComplexArray, FloatArray]:
    """Estimate one subband's channel from its tiles, whose rows have noise of variance [row].

    Returns the estimate, [step, row, user], and the power that its error adds to each row, [row].
    """
    pilots = [tile[..., : grid.pilot_res].astype(np.complex128) for tile in tiles]
    least_squares = np.mean(pilots, axis=0) @ pilot_matrix(grid).conj().T / grid.pilot_res
    term_noise = noise / (len(pilots) * grid.pilot_res * grid.steps)

    # Wiener-filter each user's terms by their measured power, so that no speed need be known.
    terms = to_terms(least_squares)
    over_noise = np.mean(np.abs(terms) ** 2 / term_noise[:, None], axis=1)
    kept = 1 - 1 / np.maximum(over_noise, 1)
    # Most higher terms hold noise alone, so one must stand three deviations out to count.
    kept[1:] *= over_noise[1:] > 1 + 3 / np.sqrt(len(noise))
    return from_terms(terms * kept[:, None, :], grid.steps), term_noise * kept.sum()
