"""What the encoder measures of each row, in three passes over the frame's lines."""

import math
from dataclasses import dataclass

import numpy as np

from common.arrays import ByteArray, ComplexArray, FloatArray, IntArray
from common.compression.codecs.entropy.density import (
    MOST_BINS,
    TURNS_PER_QUADRANT,
    rotations,
    round_spreads,
)
from common.compression.codecs.entropy.layout import LineLayout
from common.compression.codecs.entropy.quantizer import Lines
from common.kernels.compiling import fast_inner_kernel, fast_kernel, kernel, use_full_width
from common.resources.threads import in_threads

OUTLIER_SIGMAS = 7
_COUNTED_SAMPLES = 2**15
"""So many samples are enough for a histogram."""
_NOT_COUNTED = -1
_NO_LIMIT = 1e100
_ALL_SIZES = np.int32(0x7FFFFFFF)
"""The bits of a single that are not its sign."""


@dataclass(frozen=True)
class RowStatistics:
    """In nominal steps. All but `peak` leave out the values beyond OUTLIER_SIGMAS."""

    peak: float  # the frame's largest |I| or |Q|
    sigmas: FloatArray  # [row]
    turns: ByteArray  # [row, step], which align a row's QAM with the I and Q axes
    spreads: FloatArray  # [row], just above the largest |I| or |Q| after those turns
    counts: FloatArray  # of these sizes in equal bins up to the spread: [row, MOST_BINS]


def measure(frame: Lines, gains: FloatArray) -> RowStatistics:
    """gains: what takes each line's values to nominal steps."""
    peak, sigmas, fourth_moments = _moments(frame, gains)
    turns, rows = _aligning_turns(fourth_moments), frame.layout.line_rows
    back, limits = _aligning_gains(turns, gains, frame.layout), OUTLIER_SIGMAS * sigmas[rows]

    def peaks_of(part: slice) -> FloatArray:
        return _turned_peaks(frame.values[part], back[part], limits[part])

    peaks = _row_maxima(np.concatenate(in_threads(peaks_of, frame.parts)), frame.layout)
    spreads = round_spreads(peaks * 1.001)

    # A long row's histogram is taken from evenly spaced PRBs.
    layout = frame.layout
    strides = np.maximum(layout.row_samples // _COUNTED_SAMPLES, 1)
    counted_rows = np.where(layout.line_places % strides[rows], _NOT_COUNTED, rows)

    def counts_of(part: slice) -> IntArray:
        counts = np.zeros((len(spreads), MOST_BINS + 1), np.int64)
        _count_sizes(frame.values[part], back[part], counted_rows[part], spreads, counts)
        return counts[:, :MOST_BINS]

    counts = np.sum(in_threads(counts_of, frame.parts), axis=0)
    weights = layout.row_prbs / -(-layout.row_prbs // strides)
    return RowStatistics(peak, sigmas, turns, spreads, counts * weights[:, None])


def scale_and_turn(frame: Lines, gains: FloatArray, turns: ByteArray) -> None:
    """Take the values to nominal steps and remove the turns, in place to hold the frame once."""
    back = _aligning_gains(turns, gains, frame.layout)
    in_threads(lambda part: _multiply(frame.values[part], back[part]), frame.parts)


def _aligning_gains(turns: ByteArray, gains: FloatArray, layout: LineLayout) -> ComplexArray:
    """Each line's gain, with the rotation that removes its turn. turns: [row, step]."""
    back = rotations(turns).conj()[layout.line_rows, layout.line_steps]
    return np.asarray(back * gains, np.complex64)


def _moments(frame: Lines, gains: FloatArray) -> tuple[float, FloatArray, ComplexArray]:
    """The frame's peak. Outliers apart, each row's sigma and fourth moments, [row, step]."""
    layout, rows = frame.layout, frame.layout.line_rows
    limits, peak = np.full(layout.rows, _NO_LIMIT), 0.0

    def of_part(part: slice) -> FloatArray:
        return _sum_moments(frame.values[part], gains[part], limits[rows[part]])

    while True:
        counts, squares, real, imag, peaks = np.concatenate(in_threads(of_part, frame.parts), 1)
        sigmas = np.sqrt(np.bincount(rows, squares) / np.maximum(np.bincount(rows, counts), 1))
        peaks = _row_maxima(peaks, layout)
        if not math.isfinite(peak := max(float(peaks.max()), peak)):
            raise ValueError("the entropy codec takes only finite samples")
        if not (has_outliers := peaks > OUTLIER_SIGMAS * sigmas).any():
            break
        limits[has_outliers] = OUTLIER_SIGMAS * sigmas[has_outliers]
    moments = np.zeros((layout.rows, layout.steps), complex)
    np.add.at(moments, (rows, layout.line_steps), real + 1j * imag)
    return peak, sigmas, moments


def _row_maxima(by_line: FloatArray, layout: LineLayout) -> FloatArray:
    maxima = np.zeros(layout.rows)
    with np.errstate(invalid="ignore"):
        np.maximum.at(maxima, layout.line_rows, by_line)
    return maxima


def _aligning_turns(fourth_moments: ComplexArray) -> ByteArray:
    """For each row and step, the angle of the strongest user's QAM.

    The mean fourth power of aligned square QAM is negative, and that of Gaussian noise is zero.
    Once aligned, I and Q each gather at a few levels, which a histogram can exploit.
    """
    turns = np.rint(np.angle(-fourth_moments) / (2 * np.pi) * TURNS_PER_QUADRANT)
    return np.asarray(turns % TURNS_PER_QUADRANT, np.uint8)


@fast_kernel
def _sum_moments(values: FloatArray, gains: FloatArray, limits: FloatArray) -> FloatArray:
    """[5, line], of the values times `gains` that are within the line's limit: their count, the sum
    of their squares, the real and the imaginary sum of the samples' fourth powers, and their peak.

    Sizes are compared by their bits, so that the peak shows any value that is not finite.
    """
    use_full_width()
    sums, inliers = np.empty((5, len(values))), np.empty(values.shape[1], np.float32)
    for line in range(len(values)):
        own, gain = values[line], gains[line]
        limit = (
            _size_bits(np.float32(limits[line] / gain)) if limits[line] < _NO_LIMIT else _ALL_SIZES
        )
        peak = count = np.int32(0)
        for at in range(len(own)):
            is_inlier = _size_bits(own[at]) <= limit
            inliers[at] = own[at] if is_inlier else np.float32(0)
            count = np.int32(count + np.int32(is_inlier))
            peak = max(peak, _size_bits(inliers[at]))
        squares = real = imag = 0.0
        for sample in range(len(own) // 2):
            i, q = np.float64(inliers[2 * sample]), np.float64(inliers[2 * sample + 1])
            squares += i * i + q * q
            real += (i * i - q * q) * (i * i - q * q) - 4 * i * i * q * q
            imag += 4 * i * q * (i * i - q * q)
        power = gain * gain
        sums[0, line], sums[1, line] = count, power * squares
        sums[2, line], sums[3, line] = power * power * real, power * power * imag
        sums[4, line] = gain * np.int32(peak).view(np.float32)
    return sums


@kernel
def _multiply(values: FloatArray, factors: ComplexArray) -> None:
    """Each line's samples by its factor, in place."""
    use_full_width()
    for line in range(len(values)):
        own, factor = values[line], factors[line]
        for sample in range(len(own) // 2):
            i, q = own[2 * sample], own[2 * sample + 1]
            own[2 * sample] = i * factor.real - q * factor.imag
            own[2 * sample + 1] = i * factor.imag + q * factor.real


@fast_kernel
def _turned_peaks(values: FloatArray, back: ComplexArray, limits: FloatArray) -> FloatArray:
    """Each line's largest size within its limit, after the rotation `back`."""
    use_full_width()
    peaks, sizes = np.empty(len(values)), np.empty(values.shape[1], np.float32)
    for line in range(len(values)):
        _turned_sizes(values[line], back[line], sizes)
        peak, limit = np.int32(0), _size_bits(np.float32(limits[line]))
        for at in range(len(sizes)):
            bits = _size_bits(sizes[at])
            peak = max(peak, bits if bits <= limit else np.int32(0))
        peaks[line] = np.int32(peak).view(np.float32)
    return peaks


@fast_kernel
def _count_sizes(
    values: FloatArray, back: ComplexArray, rows: IntArray, spreads: FloatArray, counts: IntArray
) -> None:
    """Add the rotated values' sizes to their row's bins. One more bin takes the outliers."""
    use_full_width()
    sizes, bins = np.empty(values.shape[1], np.float32), np.empty(values.shape[1], np.uint32)
    for line in range(len(values)):
        if rows[line] == _NOT_COUNTED:
            continue
        _turned_sizes(values[line], back[line], sizes)
        own, spread = counts[rows[line]], np.float32(spreads[rows[line]])
        per_unit = np.float32(MOST_BINS) / spread
        for at in range(len(sizes)):
            bins[at] = np.int32(
                sizes[at] * per_unit if sizes[at] < spread else np.float32(MOST_BINS)
            )
        for at in range(len(bins)):
            own[min(bins[at], np.uint32(MOST_BINS))] += 1


@fast_inner_kernel
def _turned_sizes(values: FloatArray, back: complex, sizes: FloatArray) -> None:
    """All of a line's |I| after the rotation `back`, and then all of its |Q|."""
    use_full_width()
    samples = len(values) // 2
    of_q = sizes[samples:]
    for sample in range(samples):
        i, q = values[2 * sample], values[2 * sample + 1]
        sizes[sample] = abs(i * back.real - q * back.imag)
        of_q[sample] = abs(i * back.imag + q * back.real)


@fast_inner_kernel
def _size_bits(value: np.float32) -> np.int32:
    """The bits of |value|. They sort as the sizes do, and a maximum of integers vectorizes."""
    return np.int32(np.float32(value).view(np.int32) & _ALL_SIZES)
