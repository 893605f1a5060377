"""What an RU can know of a frame: its channel and its covariance, given or estimated."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from itertools import accumulate

import numpy as np

from common.air.ru_air import Air
from common.air.transmission import Occupancy
from common.arrays import ComplexArray, Tile
from common.resources.threads import in_threads
from ru_node.channel_estimate import ChannelEstimate, PilotEstimator


@dataclass(frozen=True, eq=False)
class Observation:
    occupancy: Occupancy
    estimate: ChannelEstimate
    covariance: ComplexArray  # before any whitening: [subband, antenna, antenna]
    memory: float = 1.0  # the weight, in frames, behind a sample covariance

    @property
    def whitened_covariance(self) -> ComplexArray:
        whitening = self.estimate.whitening
        if whitening is None:
            return self.covariance
        return np.asarray(whitening @ self.covariance @ whitening)


class Sensor:
    def __init__(self, air: Air) -> None:
        self._air, self._grid = air, air.grid
        compression = air.scenario.compression
        self._settings = compression.covariance, compression.forgetting
        self._from_samples = compression.covariance == "samples"

    def observe(self, frame: int, previous: Observation | None = None) -> Observation:
        """previous: the observation before this one, if it is of the same drop and senders."""
        air = self._air
        if previous is not None and not air.scenario.report_lag:
            return previous  # The channel is known, and it stands still.
        key: Hashable = air.ru, frame, air.scheduler.occupancy(frame)
        if air.scenario.estimated:
            key = air.samples_key(frame)
        return air.shared.get(
            (key, self._settings, previous), partial(self._observe, frame, previous)
        )

    def _estimate(self, frame: int) -> ChannelEstimate:
        """The frame's channel, from its pilots if it has any."""
        air = self._air
        if not (self._grid.pilot_res and air.scheduler.occupancy(frame).scheduled.any()):
            return ChannelEstimate(air.channel(frame), np.zeros(self._grid.subbands))
        return air.shared.get(
            (ChannelEstimate, air.samples_key(frame)),
            lambda: PilotEstimator(air, frame).of_frame(air.all_samples(frame)),
        )

    def _observe(self, frame: int, previous: Observation | None) -> Observation:
        air, grid = self._air, self._grid
        occupancy, estimate = air.scheduler.occupancy(frame), self._estimate(frame)
        if air.ensemble is not None:
            shape = grid.subbands, *air.ensemble.shape
            return Observation(occupancy, estimate, np.broadcast_to(air.ensemble, shape))
        if not (self._from_samples and occupancy.scheduled.any()):
            signal = np.asarray(sum(term @ term.conj().mT for term in estimate.channel))
            return Observation(
                occupancy, estimate, grid.subband_means(signal) + estimate.noise_covariance
            )
        subbands = self._by_subband(air.all_samples(frame))
        covariance = np.stack(in_threads(_sample_covariance, subbands))
        if previous is None:
            return Observation(occupancy, estimate, covariance)
        memory = 1 + air.scenario.compression.forgetting * previous.memory
        covariance = previous.covariance + (covariance - previous.covariance) / memory
        return Observation(occupancy, estimate, covariance, memory)

    def _by_subband(self, tiles: list[Tile]) -> list[list[Tile]]:
        widths = self._grid.subband_prbs
        return [tiles[end - n : end] for n, end in zip(widths, accumulate(widths), strict=True)]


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
