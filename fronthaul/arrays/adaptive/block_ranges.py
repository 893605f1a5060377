"""Entropy-codes quantizer indices as Gaussians, whose range may change from block to block.

A range is a number that stands for a sigma, in steps of 1.5 dB. The range 0 means that all indices
are 0, and they then take no bits. Each row of a tile has a range. Where its blocks differ enough to
pay for it, as at the edge of a burst, each block also has an offset from that range.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfc

from common.arrays import BoolArray, ByteArray, FloatArray, IntArray
from common.compression.band import DITHER_BITS
from common.compression.codecs.entropy.density import (
    GAUSSIAN_SIGMAS,
    MOST_BINS,
    Densities,
    round_spreads,
)
from common.compression.codecs.entropy.guides import guides_for
from common.compression.codecs.entropy.probabilities import ProbabilityTables
from common.compression.codecs.entropy.stream_reader import decode_stream
from common.compression.codecs.entropy.stream_writer import encode_stream

LARGEST_INDEX = 2**22
"""The coder works in single precision."""
SIGMAS = 0.15 * 2 ** (np.arange(105) / 4)
"""Of the ranges from 1 up, in quantizer steps."""
RANGES_PER_OFFSET = 2
EMPTY_BLOCK = -128
"""The offset of a block whose indices are all 0."""
OFFSET_BITS = 3
"""About what one offset costs."""
LEAST_SLOPE = 0.01
"""Of a density's logarithm over half of a cell. Below it, the cell's mean is its middle."""
GUIDE_BITS = 9
NO_DITHER = 1 << DITHER_BITS - 1
"""With this constant dither, the coder's quantizer rounds to the nearest integer."""


@dataclass(frozen=True)
class BlockRanges:
    of_rows: ByteArray  # [tile, row]
    has_offsets: BoolArray  # [tile, row]
    offsets: NDArray[np.int8]  # [row of a tile that has offsets, block]

    @classmethod
    def of(cls, indices: FloatArray) -> "BlockRanges":
        """indices: [tile, row, block, value]."""
        block_squares = np.vecdot(indices, indices) / indices.shape[-1]
        row_squares = block_squares.mean(axis=-1)
        of_rows = _nearest_ranges(row_squares)
        # The twelfth is the rounding's own variance, below which a narrower range saves little.
        octaves = np.log2(row_squares + 1 / 12) - np.log2(block_squares + 1 / 12).mean(axis=-1)
        has_offsets = indices.shape[-1] / 2 * octaves > OFFSET_BITS
        of_blocks = _nearest_ranges(block_squares[has_offsets])
        offsets = np.rint((of_blocks - of_rows[has_offsets][:, None]) / RANGES_PER_OFFSET)
        offsets[of_blocks == 0] = EMPTY_BLOCK
        return cls(of_rows.astype(np.uint8), has_offsets, offsets.astype(np.int8))

    @cached_property
    def of_blocks(self) -> IntArray:
        """[tile, row, block]."""
        ranges = np.repeat(self.of_rows[..., None].astype(np.int64), self.offsets.shape[1], axis=2)
        moved = ranges[self.has_offsets] + RANGES_PER_OFFSET * self.offsets.astype(np.int64)
        is_empty = self.offsets == EMPTY_BLOCK
        ranges[self.has_offsets] = np.where(is_empty, 0, moved.clip(1, len(SIGMAS)))
        return ranges

    def encode(self, indices: FloatArray) -> bytes:
        is_sent = self.of_blocks > 0
        values, rows = indices[is_sent], self.of_blocks[is_sent] - 1
        dither = np.full(values.shape, NO_DITHER, np.uint16)
        return encode_stream(values, dither, rows, _gaussian_tables(), 1.0, lanes=1)

    def decode(self, data: bytes, block_values: int) -> FloatArray:
        is_sent, tables = self.of_blocks > 0, _gaussian_tables()
        rows = self.of_blocks[is_sent] - 1
        dither = np.full((len(rows), block_values), NO_DITHER, np.uint16)
        guides, steps = guides_for(tables, GUIDE_BITS), np.ones(len(rows), complex)
        indices = np.zeros((*is_sent.shape, block_values), np.float32)
        indices[is_sent] = np.rint(decode_stream(data, dither, rows, tables, guides, steps, 1))
        return indices

    def centroids(self, indices: FloatArray) -> FloatArray:
        """About the mean of each index's cell. It is nearer to 0, most of all in a narrow range."""
        variances = SIGMAS[np.maximum(self.of_blocks, 1) - 1, None].astype(np.float32) ** 2
        # Within a cell the density is taken as exponential. Its mean is then Langevin's function.
        slopes = np.maximum(np.abs(indices) / (2 * variances), LEAST_SLOPE)
        shifts = np.where(slopes > LEAST_SLOPE, 1 / np.tanh(slopes) - 1 / slopes, 0) / 2
        return np.asarray(indices - np.sign(indices) * shifts)


def _nearest_ranges(mean_squares: FloatArray) -> IntArray:
    """The ranges whose Gaussians, once rounded, have about these mean squares."""
    sizes = np.arange(1, 20)
    chances_of_reaching = erfc((sizes - 0.5) / (np.sqrt(2) * SIGMAS[:, None]))
    expected = np.where(SIGMAS < 1, chances_of_reaching @ (2 * sizes - 1), SIGMAS**2 + 1 / 12)
    edges = np.append(0, np.sqrt(expected[:-1] * expected[1:]))
    return np.asarray(np.searchsorted(edges, mean_squares))


def _gaussian_tables() -> ProbabilityTables:
    count = len(SIGMAS)
    gaussians = Densities(
        spreads=round_spreads(GAUSSIAN_SIGMAS * SIGMAS),
        bins=np.zeros(count, np.int64),
        heights=np.zeros((count, MOST_BINS), np.uint8),
        turns=np.zeros((count, 1), np.uint8),
    )
    return ProbabilityTables.of(gaussians, 1.0)
