"""Each user's GMI, symbol error rate and SINR, measured on a frame's detected symbols."""

from typing import Self

import numpy as np

from common import qam
from common.arrays import FloatArray, IntArray
from cu_node.scoring.gmi import total_gmi
from cu_node.scoring.histogram import histogram_size, occupied_cells, tally
from cu_node.scoring.user_metric import Adder, Estimates, UserMetric, decibels, mean_or_nan

BANDS_PER_OCTAVE = 12
"""SINRs in one band have one histogram, which bounds the memory however wide the frame is."""
_LEAST_SINR = 1e-10
"""A lower positive SINR is scored as this."""
_MOST_SINR = 1e12
"""A higher SINR is scored as this, so that single precision holds the ratio of any two SINRs."""


class Scorer(UserMetric):
    """The GMI's metric is exp(-s * sinr * |estimate - x|^2).

    An s that is fitted to the samples which it scores would bias the GMI upwards. So the data REs
    of each run are halved, and each half is scored with the s that is fitted to the other half.
    """

    columns = ("gmi", "ser", "measured_sinr_db")

    def __init__(self, orders: IntArray) -> None:
        constellations = qam.constellations(orders)
        self._sides = constellations.sides
        self._spacings = constellations.spacings
        self._places = _HistogramPlaces([histogram_size(side) for side in self._sides.tolist()])
        # `tally` describes these two.
        self._pool = np.zeros((0, 2, 3), np.float32)
        self._sums = np.zeros((5, len(orders)))
        self._res = np.zeros(len(orders))  # on which each user has sent data

    def adder(self, sinr: FloatArray) -> Adder:
        limited = np.fmin(np.fmax(np.array(sinr, np.float64, order="C"), _LEAST_SINR), _MOST_SINR)
        scored_sinr = np.ascontiguousarray(limited * (sinr > 0))
        spans = self._spans_for(limited)

        def add(estimates: Estimates) -> None:
            symbols, labels = estimates.symbols, estimates.labels
            if symbols.shape != labels.shape or labels.shape[:2] != sinr.shape:
                raise ValueError(f"shapes differ: {symbols.shape}, {labels.shape}, {sinr.shape}")
            parts = np.ascontiguousarray(symbols, np.complex64).view(np.float32)
            pilots, senders = estimates.pilots, estimates.senders
            tally(
                parts, labels, pilots, senders, scored_sinr,
                self._sides, self._spacings, spans, self._pool, self._sums,
            )  # fmt: skip
            runs, _, res = labels.shape
            self._res += senders * (runs * res - int(pilots.sum()))

        return add

    def merge(self, later: Self) -> None:
        self._sums += later._sums
        self._res += later._res
        if later._places == self._places:
            self._pool += later._pool
            return
        targets = [self._places[number] for number in later._places]
        self._grow_pool()
        for target, source in zip(targets, later._places.values(), strict=True):
            self._pool[slice(*target)] += later._pool[slice(*source)]

    def finish(self) -> dict[str, FloatArray]:
        excess = self._sums[:2]
        symbol_errors, squared_errors, heard_res = self._sums[2:]
        users = len(self._sides)
        spans = np.array(sorted((number % users, *span) for number, span in self._places.items()))
        cells, bounds = occupied_cells(self._pool, spans, users)
        squared_errors = np.maximum(squared_errors, self._res / _MOST_SINR)
        return {
            "gmi": mean_or_nan(total_gmi(cells, bounds, excess, self._sides), self._res),
            "ser": mean_or_nan(symbol_errors, self._res),
            "measured_sinr_db": decibels(mean_or_nan(heard_res, squared_errors)),
        }

    def _spans_for(self, sinr: FloatArray) -> IntArray:
        """Where each SINR's histogram starts and stops in the pool, [run, user, 2]."""
        users = sinr.shape[1]
        bands = np.floor(np.log2(sinr) * BANDS_PER_OCTAVE).astype(np.int64)
        numbers, places = np.unique(bands * users + np.arange(users), return_inverse=True)
        spans = np.array([self._places[number] for number in numbers.tolist()])
        self._grow_pool()
        return spans.take(places.reshape(sinr.shape), axis=0)

    def _grow_pool(self) -> None:
        """Make room for the histograms that `_places` has added."""
        self._pool.resize((self._places.end, 2, 3), refcheck=False)


class _HistogramPlaces(dict[int, tuple[int, int]]):
    """Where each histogram starts and stops in the pool. Asking for a new one puts it at the end.

    A histogram's number is its SINR band times the number of users, plus its user.
    """

    def __init__(self, sizes: list[int]) -> None:
        """sizes: of each user's histograms."""
        self._sizes = sizes
        self.end = 0

    def __missing__(self, number: int) -> tuple[int, int]:
        start = self.end
        self.end += self._sizes[number % len(self._sizes)]
        self[number] = start, self.end
        return start, self.end
