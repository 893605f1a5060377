"""What an RU can know of a frame: its channel and its covariance, given or estimated."""

from dataclasses import dataclass
from functools import partial
from itertools import accumulate

import numpy as np

from common.air.ru_air import Air
from common.arrays import ComplexArray, FloatArray, Tile
from common.estimation.estimator import open_estimator
from common.estimation.shared_pilots import estimate_shared, whitening_of
from common.grid import Segment
from common.legendre import joined
from common.threads import in_threads


@dataclass(frozen=True, eq=False)
class Observation:
    channel: ComplexArray  # known or estimated: [term, tone, antenna, user]
    uncertainty: FloatArray  # the power that the estimate's error adds to an antenna: [subband]
    covariance: ComplexArray  # [subband, antenna, antenna]
    memory: float = 1.0  # the weight, in frames, behind a sample covariance
    whitening: ComplexArray | None = None
    """Under shared pilots, what makes the noise with the estimate's error white: [subband, antenna,
    antenna]. The other fields are from before it."""

    @property
    def whitened_covariance(self) -> ComplexArray:
        if self.whitening is None:
            return self.covariance
        return np.asarray(self.whitening @ self.covariance @ self.whitening)


class Sensor:
    def __init__(self, air: Air) -> None:
        self._air, self._grid = air, air.grid
        compression = air.scenario.compression
        self._settings = compression.covariance, compression.forgetting
        self._from_samples = compression.covariance == "samples"

    def observe(self, frame: int, previous: Observation | None = None) -> Observation:
        """previous: the observation before this one, if it is of the same drop."""
        air = self._air
        if previous is not None and not air.scenario.report_lag:
            return previous  # The channel is known, and it stands still.
        key = air.samples_key(frame) if air.scenario.estimated else (air.ru, frame, self._grid)
        return air.shared.get(
            (key, self._settings, previous), partial(self._observe, frame, previous)
        )

    def _observe(self, frame: int, previous: Observation | None) -> Observation:
        air, grid = self._air, self._grid
        tiles = air.all_samples(frame) if air.scenario.estimated else []
        uncertainty: FloatArray = np.zeros(grid.subbands)
        noise, memory = None, 1.0
        if air.scenario.shares_pilots:
            known = grid, air.pilots(frame), air.covariances(frame)
            found = [estimate_shared(some, *known) for some in self._by_subband(tiles)]
            channel = np.array([[one for one, _ in found]])
            noise = np.array([one for _, one in found])
        elif grid.pilot_res:
            channel, uncertainty = self._estimate(tiles)
        else:
            channel = air.channel(frame)

        if air.ensemble is not None:
            covariance = np.broadcast_to(air.ensemble, (grid.subbands, *air.ensemble.shape))
        elif self._from_samples:
            covariance = np.stack(in_threads(_sample_covariance, self._by_subband(tiles)))
            if previous is not None:
                memory += air.scenario.compression.forgetting * previous.memory
                covariance = previous.covariance + (covariance - previous.covariance) / memory
        else:
            white = (1 + uncertainty)[:, None, None] * np.eye(channel.shape[2])
            signal = grid.subband_means(np.asarray(sum(term @ term.conj().mT for term in channel)))
            covariance = signal + (white if noise is None else noise)
        whitening = None if noise is None else whitening_of(noise)
        return Observation(channel, uncertainty, covariance, memory, whitening)

    def _by_subband(self, tiles: list[Tile]) -> list[list[Tile]]:
        widths = self._grid.subband_prbs
        return [tiles[end - n : end] for n, end in zip(widths, accumulate(widths), strict=True)]

    def _estimate(self, tiles: list[Tile]) -> tuple[ComplexArray, FloatArray]:
        grid, noise, estimator = self._grid, np.ones(tiles[0].shape[1]), open_estimator(self._grid)

        def estimate(segment: Segment) -> tuple[ComplexArray, FloatArray]:
            return estimator.estimate([tiles[prb] for prb in segment.prbs], noise)

        # The first segment goes first, since it sets the estimator's prior for the others.
        found = [estimate(grid.segments[0]), *in_threads(estimate, grid.segments[1:])]
        errors = np.repeat([error.mean() for _, error in found], grid.segment_tones)
        return joined([polynomial for polynomial, _ in found], axis=1), grid.subband_means(errors)


def _sample_covariance(tiles: list[Tile]) -> ComplexArray:
    steps, antennas, res = tiles[0].shape
    # In single precision a user 70 dB over the noise would bury the weak eigenvalues.
    planes, products = np.empty((2, antennas, steps, res)), np.zeros((2 * antennas, 2 * antennas))
    for tile in tiles:
        planes[0], planes[1] = tile.real.swapaxes(0, 1), tile.imag.swapaxes(0, 1)
        rows = planes.reshape(2 * antennas, -1)
        products += rows @ rows.T
    (real, mixed), (_, imag) = products.reshape(2, antennas, 2, antennas).swapaxes(1, 2)
    return np.asarray((real + imag + 1j * (mixed.T - mixed)) / (len(tiles) * steps * res))
