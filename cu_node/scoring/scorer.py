"""Each user's GMI, symbol error rate and SINR, measured on a frame's detected symbols."""

import math
from itertools import chain
from typing import Self

import numpy as np

from common import qam
from common.arrays import FloatArray, IntArray
from common.kernels.compiling import fast_inner_kernel, fast_kernel, use_full_width
from common.kernels.elementary import exp32, log32
from cu_node.scoring.histogram import histogram_size, occupied_cells, tally
from cu_node.scoring.user_metric import Estimates, decibels, mean_of

BANDS_PER_OCTAVE = 12
"""SINRs in one band share a histogram, which bounds the memory however wide the frame is."""

# Single precision must hold the ratio of any two SINRs, with room to spare.
_LEAST_SINR, _MOST_SINR = 1e-10, 1e12
TOLERANCE_NATS = 3e-5
"""The search for s stops when the mean loss per real sample is this close to its minimum."""
EVIDENCE_NATS = 3.0
"""A fitted s is used only if its total gain over s = 1 exceeds this.

If s = 1 is right, that happens by chance in about 1 of 70 halves of a frame.
"""
FEW_SAMPLES = 100
"""The gain required of s rises by this over the sample count, since few samples overfit easily."""

_MOST_TRIALS = 100
_LARGEST_EXPONENT = np.float32(60)


class Scorer:
    """The GMI's metric is exp(-s * sinr * |estimate - x|^2).

    An s that is fitted to the samples which it scores would bias the GMI upwards. So the data REs
    of each run are halved, and each half is scored with the s that is fitted to the other half.
    """

    columns = ("gmi", "ser", "measured_sinr_db")

    def __init__(self, orders: IntArray) -> None:
        constellations = qam.constellations(orders)
        self._sides, self._spacings = constellations.sides, constellations.spacings
        self._places = _HistogramPlaces([histogram_size(side) for side in self._sides.tolist()])
        self._pool = np.zeros((0, 2, 3), np.float32)
        self._sums = np.zeros((5, len(orders)))
        self._res = np.zeros(len(orders))  # on which each user has sent data
        self._predicted: FloatArray = np.zeros(0)

    def add(self, estimates: Estimates) -> None:
        symbols, labels, sinr = estimates.symbols, estimates.labels, estimates.sinr
        if symbols.shape != labels.shape or labels.shape[:2] != sinr.shape:
            raise ValueError(f"shapes differ: {symbols.shape}, {labels.shape}, {sinr.shape}")
        if sinr is not self._predicted:
            self._expect(sinr)
        parts = np.ascontiguousarray(symbols, np.complex64).view(np.float32)
        pams, histograms = (self._sides, self._spacings), (self._spans, self._pool)
        pilots, senders = estimates.pilots, estimates.senders
        tally(parts, labels, pilots, senders, self._sinr, *pams, *histograms, self._sums)
        self._res += senders * (labels.shape[0] * labels.shape[2] - int(pilots.sum()))

    def merge(self, later: Self) -> None:
        self._sums, self._res = self._sums + later._sums, self._res + later._res
        if later._places == self._places:
            self._pool += later._pool
            return
        moves = [(self._places[number], theirs) for number, theirs in later._places.items()]
        self._pool.resize((self._places.end, 2, 3), refcheck=False)
        for own, theirs in moves:
            self._pool[slice(*own)] += later._pool[slice(*theirs)]

    def finish(self) -> dict[str, FloatArray]:
        excess, (errors, squares, heard_res) = self._sums[:2], self._sums[2:]
        users = len(self._sides)
        spans = np.array(sorted((number % users, *span) for number, span in self._places.items()))
        cells, bounds = occupied_cells(self._pool, spans, users)
        least_squares = self._res / _MOST_SINR
        return {
            "gmi": mean_of(total_gmi(cells, bounds, excess, self._sides), self._res),
            "ser": mean_of(errors, self._res),
            "measured_sinr_db": decibels(mean_of(heard_res, np.maximum(squares, least_squares))),
        }

    def _expect(self, sinr: FloatArray) -> None:
        """Find the histogram for each of these SINRs, and grow the pool to hold the new ones."""
        self._predicted, users = sinr, sinr.shape[1]
        held = np.fmin(np.fmax(np.array(sinr, np.float64, order="C"), _LEAST_SINR), _MOST_SINR)
        self._sinr = np.ascontiguousarray(held * (sinr > 0))
        bands = np.floor(np.log2(held) * BANDS_PER_OCTAVE).astype(np.int64)
        spans = map(self._places.__getitem__, (bands * users + np.arange(users)).ravel().tolist())
        self._spans = np.fromiter(chain.from_iterable(spans), np.int64).reshape(*sinr.shape, 2)
        self._pool.resize((self._places.end, 2, 3), refcheck=False)


class _HistogramPlaces(dict[int, tuple[int, int]]):
    """Where each histogram starts and stops in the pool. Asking for a new one puts it at the end.

    A histogram's number is its SINR band times the number of users, plus its user.
    """

    def __init__(self, sizes: list[int]) -> None:
        """sizes: of each user's histograms."""
        self._sizes, self.end = sizes, 0

    def __missing__(self, number: int) -> tuple[int, int]:
        start, self.end = self.end, self.end + self._sizes[number % len(self._sizes)]
        return self.setdefault(number, (start, self.end))


@fast_kernel
def total_gmi(
    cells: FloatArray, bounds: IntArray, excess: FloatArray, sides: IntArray
) -> FloatArray:
    """Each user's GMI in bits, summed over its real samples. bounds, excess: [half, ...].

    A sample's GMI falls short of log(side) by a loss: s times its excess, plus the log of the
    metric's sum over the levels. The sum is left unclipped, since only then is it unbiased.
    """
    totals = np.zeros(len(sides))
    for user, side in enumerate(sides):
        for half in range(2):
            start, stop, other = bounds[half, user], bounds[half, user + 1], bounds[1 - half]
            if start < stop:
                s = _fit_s(cells, other[user], other[user + 1], excess[1 - half, user], side)
                samples, spread, _, _ = _moments(cells, start, stop, side, s)
                totals[user] += samples * (math.log(side) - spread) - s * excess[half, user]
    return totals / math.log(2)


@fast_inner_kernel
def _fit_s(cells: FloatArray, start: int, stop: int, excess: float, side: int) -> float:
    """The s with the least loss if it clearly beats 1, and else 1, which suits a matched model.

    The loss is convex in s. Its second term falls at a rate that is nearly a power of s, so
    Newton's method on logarithms soon finds where the two rates balance.
    """
    if start == stop:
        return 1.0
    samples, spread, mean, variance = _moments(cells, start, stop, side, 1.0)
    # The other half may have errors where this half has none, so add one error near a boundary.
    rise = (excess + 0.02 * cells[1, start]) / samples
    at_one = rise + spread
    if samples * (rise - mean) ** 2 < variance:
        return 1.0  # By Newton's step the gain is under half a nat, so spare the search.
    least, best, low, high, s = at_one, 1.0, 0.0, math.log(side) / rise, 1.0
    for _ in range(_MOST_TRIALS):
        slope = rise - mean / s
        low, high = (s, high) if slope < 0 else (low, s)
        high = min(high, min(least, math.log(side)) / rise)
        if abs(slope) * (high - low) < TOLERANCE_NATS:
            break
        s = _next_trial(s, mean / (s * rise), mean / max(variance, 1e-30), low, high)
        _, spread, mean, variance = _moments(cells, start, stop, side, s)
        if s * rise + spread < least:
            least, best = s * rise + spread, s
    return best if samples * (at_one - least) > EVIDENCE_NATS + FEW_SAMPLES / samples else 1.0


@fast_inner_kernel
def _next_trial(s: float, imbalance: float, power: float, low: float, high: float) -> float:
    """Newton's step if it stays inside the bracket, or else a bisection on a log scale."""
    step = power * math.log(max(imbalance, 1e-30))
    if abs(step) < 30 and low < s * math.exp(step) < high:
        return s * math.exp(step)
    return math.sqrt(low * high) if low else high / 16


@fast_kernel
def _moments(
    cells: FloatArray, start: int, stop: int, side: int, s: float
) -> tuple[float, float, float, float]:
    """The number of samples, and the means over them of three quantities.

    These are the log of the metrics' sum over the levels, and the mean and the variance of the
    exponent, with each level weighted by its metric.
    """
    use_full_width()
    counts, gains = cells[0, start:stop], cells[1, start:stop]
    margins, levels_across = cells[2, start:stop], cells[3, start:stop]
    sums = np.zeros((3, len(counts)), np.float32)
    metrics, firsts, seconds = sums[0], sums[1], sums[2]
    scale, one = np.float32(s), np.float32(1)
    for level in range(side):
        for cell in range(len(counts)):
            k = levels_across[cell] - np.float32(level)
            distance = gains[cell] * k * (k - one + margins[cell] + margins[cell])
            exponent = min(scale * distance, _LARGEST_EXPONENT)
            metric = exp32(-exponent)
            metrics[cell] += metric
            firsts[cell] += metric * exponent
            seconds[cell] += metric * exponent * exponent
    samples = spread = mean = variance = 0.0
    for cell in range(len(counts)):
        first = firsts[cell] / metrics[cell]
        samples += counts[cell]
        spread += counts[cell] * log32(metrics[cell])
        mean += counts[cell] * first
        variance += counts[cell] * (seconds[cell] / metrics[cell] - first * first)
    return samples, spread / samples, mean / samples, variance / samples
