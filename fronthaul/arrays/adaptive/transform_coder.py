"""Codes tiles through their segments' transforms, with one quantizer step for all coefficients.

One step leaves the same error everywhere, which is reverse waterfilling: strong coefficients take
more bits, and those far below the step take none. After the head, a payload holds the segments'
eigenvectors and then the indices.
"""

import math
from io import BytesIO

import numpy as np
from scipy.optimize import brentq

from common.arrays import ByteArray, ComplexArray, FloatArray
from common.compression.codecs.block_formats import BLOCK_VALUES
from fronthaul.arrays.adaptive.block_ranges import LARGEST_INDEX, BlockRanges
from fronthaul.arrays.adaptive.payload_head import PayloadHead, PayloadKind
from fronthaul.arrays.adaptive.segments import Segments, bits_per_sample, choose_segments
from fronthaul.arrays.adaptive.tiling import BLOCK_SAMPLES, Tiling

MOST_TRIALS = 24
SLACK = 2e-3
"""The share of its bytes that a payload may leave unused, so that few steps have to be tried."""
LEAST_SLACK_BYTES = 4


def step_for(error: float) -> float:
    """The step that leaves this complex error variance."""
    return math.sqrt(6 * error)


class TransformCoder:
    """Holds the coefficients for the transforms that suit one error variance, at any step."""

    def __init__(self, samples: ComplexArray, unit: float, tiling: Tiling, error: float) -> None:
        """samples and error: in multiples of `unit`, which keeps their squares in range."""
        self.tiling, self._unit = tiling, unit
        tiles = tiling.cut(samples)
        in_use = tiles.reshape(*tiles.shape[:3], -1, BLOCK_SAMPLES).any(axis=(2, 4))
        counts = BLOCK_SAMPLES * in_use.sum(axis=2)
        self._segments = choose_segments(tiles @ tiles.conj().mT, counts, error)
        coefficients = self._segments.bases.conj().mT @ tiles.reshape(-1, *tiles.shape[2:])
        self._counts = np.maximum(counts.reshape(-1, 1), 1)
        self._powers = np.vecdot(coefficients, coefficients).real / self._counts
        self._values = coefficients.view(np.float64).reshape(*self._powers.shape, -1, BLOCK_VALUES)
        peak = max(self._values.max(), -self._values.min()) or 1.0
        self._finest_step, self._coarsest_step = peak / LARGEST_INDEX, 4 * peak

    def encode(self, step: float) -> bytes:
        step = max(step, self._finest_step)
        indices = np.rint(self._values / step).astype(np.float32)
        ranges, segments = BlockRanges.of(indices), self._segments
        # A row's range changes little from tile to tile. The differences wrap around in a byte.
        changes = np.diff(ranges.of_rows.T, prepend=np.uint8(0))
        tables = (
            np.packbits(segments.starts),
            segments.widths,
            changes,
            np.packbits(ranges.has_offsets),
            ranges.offsets,
        )
        head = PayloadHead(
            PayloadKind.ADAPTIVE,
            self.tiling.shape,
            self.tiling.fft_length,
            step * self._unit,
            b"".join(table.tobytes() for table in tables),
        )
        return head.to_bytes() + segments.entry_bytes + ranges.encode(indices)

    def row_bits(self, step: float) -> FloatArray:
        """About how many bits each row's indices take in all, [row]."""
        return np.asarray((self._counts * bits_per_sample(self._powers, step**2 / 6)).sum(axis=0))

    def estimated_step(self, most_bytes: int) -> float:
        """About the step at which the payload has this size."""
        bits = 8 * (most_bytes - len(self._segments.entry_bytes))
        finest, coarsest = math.log2(self._finest_step), math.log2(self._coarsest_step)
        if _excess_bits(finest, self, bits) <= 0:
            return float(self._finest_step)
        if _excess_bits(coarsest, self, bits) >= 0:
            return float(self._coarsest_step)
        # SciPy keeps its function in a cycle, where a closure would hold all of the coefficients.
        return float(2 ** brentq(_excess_bits, finest, coarsest, (self, bits), xtol=1e-3))

    def fill(self, most_bytes: int) -> tuple[bytes, float] | None:
        """The payload with the finest step that fits, and that step. None if no step fits."""
        slack = max(SLACK * most_bytes, LEAST_SLACK_BYTES)
        too_fine, fitting, best = self._finest_step, self._coarsest_step, None
        step = self.estimated_step(most_bytes)
        for _ in range(MOST_TRIALS):
            payload = self.encode(step)
            if len(payload) > most_bytes:
                too_fine = step
            else:
                fitting, best = step, (payload, step)
            excess_bytes = len(payload) - (most_bytes - slack / 2)
            if abs(excess_bytes) <= slack / 2 or fitting <= too_fine * (1 + 1e-4):
                break
            bits_per_octave = max((self.row_bits(step) - self.row_bits(2 * step)).sum(), 1)
            step *= 2 ** np.clip(8 * excess_bytes / bits_per_octave, -4, 4)
            if not too_fine < step < fitting:
                step = math.sqrt(too_fine * fitting)
        return best


def _excess_bits(octave: float, coder: TransformCoder, bits: int) -> float:
    return float(coder.row_bits(2**octave).sum() - bits)


def decode_transformed(head: PayloadHead, data: bytes) -> ComplexArray:
    tiling, tables = Tiling(head.shape, head.parameter), BytesIO(head.tables)
    slots, slot_tiles, streams, length = tiling.tiles_shape
    tiles = slots * slot_tiles

    def take(*shape: int) -> ByteArray:
        return np.frombuffer(tables.read(math.prod(shape)), np.uint8).reshape(shape)

    starts = np.unpackbits(take(math.ceil(tiles / 8)), count=tiles).astype(bool)
    segments = Segments.read(starts, take(int(starts.sum()), streams), data)
    of_rows = np.cumsum(take(streams, tiles), axis=1, dtype=np.uint8).T
    flags = np.unpackbits(take(math.ceil(tiles * streams / 8)), count=tiles * streams)
    offsets = take(int(flags.sum()), length // BLOCK_SAMPLES).view(np.int8)
    ranges = BlockRanges(of_rows, flags.astype(bool).reshape(tiles, streams), offsets)
    indices = ranges.decode(data[len(segments.entry_bytes) :], BLOCK_VALUES)
    if head.kind is PayloadKind.ADAPTIVE_CENTROIDS:
        indices = ranges.centroids(indices)
    coefficients = indices.view(np.complex64).reshape(tiles, streams, length)
    return head.unit * tiling.join((segments.bases @ coefficients).reshape(tiling.tiles_shape))
