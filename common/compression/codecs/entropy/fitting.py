"""The encoder's choices: each row's density, and the step-size factor that fills the budget."""

import math
from collections.abc import Sequence
from operator import add

import numpy as np

from common.arrays import FloatArray, IntArray
from common.compression.codecs.entropy.density import (
    GAUSSIAN_SIGMAS,
    TOP_HEIGHT,
    TURNS_PER_QUADRANT,
    Density,
    rotations,
    round_spread,
)
from common.compression.codecs.entropy.quantizer import ESCAPE_BITS, ScaledRow
from common.kernels.compiling import kernel
from common.resources.threads import in_threads

MOST_BINS = 64
"""The bins of the finest histogram that is tried as a row's density."""
FEWEST_BINS = 8
"""The bins of the coarsest one."""
FACTOR_OCTAVES = 40
OUTLIER_SIGMAS = 7
MAX_TRIALS = 40


def gaussian_density(values: FloatArray) -> Density:
    """The Gaussian that fits the values, outliers apart."""
    inliers = values.ravel()
    while (peak := _peak(inliers)) > (limit := OUTLIER_SIGMAS * (sigma := _rms(inliers, peak))):
        inliers = inliers[np.abs(inliers) <= np.float64(limit)]
    return Density(round_spread(GAUSSIAN_SIGMAS * sigma))


def _peak(values: FloatArray) -> float:
    return float(max(values.max(), -values.min()))


def _rms(values: FloatArray, peak: float) -> float:
    exact = values if 1e-12 < peak < 1e12 else values.astype(float)  # or the squares overflow
    return math.sqrt(np.square(exact).mean())


def cheapest_density(gaussian: ScaledRow, factor: float) -> ScaledRow:
    """The row as it is, or rotated and with a histogram where that pays for itself."""
    values, shapes = _histograms(gaussian)
    turned = ScaledRow(values, gaussian.dither, gaussian.shape).sample()
    costs = [
        ScaledRow(turned.values, turned.dither, shape, turned.weight).cost_bits(factor)
        for shape in shapes
    ]
    if gaussian.sample().cost_bits(factor) <= min(costs, default=math.inf):
        return gaussian
    return ScaledRow(values, gaussian.dither, shapes[costs.index(min(costs))])


def _histograms(gaussian: ScaledRow) -> tuple[FloatArray, list[Density]]:
    """The values, rotated to align their QAM with the I and Q axes, and histograms of them."""
    unit = gaussian.shape.spread / GAUSSIAN_SIGMAS
    turns = _aligning_turns(gaussian.values, unit)
    values = (gaussian.values.view(np.complex64) * rotations(turns).conj()).view(np.float32)
    peak, limit = _peak(values), np.float64(OUTLIER_SIGMAS * unit)
    inliers = values.ravel() if peak <= limit else values[np.abs(values) <= limit]
    if not inliers.size:
        return values, []
    spread = round_spread((peak if peak <= limit else _peak(inliers)) * 1.001)
    counts = np.zeros(MOST_BINS, np.int64)
    _count_sizes(inliers, len(counts) / spread, counts)
    shapes, merged = [], counts.tolist()
    while len(merged) >= FEWEST_BINS:
        scale = TOP_HEIGHT / math.sqrt(max(merged))
        heights = bytes([count and (round(scale * math.sqrt(count)) or 1) for count in merged])
        shapes.append(Density(spread, heights, turns))
        merged = list(map(add, merged[::2], merged[1::2]))
    return values, shapes


@kernel
def _count_sizes(values: FloatArray, per_unit: float, counts: IntArray) -> None:
    for value in values:
        counts[min(np.uint64(np.int32(abs(value) * per_unit)), np.uint64(len(counts) - 1))] += 1


def _aligning_turns(values: FloatArray, sigma: float) -> bytes:
    """For each step, the angle of the strongest user's QAM. values: [prb, step, value].

    The mean fourth power of aligned square QAM is negative, and that of Gaussian noise is zero.
    Once aligned, I and Q each gather at a few levels, which a histogram can exploit.
    """
    inliers = (values * np.float32(1 / sigma)).clip(-OUTLIER_SIGMAS, OUTLIER_SIGMAS)
    squares = np.square(inliers.view(np.complex64))
    moments = np.vecdot(squares.conj(), squares).sum(axis=0)
    turns = np.rint(np.angle(-moments) / (2 * np.pi) * TURNS_PER_QUADRANT)
    return bytes((turns % TURNS_PER_QUADRANT).astype(np.uint8))


def cost_bits(rows: Sequence[ScaledRow], factor: float) -> float:
    return sum(in_threads(lambda row: row.cost_bits(factor), rows))


def find_factor(
    rows: Sequence[ScaledRow], most: float, slack: float, start: float, finest: int
) -> float | None:
    """A single-precision step-size factor at which the rows cost `most` - `slack` to `most` bits.

    Failing that, the nearest factor found that costs less, or None if every factor costs too much.
    Doubling the factor saves at most one bit per value, but the cost is not smooth, because the
    indices are integers. finest: log2 of the smallest factor allowed, from `finest_octave`.
    """
    aim, values = most - slack / 2, sum(row.weight * row.values.size for row in rows)
    over = under = None
    octave, step_scale = max(math.log2(start), finest), 1.0
    for _ in range(MAX_TRIALS):
        factor = float(np.float32(2.0**octave))
        bits = cost_bits(rows, factor)
        if most - slack <= bits <= most:
            return factor
        if bits > most:
            over = octave, bits
        else:
            under = octave, bits
        if over and under:
            share = (over[1] - aim) / (over[1] - under[1])
            octave = over[0] + min(max(share, 0.05), 0.95) * (under[0] - over[0])
        elif octave == (FACTOR_OCTAVES if bits > most else finest):
            break
        else:
            octave += step_scale * (bits - aim) / min(values, bits * math.log(2))
            octave, step_scale = min(max(octave, finest), FACTOR_OCTAVES), 1.5 * step_scale
    return float(np.float32(2.0 ** under[0])) if under else None


def finest_octave(rows: Sequence[ScaledRow]) -> int:
    """log2 of the least factor at which an escape still holds the largest index."""
    peak = math.sqrt(2) * max(_peak(row.values) for row in rows)  # however they are turned
    return max(math.frexp(peak)[1] - (ESCAPE_BITS - 2), -FACTOR_OCTAVES)
