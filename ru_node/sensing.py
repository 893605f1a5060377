"""What an RU can know of a frame: its channel and its covariance, given or estimated."""

from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from common.air.ru_air import Air
from common.arrays import ComplexArray, FloatArray, Tile
from common.estimation.estimator import open_estimator
from common.estimation.shared_pilots import estimate_shared, whitening_of
from common.grid import Segment
from common.legendre import joined
from common.threads import in_threads


@dataclass(frozen=True)
class Observation:
    channel: ComplexArray  # known or estimated: [term, tone, antenna, user]
    uncertainty: FloatArray  # the power that the estimate's error adds to an antenna: [subband]
    covariance: ComplexArray  # [subband, antenna, antenna]
    tiles: list[Tile] | None  # the frame's samples, if they had to be looked at first
    whitening: ComplexArray | None = None
    """Under shared pilots, what makes the noise with the estimate's error white: [subband, antenna,
    antenna]. `channel` is before it, and `covariance` after it."""


class Sensor:
    """Observes one RU's frames in order."""

    def __init__(self, air: Air) -> None:
        self._air = air
        self._grid = air.grid
        self._from_pilots = air.scenario.channel.csi == "pilots"
        self._from_samples = air.scenario.compression.covariance == "samples"
        self._last: Observation | None = None
        self._fading = (-1, 0)
        self._memory = 0.0  # the weight, in frames, behind the last sample covariance

    def observe(self, frame: int, *, new_drop: bool) -> Observation:
        need_samples = self._air.scenario.estimated
        if new_drop:
            self._last, self._memory = None, 0.0
        fading = self._air.scenario.fading_of(frame)
        if self._last is not None and not need_samples and fading == self._fading:
            return self._last

        self._fading = fading
        tiles = in_threads(self._air.samples(frame), range(self._grid.prbs)) if need_samples else []
        if self._air.scenario.shares_pilots:
            return self._from_shared_pilots(frame, tiles)
        if self._from_pilots:
            channel, uncertainty = self._estimate(tiles)
        else:
            channel, uncertainty = self._air.channel(frame), np.zeros(self._grid.subbands)
        covariance = self._covariance(channel, uncertainty, tiles)
        self._last = Observation(channel, uncertainty, covariance, None)
        return replace(self._last, tiles=tiles) if tiles else self._last

    def _from_shared_pilots(self, frame: int, tiles: list[Tile]) -> Observation:
        air, certain = self._air, np.zeros(self._grid.subbands)
        known = self._grid, air.pilots(frame), air.covariances(frame)
        found = [estimate_shared(some, *known) for some in self._by_subband(tiles)]
        channel, noise = (np.array(part) for part in zip(*found, strict=True))
        covariance = self._covariance(channel[None], certain, tiles)
        if not (self._from_samples or air.ensemble is not None):
            covariance = _outer(channel) + noise
        self._last, whitening = (
            Observation(channel[None], certain, covariance, None),
            whitening_of(noise),
        )
        return Observation(
            channel[None], certain, whitening @ covariance @ whitening, tiles, whitening
        )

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

    def _covariance(
        self, channel: ComplexArray, uncertainty: FloatArray, tiles: list[Tile]
    ) -> ComplexArray:
        subbands, antennas = self._grid.subbands, channel.shape[2]
        if self._air.ensemble is not None:
            return np.broadcast_to(self._air.ensemble, (subbands, antennas, antennas))
        if not self._from_samples:
            noise = (1 + uncertainty)[:, None, None] * np.eye(antennas)
            return np.asarray(
                self._grid.subband_means(np.asarray(sum(map(_outer, channel)))) + noise
            )

        fresh = np.stack(in_threads(_sample_covariance, self._by_subband(tiles)))
        self._memory = 1 + self._air.scenario.compression.forgetting * self._memory
        if self._last is None:
            return fresh
        return self._last.covariance + (fresh - self._last.covariance) / self._memory


def _outer(columns: ComplexArray) -> ComplexArray:
    return columns @ columns.conj().swapaxes(-1, -2)


def _sample_covariance(tiles: list[Tile]) -> ComplexArray:
    steps, _, res = tiles[0].shape
    # In single precision a user 70 dB over the noise would bury the weak eigenvalues.
    total = sum(_outer(tile.astype(np.complex128)).sum(axis=0) for tile in tiles)
    return np.asarray(total / (len(tiles) * steps * res))
