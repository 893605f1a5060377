"""What a payload says about the distribution of each row: its side information."""

import math
import struct
from dataclasses import dataclass
from functools import cached_property
from io import BytesIO

import numpy as np

from common.arrays import ByteArray, ComplexArray, FloatArray, IntArray
from common.errors import PeerError

GAUSSIAN_SIGMAS = 5
GAUSSIAN_BYTES = 2
"""The side information of a row without a histogram."""
MOST_BINS = 64
TOP_HEIGHT = 15
TURNS_PER_QUADRANT = 256
SPREAD_LIMITS = (2.0**-60, 2.0**60)

_HAS_HISTOGRAM = 0x8000
# Binomial coefficients are a bell curve, here with a sigma of 16 bins, that needs no exp().
_GAUSSIAN = np.array([math.comb(1023, 512 + at) / 2**1023 for at in range(16 * GAUSSIAN_SIGMAS)])


@dataclass(frozen=True)
class Densities:
    """For each row, a density of |I| and |Q| that is constant within equal bins."""

    spreads: FloatArray  # [row], the end of the last bin, in nominal steps; from `round_spreads`
    bins: IntArray  # [row], an even number; 0 stands for a Gaussian, without heights or turns
    heights: ByteArray  # [row, MOST_BINS], the square root of each count, scaled to TOP_HEIGHT
    turns: ByteArray  # [row, step], the phase removed before quantizing, in 1/256 of 90 degrees

    @cached_property
    def masses(self) -> tuple[FloatArray, IntArray]:
        """The bins' masses, [row, bin], not normalized, and how many bins each row has."""
        masses = np.empty((len(self.bins), len(_GAUSSIAN)))
        masses[:, :MOST_BINS] = np.square(self.heights)
        masses[self.bins == 0] = _GAUSSIAN
        return masses, np.where(self.bins, self.bins, len(_GAUSSIAN))

    @cached_property
    def sizes(self) -> IntArray:
        """What each row adds to `to_bytes`, in bytes."""
        return np.where(self.bins, 3 + self.turns.shape[1] + self.bins // 2, GAUSSIAN_BYTES)

    def to_bytes(self) -> bytes:
        """Each row in turn. Its spread is the top half of a big-endian IEEE single.

        If the sign bit is set, a byte with half the number of bins follows, then a nibble for each
        height, and the turns.
        """
        pairs = self.bins[:, None] // 2
        spreads = np.where(self.bins, -self.spreads, self.spreads).astype(">f4")
        fields = [
            spreads[:, None].view(np.uint8)[:, :2],
            pairs.astype(np.uint8),
            self.heights[:, ::2] << 4 | self.heights[:, 1::2],
            self.turns,
        ]
        # A byte is sent if the row has at least so many pairs of bins.
        needs = np.array([0, 0, 1, *range(1, MOST_BINS // 2 + 1), *[1] * self.turns.shape[1]])
        return np.hstack(fields)[pairs >= needs].tobytes()

    @classmethod
    def read(cls, source: BytesIO, rows: int, steps: int) -> "Densities":
        spreads, pairs, turns = zip(*(_read_row(source, steps) for _ in range(rows)), strict=True)
        padded = b"".join(own.ljust(MOST_BINS // 2, b"\0") for own in pairs)
        nibbles = np.stack(np.divmod(np.frombuffer(padded, np.uint8), 16), axis=1)
        return cls(
            np.array(spreads),
            np.array([2 * len(own) for own in pairs]),
            nibbles.reshape(rows, MOST_BINS),
            np.frombuffer(b"".join(turns), np.uint8).reshape(rows, steps),
        )


def _read_row(source: BytesIO, steps: int) -> tuple[float, bytes, bytes]:
    """The spread, the pairs of heights and the turns."""
    word = int.from_bytes(read_exactly(source, 2))
    (spread,) = struct.unpack(">f", struct.pack(">HH", word & ~_HAS_HISTOGRAM, 0))
    if not SPREAD_LIMITS[0] <= spread <= SPREAD_LIMITS[1]:
        raise PeerError(f"the payload gives a row the impossible spread {spread:g}")
    if not word & _HAS_HISTOGRAM:
        return spread, b"", bytes(steps)
    if (bins := 2 * read_exactly(source, 1)[0]) > MOST_BINS:
        raise PeerError(f"the payload gives a row {bins} bins, and the most is {MOST_BINS}")
    pairs = read_exactly(source, bins // 2)
    if not any(pairs):
        raise PeerError("the payload gives a row an empty histogram")
    return spread, pairs, read_exactly(source, steps)


def round_spreads(spreads: FloatArray) -> FloatArray:
    """The next spreads up that the wire can carry: 8 significant bits."""
    fractions, exponents = np.frexp(spreads.clip(*SPREAD_LIMITS))
    return np.asarray(np.ldexp(np.ceil(fractions * 256), exponents - 8))


def rotations(turns: ByteArray) -> ComplexArray:
    """The rotations that `Densities.turns` stand for, in the same shape."""
    return np.asarray(np.exp(turns * (0.5j * np.pi / TURNS_PER_QUADRANT)))


def read_exactly(source: BytesIO, size: int) -> bytes:
    data = source.read(size)
    if len(data) < size:
        raise PeerError("the payload ends inside its side information")
    return data
