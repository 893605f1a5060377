"""Cuts samples into tiles, which are the smallest parts that can have a transform of their own.

A block is 12 samples of one stream, as in O-RAN, and a tile is 14 blocks of every stream. In a
resource grid a tile is one PRB of one slot. Samples in time are either cut as they come, or first
taken through short FFTs, whose outputs then form such a grid.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from common.arrays import ComplexArray
from common.grids.grid import SYMBOLS

BLOCK_SAMPLES = 12
TILE_BLOCKS = SYMBOLS
"""So a capture's tile is one PRB of one slot."""
TILE_SAMPLES = BLOCK_SAMPLES * TILE_BLOCKS
FFT_LENGTHS = (192, 1536)
"""The short one follows bursts, and the long one leaks less of a strong user into other PRBs."""


@dataclass(frozen=True)
class Tiling:
    shape: tuple[int, ...]
    """[stream, sample], or [stream, symbol, subcarrier] with whole PRBs."""
    fft_length: int = 0
    """A multiple of 12, or 0 for no FFT."""

    @property
    def tiles_shape(self) -> tuple[int, int, int, int]:
        """[slot, tile, stream, sample]. Samples in time without an FFT count as one long slot."""
        if len(self.shape) == 2 and not self.fft_length:
            return 1, math.ceil(self.shape[1] / TILE_SAMPLES), self.shape[0], TILE_SAMPLES
        symbols, subcarriers = self._grid_shape
        slot_symbols = min(symbols, TILE_BLOCKS)
        slots, prbs = math.ceil(symbols / slot_symbols), subcarriers // BLOCK_SAMPLES
        return slots, prbs, self.shape[0], slot_symbols * BLOCK_SAMPLES

    def cut(self, samples: ComplexArray) -> ComplexArray:
        """The tiles, filled up with zeros. They have the same energy as the samples."""
        slots, tiles, streams, length = self.tiles_shape
        padded = padded_to(samples.reshape(streams, -1), slots * tiles * length)
        if len(self.shape) == 2 and not self.fft_length:
            return np.ascontiguousarray(padded.reshape(streams, tiles, length).swapaxes(0, 1)[None])
        if self.fft_length:
            padded = fft.fft(padded.reshape(streams, -1, self.fft_length), norm="ortho")
        grid = padded.reshape(streams, slots, -1, tiles, BLOCK_SAMPLES)
        return np.ascontiguousarray(grid.transpose(1, 3, 0, 2, 4)).reshape(self.tiles_shape)

    def join(self, tiles: ComplexArray) -> ComplexArray:
        """The inverse of `cut`."""
        slots, prbs, streams, _ = self.tiles_shape
        if len(self.shape) == 2 and not self.fft_length:
            padded = tiles[0].swapaxes(0, 1)
        else:
            padded = tiles.reshape(slots, prbs, streams, -1, BLOCK_SAMPLES).transpose(2, 0, 3, 1, 4)
        if self.fft_length:
            padded = fft.ifft(padded.reshape(streams, -1, self.fft_length), norm="ortho")
        rows = np.asarray(padded).reshape(streams, -1)
        return rows[:, : math.prod(self.shape[1:])].reshape(self.shape)

    @property
    def _grid_shape(self) -> tuple[int, int]:
        if self.fft_length:
            return math.ceil(self.shape[1] / self.fft_length), self.fft_length
        return self.shape[1], self.shape[2]


def tilings_for(shape: tuple[int, ...]) -> list[Tiling]:
    """The tilings that are worth trying, with the one that has no FFT first."""
    if len(shape) == 3:
        return [Tiling(shape)]
    # A tile with fewer samples than streams has a covariance that is larger than the tile itself.
    least_ffts = min(math.ceil(shape[0] / BLOCK_SAMPLES), TILE_BLOCKS)
    return [Tiling(shape, size) for size in (0, *FFT_LENGTHS) if least_ffts * size <= shape[1]]


def padded_to(samples: ComplexArray, length: int) -> ComplexArray:
    """samples: [stream, sample]. Zeros are added at the end."""
    if samples.shape[1] == length:
        return samples
    return np.pad(samples, [(0, 0), (0, length - samples.shape[1])])
