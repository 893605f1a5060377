"""What a payload says about the distribution of one row: its side information."""

import math
import struct
from dataclasses import dataclass
from io import BytesIO

import numpy as np

from common.arrays import ComplexArray, FloatArray
from common.errors import PeerError

GAUSSIAN_SIGMAS = 5
TOP_HEIGHT = 15
TURNS_PER_QUADRANT = 256
SPREAD_LIMITS = (2.0**-60, 2.0**60)

_HAS_HISTOGRAM = 0x8000
# Binomial coefficients are a bell curve, here with a sigma of 16 bins, that needs no exp().
_GAUSSIAN = np.array([math.comb(1023, 512 + at) / 2**1023 for at in range(16 * GAUSSIAN_SIGMAS)])


@dataclass(frozen=True)
class Density:
    """A density of |I| and |Q| that is constant within equal bins. Without heights, a Gaussian."""

    spread: float  # the end of the last bin, in nominal steps; a value of `round_spread`
    heights: bytes = b""  # [bin], the square root of each count, scaled to TOP_HEIGHT
    turns: bytes = b""  # [step], the phase removed before quantizing, in 1/256 of 90 degrees

    @property
    def masses(self) -> FloatArray:
        """[bin], not normalized."""
        return np.frombuffer(self.heights, np.uint8) ** 2.0 if self.heights else _GAUSSIAN

    @property
    def size(self) -> int:
        """The length of `to_bytes`, in bytes."""
        return 2 + bool(self.heights) + len(self.heights) // 2 + len(self.turns)

    def to_bytes(self) -> bytes:
        """The spread is the top half of a big-endian IEEE single. If its sign bit is set, a byte
        with half the number of bins follows, then a nibble for each height, and the turns.
        """
        (word,) = struct.unpack(">H", struct.pack(">f", self.spread)[:2])
        if not self.heights:
            return struct.pack(">H", word)
        nibbles = np.frombuffer(self.heights, np.uint8)
        pairs = (nibbles[::2] << 4 | nibbles[1::2]).tobytes()
        return struct.pack(">HB", word | _HAS_HISTOGRAM, len(pairs)) + pairs + self.turns

    @classmethod
    def read(cls, source: BytesIO, steps: int) -> "Density":
        (word,) = struct.unpack(">H", read_exactly(source, 2))
        (spread,) = struct.unpack(">f", struct.pack(">HH", word & ~_HAS_HISTOGRAM, 0))
        if not SPREAD_LIMITS[0] <= spread <= SPREAD_LIMITS[1]:
            raise PeerError(f"the payload gives a row the impossible spread {spread:g}")
        if not word & _HAS_HISTOGRAM:
            return cls(spread)
        pairs = read_exactly(source, read_exactly(source, 1)[0])
        if not any(pairs):
            raise PeerError("the payload gives a row an empty histogram")
        heights = bytes(nibble for pair in pairs for nibble in divmod(pair, 16))
        return cls(spread, heights, read_exactly(source, steps))


def round_spread(spread: float) -> float:
    """The next spread up that the wire can carry: 8 significant bits."""
    fraction, exponent = math.frexp(min(max(spread, SPREAD_LIMITS[0]), SPREAD_LIMITS[1]))
    return math.ldexp(math.ceil(fraction * 256), exponent - 8)


def rotations(turns: bytes) -> ComplexArray:
    """The rotations that `Density.turns` stand for, [step, 1]."""
    angles = np.frombuffer(turns, np.uint8) * (np.pi / 2 / TURNS_PER_QUADRANT)
    return np.asarray(np.exp(1j * angles[:, None]), np.complex64)


def read_exactly(source: BytesIO, size: int) -> bytes:
    data = source.read(size)
    if len(data) < size:
        raise PeerError("the payload ends inside its side information")
    return data
