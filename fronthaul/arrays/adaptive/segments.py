"""Joins neighbouring tiles into segments, each with the KLT that pays for its own bits.

A segment sends its strongest eigenvectors, rounded. Both ends complete them to a unitary basis, so
rounding costs some coding gain and adds no error. A segment that sends none keeps the antennas.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from common.arrays import BoolArray, ByteArray, ComplexArray, FloatArray, IntArray
from common.compression.codecs.bit_packing import pack, unpack
from common.compression.codecs.entropy.quantizer import HIGH_RATE_CONSTANT
from common.compression.transforms.klt import principal_rows

SEGMENT_BITS = 8
"""About what it costs to mark a segment's start and to say how many eigenvectors it has."""
NARROWEST_ENTRY = 2
WIDEST_ENTRY = 24


@dataclass(frozen=True)
class Segments:
    starts: BoolArray
    """Whether each tile begins a segment: [tile], through all slots."""
    widths: ByteArray
    """The bits of each eigenvector's entries, or 0 if it is not sent: [segment, eigenvector]."""
    entries: IntArray
    """[segment, eigenvector, 2 * stream], with the real and the imaginary parts interleaved."""

    @cached_property
    def bases(self) -> ComplexArray:
        """Each tile's unitary basis as columns, [tile, stream, row]."""
        vectors = self.entries.astype(np.float64).view(np.complex128)
        return np.asarray(np.linalg.qr(vectors.mT).Q[np.cumsum(self.starts) - 1])

    @cached_property
    def entry_bytes(self) -> bytes:
        """The entries in two's complement, with the narrowest eigenvectors first."""
        return b"".join(
            pack(self.entries[self.widths == width], width) for width in _sent(self.widths)
        )

    @classmethod
    def read(cls, starts: BoolArray, widths: ByteArray, data: bytes) -> "Segments":
        """data: begins with `entry_bytes`."""
        length = 2 * widths.shape[1]
        entries, at = np.zeros((*widths.shape, length), np.int64), 0
        for width in _sent(widths):
            count = length * int(np.count_nonzero(widths == width))
            fields = unpack(data[at:], width, count).astype(np.int64).reshape(-1, length)
            entries[widths == width] = fields - (fields >> width - 1 << width)
            at += (count * width + 7) // 8
        return cls(starts, widths, entries)


def choose_segments(covariances: ComplexArray, counts: IntArray, error: float) -> Segments:
    """The segments with which a complex error variance of `error` takes the fewest bits.

    covariances: summed over each tile's samples, [slot, tile, stream, stream]. counts: of those
    samples, [slot, tile]. No segment reaches into another slot.
    """
    starts = _starts(covariances, counts, error).ravel()
    firsts = np.flatnonzero(starts)
    sums = np.add.reduceat(covariances.reshape(-1, *covariances.shape[2:]), firsts)
    _, widths = _cheapest_transform(sums, np.add.reduceat(counts.ravel(), firsts), error)
    parts = np.ascontiguousarray(principal_rows(sums).conj()).view(np.float64)
    # Only an eigenvector's direction matters, so its largest part takes the largest level.
    largest_levels = np.where(widths > 0, 2.0 ** (widths - 1.0) - 1, 0)
    scales = largest_levels / np.abs(parts).max(axis=2)
    return Segments(starts, widths, np.rint(parts * scales[..., None]).astype(np.int64))


def bits_per_sample(powers: FloatArray, error: float) -> FloatArray:
    """About what a Gaussian of each power costs at this error variance."""
    return np.asarray(np.log2(1 + HIGH_RATE_CONSTANT / error * powers))


def _starts(covariances: ComplexArray, counts: IntArray, error: float) -> BoolArray:
    """Join pairs of tiles, then pairs of those, wherever the whole is cheaper than its halves."""
    tiles = np.arange(counts.shape[1])
    starts = np.ones(counts.shape, bool)
    least_bits, _ = _cheapest_transform(covariances, counts, error)
    length = 1
    while length < len(tiles):
        length *= 2
        pairs = np.arange(0, counts.shape[1], 2)
        covariances = np.add.reduceat(covariances, pairs, axis=1)
        counts = np.add.reduceat(counts, pairs, axis=1)
        apart = np.add.reduceat(least_bits, pairs, axis=1)
        joined, _ = _cheapest_transform(covariances, counts, error)
        starts = np.where((joined <= apart)[:, tiles // length], tiles % length == 0, starts)
        least_bits = np.minimum(joined, apart)
    return starts


def _cheapest_transform(
    covariances: ComplexArray, counts: IntArray, error: float
) -> tuple[FloatArray, ByteArray]:
    """Each segment's bits with its best number of eigenvectors, [...], and their widths."""
    streams = covariances.shape[-1]
    samples = np.maximum(counts, 1)[..., None]
    powers = np.maximum(np.linalg.eigvalsh(covariances)[..., ::-1], 0) / samples
    # Rounding leaks a strong row into the weakest. One more bit stops paying when the leak is
    # 1 / samples of that row's power. A vector whose largest part is 1 has about this squared norm.
    squared_norm = max(1, streams / 3)
    finesse = 2 / 3 * samples * powers / (powers[..., -1:] + error) / squared_norm
    widths = np.ceil(np.log2(1 + finesse) / 2).clip(NARROWEST_ENTRY, WIDEST_ENTRY)
    row_bits = samples * bits_per_sample(powers, error) + 2 * streams * widths
    # With k eigenvectors, the other rows share what is left of the power.
    rows_left = np.arange(streams, 0, -1)
    power_left = np.cumsum(powers[..., ::-1], axis=-1)[..., ::-1] / rows_left
    bits = np.cumsum(row_bits, axis=-1) - row_bits
    bits += samples * rows_left * bits_per_sample(power_left, error)
    antenna_powers = np.diagonal(covariances, axis1=-2, axis2=-1).real / samples
    bits[..., 0] = (samples * bits_per_sample(antenna_powers, error)).sum(axis=-1)
    is_sent = np.arange(streams) < bits.argmin(axis=-1)[..., None]
    return bits.min(axis=-1) + SEGMENT_BITS, np.where(is_sent, widths, 0).astype(np.uint8)


def _sent(widths: ByteArray) -> list[int]:
    return [int(width) for width in np.unique(widths) if width]
