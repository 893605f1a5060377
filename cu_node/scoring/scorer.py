"""Each user's GMI, symbol error rate and SINR, measured on a frame's detected symbols."""

from typing import Self

import numpy as np

from common import qam
from common.arrays import FloatArray, IntArray
from cu_node.scoring.gmi import total_gmi
from cu_node.scoring.histogram import histogram_size, occupied_cells, tally
from cu_node.scoring.user_metric import Estimates, decibels

BANDS_PER_OCTAVE = 12
"""SINRs in one band share a histogram, which bounds the memory however wide the frame is."""

# Single precision must hold the ratio of any two SINRs, with room to spare.
_LEAST_SINR, _MOST_SINR = 1e-10, 1e12


class Scorer:
    """The GMI's metric is exp(-s * sinr * |estimate - x|^2).

    An s that is fitted to the samples which it scores would flatter a short frame. So the data REs
    of each run are halved, and each half is scored with the s that suits the other.
    """

    columns = ("gmi", "ser", "measured_sinr_db")

    def __init__(self, orders: IntArray) -> None:
        constellations = qam.constellations(orders)
        self._sides, self._spacings = constellations.sides, constellations.spacings
        self._sizes = [histogram_size(side) for side in self._sides.tolist()]
        self._starts: list[dict[float, int]] = [{} for _ in self._sizes]
        self._pool = np.zeros((0, 2, 3), np.float32)
        self._sums = np.zeros((5, len(orders)))
        self._res = 0
        self._predicted: FloatArray = np.zeros(0)

    def add(self, estimates: Estimates) -> None:
        symbols, labels, sinr, pilots, _ = vars(estimates).values()
        if symbols.shape != labels.shape or labels.shape[:2] != sinr.shape:
            raise ValueError(f"shapes differ: {symbols.shape}, {labels.shape}, {sinr.shape}")
        if sinr is not self._predicted:
            self._expect(sinr)
        parts = np.ascontiguousarray(symbols, np.complex64).view(np.float32)
        pams, histograms = (self._sides, self._spacings), (self._spans, self._pool)
        tally(parts, labels, pilots, self._sinr, *pams, *histograms, self._sums)
        self._res += labels.shape[0] * labels.shape[2] - int(pilots.sum())

    def merge(self, later: Self) -> None:
        self._sums, self._res = self._sums + later._sums, self._res + later._res
        if later._starts == self._starts:
            self._pool += later._pool
            return
        moves, end = [], len(self._pool)
        for own, theirs, size in zip(self._starts, later._starts, self._sizes, strict=True):
            for band, source in theirs.items():
                moves.append((start := own.setdefault(band, end), source, size))
                end = max(end, start + size)
        self._pool.resize((end, 2, 3), refcheck=False)
        for start, source, size in moves:
            self._pool[start : start + size] += later._pool[source : source + size]

    def finish(self) -> dict[str, FloatArray]:
        excess, (errors, squares, heard_res) = self._sums[:2], self._sums[2:]
        spans = [
            (user, start, start + self._sizes[user])
            for user, starts in enumerate(self._starts)
            for start in starts.values()
        ]
        cells, bounds = occupied_cells(self._pool, np.array(spans), len(self._sides))
        return {
            "gmi": total_gmi(cells, bounds, excess, self._sides) / self._res,
            "ser": errors / self._res,
            "measured_sinr_db": decibels(heard_res / np.maximum(squares, self._res / _MOST_SINR)),
        }

    def _expect(self, sinr: FloatArray) -> None:
        """Find the histogram for each of these SINRs, and grow the pool to hold the new ones."""
        self._predicted = sinr
        held = np.fmin(np.fmax(np.array(sinr, np.float64, order="C"), _LEAST_SINR), _MOST_SINR)
        self._sinr = np.ascontiguousarray(held * (sinr > 0))
        spans, end = [], len(self._pool)
        for bands in np.floor(np.log2(held) * BANDS_PER_OCTAVE).tolist():
            for band, starts, size in zip(bands, self._starts, self._sizes, strict=True):
                start = starts.setdefault(band, end)
                end = max(end, start + size)
                spans += [start, start + size]
        self._spans = np.array(spans).reshape(*sinr.shape, 2)
        self._pool.resize((end, 2, 3), refcheck=False)
