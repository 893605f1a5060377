"""What an RU's antennas receive."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from common.air.noise import Noise
from common.arrays import Tile
from common.grid import Grid
from common.kernels.matmul import multiply


def receive(
    channel: NDArray[np.complex64], symbols: Iterator[Tile], noise: np.random.SFC64, grid: Grid
) -> Iterator[Tile]:
    """y = H x + n for each PRB, [step, antenna, re], in a buffer that the next PRB overwrites.

    channel: [step, subband, antenna, user], in units of the noise's amplitude.
    """
    source = Noise(noise)
    received = np.empty((grid.steps, channel.shape[2], grid.step_res), np.complex64)
    for subband, prbs in enumerate(grid.subband_prbs):
        for _ in range(prbs):
            source.add_to(multiply(channel[:, subband], next(symbols), received))
            yield received
