"""What an RU knows of a frame's channel, and how it learns that from the pilots."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from common.air.ru_air import Air
from common.air.senders_estimator import SendersEstimator
from common.arrays import ComplexArray, FloatArray, Stack
from common.estimation.shared_pilots import estimate_shared, whitening_of
from common.grids.legendre import joined
from common.grids.spans import Span
from common.resources.threads import in_threads


@dataclass(frozen=True, eq=False)
class ChannelEstimate:
    """The channel as an RU knows it, in units of the noise. Without pilots it is the true one."""

    channel: ComplexArray  # [term, tone, antenna, user]
    uncertainty: FloatArray  # the power that the estimate's error adds to an antenna: [subband]
    coloured_noise: ComplexArray | None = None
    """Under shared pilots, the covariance of the noise with the estimate's error, in place of
    `uncertainty`: [subband, antenna, antenna]."""

    @cached_property
    def whitening(self) -> ComplexArray | None:
        """What makes `coloured_noise` white, in the same shape."""
        return None if self.coloured_noise is None else whitening_of(self.coloured_noise)

    @property
    def noise_covariance(self) -> ComplexArray:
        """Of the noise with the estimate's error: [subband, antenna, antenna]."""
        if self.coloured_noise is not None:
            return self.coloured_noise
        identity = np.eye(self.channel.shape[2], dtype=complex)
        return np.asarray((1 + self.uncertainty)[:, None, None] * identity)


class PilotEstimator:
    """Estimates one frame. The first segment that it sees sets its prior for the others."""

    def __init__(self, air: Air, frame: int) -> None:
        self._grid, self._occupancy = air.grid, air.scheduler.occupancy(frame)
        self._estimator = SendersEstimator(self._occupancy)
        self._shared_pilots = None
        if air.scenario.shares_pilots:
            self._shared_pilots = air.pilots(frame), air.covariances(frame)

    def of_span(self, span: Span, tiles: Stack) -> ChannelEstimate:
        """The estimate on one of the occupancy's spans, as if each segment were a subband."""
        if self._shared_pilots is not None:
            [segment], (pilots, covariances) = span.segments, self._shared_pilots
            heard = covariances * self._occupancy.senders[segment.subband, :, None, None]
            channel, noise = estimate_shared(tiles, self._grid, pilots, heard)
            return ChannelEstimate(channel[None, None], np.zeros(1), noise[None])
        thermal = np.ones((len(span.segments), tiles.shape[2]))
        channel, errors = self._estimator.estimate(span, tiles, thermal)
        return ChannelEstimate(channel, errors.mean(axis=1))

    def of_frame(self, tiles: Stack) -> ChannelEstimate:
        """tiles: every PRB's."""

        def estimate(span: Span) -> ChannelEstimate:
            return self.of_span(span, tiles[span.prbs.start : span.prbs.stop])

        first, *others = self._occupancy.spans
        parts = [estimate(first), *in_threads(estimate, others)]
        errors = np.concatenate([part.uncertainty for part in parts])
        # Pilots are shared only on a flat grid, whose segments are its subbands.
        noises = [part.coloured_noise for part in parts if part.coloured_noise is not None]
        return ChannelEstimate(
            channel=joined([part.channel for part in parts], axis=1),
            uncertainty=self._grid.segment_means(errors),
            coloured_noise=np.concatenate(noises) if noises else None,
        )
