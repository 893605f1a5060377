"""What every kind of recording offers: its samples in pieces, and a copy with other samples."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np

from common.arrays import BoolArray, ComplexArray, FloatArray
from fronthaul.arrays.adaptive.tiling import BLOCK_SAMPLES, TILE_BLOCKS, TILE_SAMPLES

PIECE_SAMPLES = 2**18
"""About how many samples a piece has, over all of its streams."""


@dataclass(frozen=True)
class Place:
    """Where a piece is in its recording."""

    streams: range
    """Those that are compressed together. They all belong to one RU."""
    times: range
    """Its samples. In a capture, its slots among those in which the RU sent anything."""


@dataclass(frozen=True)
class Piece:
    place: Place
    samples: ComplexArray
    """[stream, sample], or from a capture [stream, symbol, subcarrier] with whole slots."""
    is_sent: BoolArray
    """Whether the file holds each sample, in the same shape."""

    @property
    def sent_blocks(self) -> int:
        """How many blocks of 12 samples BFP would send."""
        counts = np.count_nonzero(self.is_sent.reshape(len(self.samples), -1), axis=1)
        return sum(math.ceil(count / BLOCK_SAMPLES) for count in counts)

    def tile_sums(self, values: FloatArray | BoolArray) -> FloatArray:
        """Sums over each PRB of a slot, [stream, slot, prb], or 168 samples, [stream, tile]."""
        if values.ndim == 2:
            starts = np.arange(0, values.shape[1], TILE_SAMPLES)
            return np.asarray(np.add.reduceat(values, starts, axis=1, dtype=np.float64))
        streams, _, subcarriers = values.shape
        slots = values.reshape(streams, -1, TILE_BLOCKS, subcarriers).sum(axis=2, dtype=np.float64)
        return np.asarray(slots.reshape(*slots.shape[:2], -1, BLOCK_SAMPLES).sum(axis=3))


PieceWriter: TypeAlias = Callable[[Place, ComplexArray], None]


class IqSource(ABC):
    name: str
    """The file or files, for messages."""
    kind: str
    """Of the files, as in "ci16" or "capture"."""
    files: int = 1
    shape: tuple[int, ...]
    """[stream, sample], or of a capture [stream, symbol, subcarrier]."""
    dtype: type[np.complex64] | type[np.complex128]
    """The narrower one that holds every sample exactly."""
    stream_names: list[str]
    places: list[Place]
    """Together they hold every sample once."""
    description: list[str]
    """Sentences that say how the file was read."""
    warnings: list[str]
    packets: Counter[str]
    """How many of a capture's packets were read, and how many were not for each reason."""
    duration_s: float | None
    sample_bytes: int
    """What the samples take in the file, with their exponents."""
    header_bytes: int
    """What the packets that carry them take besides."""

    @abstractmethod
    def read(self, place: Place) -> Piece:
        """Its samples have double precision."""

    @abstractmethod
    def paste(self, place: Place, samples: ComplexArray, whole: ComplexArray) -> None:
        """Put a piece's samples where they belong in an array of the recording's shape."""

    @abstractmethod
    def rounded(self, place: Place, samples: ComplexArray) -> ComplexArray:
        """What the file's number format makes of these samples."""

    @abstractmethod
    def copy_to(self, target: Path) -> AbstractContextManager[PieceWriter]:
        """Make new files in the same layout, and give a function that replaces their samples."""

    @abstractmethod
    def tile_name(self, place: Place, index: tuple[int, ...]) -> str:
        """In words, where one of a piece's `tile_sums` is."""


def split_evenly(length: int, usual: int) -> list[range]:
    """Ranges of the usual length. The last one also takes a remainder of under half of that.

    >>> split_evenly(21, 10)
    [range(0, 10), range(10, 21)]
    """
    starts = [number * usual for number in range(max(1, round(length / usual)))]
    return [range(*ends) for ends in zip(starts, [*starts[1:], length], strict=True)]
