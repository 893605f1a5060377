"""The encoder's choices: a shape for each row, and the factor at which a frame fills its budget."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from common.arrays import ComplexArray, FloatArray
from common.compression.codecs.entropy.density import (
    GAUSSIAN_SIGMAS,
    TOP_HEIGHT,
    TURNS_PER_QUADRANT,
    Density,
    phasors,
    round_spread,
)
from common.compression.codecs.entropy.quantizer import ESCAPE_BITS, ScaledRow

HISTOGRAM_BINS = (64, 32, 16, 8)
FACTOR_OCTAVES = 40
OUTLIER_SIGMAS = 7
MAX_TRIALS = 40


def gaussian_shape(values: FloatArray) -> Density:
    """The Gaussian that fits the values, outliers apart."""
    squares = np.square(values, dtype=float).ravel()
    while squares.max() > (limit := OUTLIER_SIGMAS**2 * (variance := squares.mean())):
        squares = squares[squares <= limit]
    return Density(round_spread(GAUSSIAN_SIGMAS * math.sqrt(variance)))


def cheapest_shape(gaussian: ScaledRow, steps: int, factor: float) -> ScaledRow:
    """The row as it is, or turned and with a histogram where that pays for itself."""
    candidates = [gaussian, *_histogram_rows(gaussian, steps)]
    return min(candidates, key=lambda row: row.cost_bits(factor))


def _histogram_rows(gaussian: ScaledRow, steps: int) -> Iterator[ScaledRow]:
    samples = gaussian.values.view(np.complex64).reshape(len(gaussian.values), steps, -1)
    unit = np.float32(gaussian.shape.spread / GAUSSIAN_SIGMAS)
    inliers: ComplexArray = np.where(np.abs(samples) <= OUTLIER_SIGMAS * unit, samples, 0)
    inliers *= 1 / unit
    turns = _aligning_turns(inliers)
    values = (samples * phasors(turns).conj()).view(np.float32).reshape(gaussian.values.shape)
    sizes = np.abs(values)
    sizes = sizes[sizes <= OUTLIER_SIGMAS * unit]
    if not sizes.size:
        return
    spread, finest = round_spread(float(sizes.max()) * 1.001), HISTOGRAM_BINS[0]
    counts = np.bincount((sizes * (finest / spread)).astype(np.intp), minlength=finest)
    for bins in HISTOGRAM_BINS:
        merged = counts.reshape(bins, -1).sum(axis=1)
        heights = np.maximum(np.rint(TOP_HEIGHT * np.sqrt(merged / merged.max())), merged > 0)
        yield ScaledRow(
            values, gaussian.dither, Density(spread, heights.astype(np.uint8).tobytes(), turns)
        )


def _aligning_turns(samples: ComplexArray) -> bytes:
    """For each step, the angle of the strongest user's QAM. samples: [prb, step, re].

    The mean fourth power of upright square QAM is negative, and that of Gaussian noise is zero.
    Upright, I and Q each gather at a few levels, which a histogram can exploit.
    """
    moments = np.square(np.square(samples)).sum(axis=(0, 2))
    turns = np.rint(np.angle(-moments) / (2 * np.pi) * TURNS_PER_QUADRANT)
    return bytes((turns % TURNS_PER_QUADRANT).astype(np.uint8))


def cost_bits(rows: Sequence[ScaledRow], factor: float) -> float:
    return sum(row.cost_bits(factor) for row in rows)


def find_factor(rows: Sequence[ScaledRow], most: float, slack: float, start: float) -> float | None:
    """A single-precision factor that costs from `most` - `slack` to `most` bits.

    Failing that, the nearest below, or None if none is low enough. The cost falls with the factor,
    by at most a bit for each value in an octave, but not smoothly: indices jump.
    """
    aim, values = most - slack / 2, sum(row.values.size for row in rows)
    finest = _finest_octave(rows)
    over = under = None
    octave, boldness = max(math.log2(start), finest), 1.0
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
            octave += boldness * (bits - aim) / min(values, bits * math.log(2))
            octave, boldness = min(max(octave, finest), FACTOR_OCTAVES), 1.5 * boldness
    return float(np.float32(2.0 ** under[0])) if under else None


def _finest_octave(rows: Sequence[ScaledRow]) -> int:
    """log2 of the least factor at which an escape still holds the largest index."""
    peak = max(float(np.abs(row.values).max()) for row in rows)
    return max(math.frexp(peak)[1] - (ESCAPE_BITS - 2), -FACTOR_OCTAVES)
