"""The encoder's choice of each row's density, from the row's histogram and without its values."""

import math

import numpy as np

from common.arrays import ByteArray, FloatArray, IntArray
from common.compression.codecs.entropy.density import (
    GAUSSIAN_BYTES,
    GAUSSIAN_SIGMAS,
    MOST_BINS,
    TOP_HEIGHT,
    Densities,
    round_spreads,
)
from common.compression.codecs.entropy.row_statistics import RowStatistics
from common.compression.codecs.entropy.step_factor import FactorEstimate, gaussian_estimate
from common.kernels.compiling import fast_inner_kernel, fast_kernel
from common.kernels.elementary import log32

TRIED_BINS = np.array([0, 8, 16, 32, 64])
"""The bins of the densities that are tried for each row. The first is the Gaussian."""
_MERGING = np.hstack(
    [
        np.arange(MOST_BINS)[:, None] * bins // MOST_BINS == np.arange(MOST_BINS)
        for bins in TRIED_BINS
    ]
).astype(float)
"""Takes counts to those of each tried density in turn, each padded to MOST_BINS."""
_MOST_ROUNDS = 5
_SETTLED_OCTAVES = 0.25
"""A smaller change of the factor hardly changes which density is cheapest."""
_POINTS = 64
"""The points at which two densities are compared."""
_LEAST_CHANCE = 1e-18
"""An index that a density rules out is escaped, which costs about as much as this chance."""


def fit_densities(
    measured: RowStatistics, samples: IntArray, most: int
) -> tuple[Densities, FactorEstimate]:
    """The rows' densities, and about the factor at which they and the indices take `most` bits.

    A row gets its Gaussian, or its turns and a histogram where these pay for themselves. What pays
    depends on the factor, and the factor on what is saved, so the two are found in turn.
    samples: how many each row has.
    """
    tried, rows = _tried_densities(measured), len(samples)
    gaussians, side_bits = np.arange(rows) * len(TRIED_BINS), 8 * tried.sizes
    left = max(most - 8 * GAUSSIAN_BYTES * rows, 1)
    estimate = gaussian_estimate(measured.sigmas, samples, left, 0)
    for _ in range(_MOST_ROUNDS):
        octave = estimate.octave
        shapes = *tried.masses, tried.spreads
        costs = side_bits + _excess_bits(measured.counts, measured.spreads, *shapes, 2.0**octave)
        best = gaussians + costs.reshape(rows, -1).argmin(axis=1)
        saved = float((costs[gaussians] - costs[best]).sum())
        estimate = gaussian_estimate(measured.sigmas, samples, left + saved, octave)
        if abs(estimate.octave - octave) < _SETTLED_OCTAVES:
            break
    fields = tried.spreads, tried.bins, tried.heights, tried.turns
    return Densities(*(field[best] for field in fields)), estimate


def _tried_densities(measured: RowStatistics) -> Densities:
    """One for each row and each of TRIED_BINS, flattened in that order."""
    bins, tried = np.tile(TRIED_BINS, len(measured.sigmas)), len(TRIED_BINS)
    spreads, turns = measured.spreads.repeat(tried), measured.turns.repeat(tried, axis=0)
    spreads[::tried], turns[::tried] = round_spreads(GAUSSIAN_SIGMAS * measured.sigmas), 0
    heights = _heights((measured.counts @ _MERGING).reshape(-1, MOST_BINS))
    heights[::tried] = 0
    return Densities(spreads, bins, heights, turns)


def _heights(counts: FloatArray) -> ByteArray:
    """`Densities.heights` for counts, [row, bin]. No bin that holds a value gets the height 0."""
    roots = np.sqrt(counts, dtype=np.float32)
    scaled = np.rint(roots * (TOP_HEIGHT / np.maximum(roots.max(axis=1, keepdims=True), 1)))
    return np.asarray(np.maximum(scaled.astype(np.uint8), roots > 0))


@fast_kernel
def _excess_bits(
    counts: FloatArray,
    counted_spreads: FloatArray,
    masses: FloatArray,
    bins: IntArray,
    spreads: FloatArray,
    step: float,
) -> FloatArray:
    """The bits that each tried density is expected to cost beyond its row's own histogram.

    With dither, a cell's centre y can be anywhere. The cell has the chance p(y) by the counts, and
    q(y) by the density. So the excess for one value is the integral of p log(p / q) dy / step. We
    add q - p, whose integral is 0, because that cancels most of the error of a coarse sum.
    """
    excess, tried = np.empty(len(bins)), len(bins) // len(counts)
    p, q = np.empty(_POINTS), np.empty(_POINTS)
    for row in range(len(counts)):
        own, values = counts[row], 0.0
        for at in range(len(own)):
            values += own[at]
        # A cell whose centre is nearer to 0 than `first` holds all values, and costs nothing.
        first = max(step / 2 - counted_spreads[row], 0.0)
        spacing = (step / 2 + counted_spreads[row] - first) / _POINTS
        _cell_chances(own, counted_spreads[row], step, first, spacing, p)
        for one in range(row * tried, (row + 1) * tried):
            _cell_chances(masses[one, : bins[one]], spreads[one], step, first, spacing, q)
            nats = mass = 0.0
            for at in range(_POINTS):
                nats += p[at] * (log32(np.float32(p[at] / q[at])) - 1)
                mass += q[at]
            if one == row * tried:  # The Gaussian reaches beyond the last point.
                mass = (step / 2 - first) / spacing
            excess[one] = values * (nats + mass) * 2 * spacing / step / math.log(2)
    return excess


@fast_inner_kernel
def _cell_chances(
    masses: FloatArray,
    spread: float,
    step: float,
    first: float,
    spacing: float,
    chances: FloatArray,
) -> None:
    """Fill `chances` for cells whose centres are at first + (point + 1/2) * spacing."""
    below, total = np.empty(len(masses)), 0.0
    for at in range(len(masses)):
        below[at], total = total, total + masses[at]
    per_unit, end = len(masses) / spread, len(masses) * (1 - 1e-15)
    per_mass = 0.5 / max(total, _LEAST_CHANCE)
    for point in range(len(chances)):
        centre = first + (point + 0.5) * spacing
        upper, lower = (centre + step / 2) * per_unit, (centre - step / 2) * per_unit
        far, near = min(upper, end), min(abs(lower), end)
        far_bin, near_bin = np.uint64(int(far)), np.uint64(int(near))
        to_far = below[far_bin] + (far - int(far)) * masses[far_bin]
        to_near = below[near_bin] + (near - int(near)) * masses[near_bin]
        chances[point] = max((to_far - math.copysign(to_near, lower)) * per_mass, _LEAST_CHANCE)
