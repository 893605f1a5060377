"""What an RU's antennas receive."""

from collections.abc import Iterator

import numpy as np

from common.air.noise import Noise
from common.arrays import ComplexArray, Tile
from common.grid import Grid
from common.kernels.matmul import multiply
from common.kernels.per_re import by_subcarrier, into_tile, multiply_per_re
from common.trajectory import from_terms, polynomials


def receive(
    course: ComplexArray, symbols: Iterator[Tile], noise: np.random.SFC64, grid: Grid
) -> Iterator[Tile]:
    """y = H x + n for each PRB, [step, antenna, re], in a buffer that the next PRB overwrites.

    course: [term, tone, antenna, user], in units of the noise's amplitude.
    """
    source, basis = Noise(noise), polynomials(grid.moments, len(course))
    received = np.empty((grid.steps, course.shape[2], grid.step_res), np.complex64)
    if grid.per_re:
        for matrices in np.split(course, grid.prbs, axis=1):
            signal = multiply_per_re(matrices, basis, by_subcarrier(next(symbols)))
            source.add_to(into_tile(signal, received))
            yield received
        return
    channel = from_terms(course, grid.steps).astype(np.complex64)
    for subband, prbs in enumerate(grid.subband_prbs):
        for _ in range(prbs):
            source.add_to(multiply(channel[:, subband], next(symbols), received))
            yield received
