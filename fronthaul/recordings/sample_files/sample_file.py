"""One file of plain samples, whatever its format."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from common.arrays import ComplexArray

SampleWriter: TypeAlias = Callable[[range, ComplexArray], None]
"""Takes the samples' numbers, and the samples as [antenna, sample]."""


class SampleFile(ABC):
    path: Path
    kind: str
    """Its format, as in "ci16" or "SigMF"."""
    reading: str
    """How it was read, to follow "as" in a sentence."""
    antennas: int
    length: int
    """In samples of each antenna."""
    part: np.dtype[Any]
    """The type of I or Q."""
    is_real: bool
    warnings: tuple[str, ...] = ()
    sample_rate_hz: float | None = None

    @abstractmethod
    def read(self, times: range) -> ComplexArray:
        """[antenna, sample], in double precision."""

    @abstractmethod
    def copy_to(self, target: Path) -> AbstractContextManager[SampleWriter]:
        """Make a file in the same layout, and give a function that replaces its samples."""

    def rounded(self, samples: ComplexArray) -> ComplexArray:
        """What the file's number format makes of these samples."""
        return self.from_parts(self.to_parts(samples))

    def to_parts(self, samples: ComplexArray) -> np.ndarray[Any, np.dtype[Any]]:
        """As the file stores them: [antenna, sample, I | Q], or without Q if they are real."""
        parts = np.stack([samples.real] if self.is_real else [samples.real, samples.imag], axis=-1)
        if self.part.kind == "f":
            limits: np.finfo[Any] | np.iinfo[Any] = np.finfo(self.part)
        else:
            parts, limits = np.rint(parts + self._zero), np.iinfo(self.part)
        return parts.clip(limits.min, limits.max).astype(self.part)

    def from_parts(self, parts: np.ndarray[Any, np.dtype[Any]]) -> ComplexArray:
        values = np.zeros((*parts.shape[:2], 2))
        # Wrongly read bytes may be signalling NaNs, which the caller reports.
        with np.errstate(invalid="ignore"):
            values[..., : parts.shape[2]] = parts
            values[..., : parts.shape[2]] -= self._zero
        return values.view(np.complex128)[..., 0]

    @property
    def _zero(self) -> float:
        """Unsigned samples lie around the middle of their range."""
        return 2.0 ** (8 * self.part.itemsize - 1) if self.part.kind == "u" else 0.0
