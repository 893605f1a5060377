"""One RU's estimates of a frame in which each subband has the pilots of its own senders."""

import numpy as np

from common.air.transmission import Occupancy
from common.arrays import ComplexArray, FloatArray, Stack
from common.estimation.estimator import Estimator, open_estimator
from common.grids.spans import Span


class SendersEstimator:
    """The first segment that it is given sets the prior for all others with the same senders."""

    def __init__(self, occupancy: Occupancy) -> None:
        self._occupancy = occupancy
        self._first: tuple[bytes, Estimator] | None = None

    def estimate(
        self, span: Span, tiles: Stack, noise: FloatArray
    ) -> tuple[ComplexArray, FloatArray]:
        """The polynomial, [term, tone, row, user], and the power of its error, [segment, row].

        The same users must send throughout the span, and the others get a channel of 0.
        noise: the variance of the tiles' rows, [segment, row].
        """
        subband = span.segments[0].subband
        senders, grid = self._occupancy.senders[subband], self._occupancy.pilot_grid(subband)
        if self._first is None:
            self._first = senders.tobytes(), open_estimator(grid)
        shape = span.segment_tones.sum(), noise.shape[1], len(senders)
        if not senders.any():
            return np.zeros((1, *shape), complex), np.zeros(noise.shape)
        first_senders, estimator = self._first
        if senders.tobytes() != first_senders:
            estimator = open_estimator(grid)
        pieces = [
            estimator.estimate(tiles[span.place_of(piece.prbs)], noise[span.segments_of(piece)])
            for piece in span.of_one_width
        ]
        channel = np.empty((max(len(found) for found, _ in pieces), *shape), complex)
        if not senders.all():
            channel[...] = 0
        for piece, (found, _) in zip(span.of_one_width, pieces, strict=True):
            on_piece = channel[:, span.tones_of(piece)]
            on_piece[len(found) :] = 0
            by_segment = on_piece[: len(found)].reshape(*found.shape[:-1], len(senders))
            by_segment[..., slice(None) if senders.all() else senders] = found
        return channel, np.concatenate([errors for _, errors in pieces])
