"""Adds up one method's bytes and errors over the pieces of a recording."""

import math
from dataclasses import dataclass, field

import numpy as np

from common.arrays import ComplexArray, FloatArray
from fronthaul.recordings.iq_source import Piece, Place


@dataclass(frozen=True)
class DecodedPiece:
    """What a method made of one piece."""

    payload_bytes: int
    samples: ComplexArray
    method: str
    """What really ran, as in "adaptive" or "BFP9"."""


class Original:
    """A piece, with the sums that every method's errors are held against."""

    def __init__(self, piece: Piece, noise: float | None) -> None:
        """noise: its power, if that is known."""
        self.piece, self.noise = piece, noise
        self.energies = piece.tile_sums(_squares(piece.samples))
        counts = piece.tile_sums(piece.is_sent)
        self.sent_samples = int(counts.sum())
        self.live_samples = int(counts[self.energies > 0].sum())
        """Those outside tiles of zeros, which have no noise and would dilute the error."""

    def errors(self, restored: ComplexArray) -> FloatArray:
        """The squared error in each tile. What was not sent has none."""
        return self.piece.tile_sums(_squares(restored - self.piece.samples) * self.piece.is_sent)


@dataclass
class Distortion:
    streams: int
    """Of the whole recording."""
    payload_bytes: int = 0
    sent_samples: int = 0
    live_samples: int = 0
    energy: float = 0.0
    error: float = 0.0
    noise_energy: float = 0.0
    error_in_noises: float = 0.0
    """The sum of each squared error over its RU's noise power."""
    worst_evm: float = 0.0
    worst_tile: tuple[Place, tuple[int, ...]] | None = None
    methods: set[str] = field(default_factory=set)

    def add(self, original: Original, decoded: DecodedPiece) -> None:
        errors, energies = original.errors(decoded.samples), original.energies
        self.payload_bytes += decoded.payload_bytes
        self.sent_samples += original.sent_samples
        self.live_samples += original.live_samples
        self.energy += float(energies.sum())
        self.error += float(errors.sum())
        if original.noise is not None:
            self.noise_energy += original.noise * original.live_samples
            self.error_in_noises += float(errors.sum()) / original.noise
        if original.live_samples:
            self.methods.add(decoded.method)
        shares = np.divide(errors, energies, out=np.zeros(errors.shape), where=energies > 0)
        if (evm := math.sqrt(shares.max())) > self.worst_evm:
            index = tuple(map(int, np.unravel_index(shares.argmax(), shares.shape)))
            self.worst_evm, self.worst_tile = evm, (original.piece.place, index)

    @property
    def bits(self) -> float:
        """For one sent sample of all streams."""
        return 8 * self.payload_bytes * self.streams / self.sent_samples

    @property
    def evm(self) -> float:
        return math.sqrt(self.error / self.energy)

    @property
    def under_noise_db(self) -> float:
        if self.error_in_noises == 0:
            return math.inf
        return 10 * math.log10(self.live_samples / self.error_in_noises)


def _squares(values: ComplexArray) -> FloatArray:
    return np.asarray(values.real**2 + values.imag**2)
