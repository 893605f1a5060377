"""One RU's estimates of a frame in which each subband has the pilots of its own senders."""

from collections.abc import Sequence

import numpy as np

from common.air.transmission import Occupancy
from common.arrays import ComplexArray, FloatArray, Tile
from common.estimation.estimator import Estimator, open_estimator


class SendersEstimator:
    """The first segment that it is given sets the prior for all others with the same senders."""

    def __init__(self, occupancy: Occupancy) -> None:
        self._occupancy = occupancy
        self._first: tuple[bytes, Estimator] | None = None

    def estimate(
        self, subband: int, tiles: Sequence[Tile], noise: FloatArray
    ) -> tuple[ComplexArray, FloatArray]:
        """As `BlockEstimator.estimate`, with a channel of 0 for those who do not send."""
        senders, grid = self._occupancy.senders[subband], self._occupancy.pilot_grid(subband)
        if self._first is None:
            self._first = senders.tobytes(), open_estimator(grid)
        if not senders.any():
            shape = 1, grid.tones_in(len(tiles)), len(noise), len(senders)
            return np.zeros(shape, complex), np.zeros(len(noise))
        first_senders, estimator = self._first
        if senders.tobytes() != first_senders:
            estimator = open_estimator(grid)
        found, errors = estimator.estimate(tiles, noise)
        if senders.all():
            return found, errors
        channel = np.zeros((*found.shape[:-1], len(senders)), complex)
        channel[..., senders] = found
        return channel, errors
