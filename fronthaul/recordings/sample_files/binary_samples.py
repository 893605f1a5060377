"""Samples that lie in a file as they would in memory, as in raw IQ, SigMF's data and .npy."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np

from common.air.files.variable import FileFault
from common.arrays import ComplexArray
from fronthaul.recordings.sample_files.sample_file import SampleFile, SampleWriter
from fronthaul.wording import counted

RAW_PARTS = {"cf32": "<f4", "ci16": "<i2", "ci8": "i1"}
"""The type of I or Q in each raw format."""
RAW_SUFFIXES = {
    **dict.fromkeys((".cf32", ".fc32"), "cf32"),
    **dict.fromkeys((".ci16", ".cs16", ".sc16"), "ci16"),
    **dict.fromkeys((".ci8", ".cs8", ".sc8"), "ci8"),
}
"""The endings of a name that state a raw format."""


@dataclass(kw_only=True)
class BinarySamples(SampleFile):
    path: Path
    kind: str
    reading: str
    part: np.dtype[Any]
    antennas: int
    length: int = 0
    is_real: bool = False
    offset: int = 0
    """Of the first sample in the file."""
    is_interleaved: bool = True
    """Whether the antennas take turns. Otherwise each has all of its samples in one run."""
    warnings: tuple[str, ...] = ()
    sample_rate_hz: float | None = None

    @property
    def sample_bytes(self) -> int:
        """Of one antenna."""
        return self.part.itemsize if self.is_real else 2 * self.part.itemsize

    def filling(self, size: int) -> Self:
        """With as many interleaved samples as are whole in so many bytes."""
        length, spare = divmod(max(size, 0), self.sample_bytes * self.antennas)
        if length == 0:
            raise FileFault(
                f"It holds no whole sample of {counted(self.antennas, 'antenna')}. Record it again."
            )
        if spare == 0:
            return replace(self, length=length)
        warning = (
            f"The file ends {counted(spare, 'byte')} into a sample, so it is cut, or the format or "
            f"the number of antennas is wrong. "
            f"Only its {counted(length, 'whole sample')} could be read."
        )
        return replace(self, length=length, warnings=(*self.warnings, warning))

    def read(self, times: range) -> ComplexArray:
        return self.from_parts(self._mapped(self.path, "r")[:, times.start : times.stop])

    @contextmanager
    def copy_to(self, target: Path) -> Iterator[SampleWriter]:
        shutil.copyfile(self.path, target)
        yield self.writer(target)

    def writer(self, path: Path) -> SampleWriter:
        """For a file that has its samples at the same places."""

        def write(times: range, samples: ComplexArray) -> None:
            self._mapped(path, "r+")[:, times.start : times.stop] = self.to_parts(samples)

        return write

    def _mapped(self, path: Path, mode: Literal["r", "r+"]) -> np.ndarray[Any, np.dtype[Any]]:
        """[antenna, sample, I | Q]. Each use maps it anew, since mapped pages count as memory."""
        parts = 1 if self.is_real else 2
        if self.is_interleaved:
            shape = self.length, self.antennas, parts
            return np.memmap(path, self.part, mode, self.offset, shape).swapaxes(0, 1)
        return np.memmap(path, self.part, mode, self.offset, (self.antennas, self.length, parts))


def raw_samples(path: Path, raw_format: str | None, antennas: int | None) -> BinarySamples:
    """Nothing in raw IQ says what it is, so its format must be given or be its name's ending."""
    named = RAW_SUFFIXES.get(path.suffix.lower())
    kind = raw_format or named
    if kind is None:
        raise FileFault(
            "This is not SigMF, NumPy, MATLAB or a capture. If it is raw IQ, give its format as "
            "--format cf32, ci16 or ci8, and --antennas if several take turns in it. In Python "
            "they are format= and antennas=."
        )
    warnings = []
    if named not in (None, kind):
        warnings.append(f"Its name says {named}, but it was read as {kind}.")
    return BinarySamples(
        path=path,
        kind=kind,
        reading=f"raw {kind}",
        part=np.dtype(RAW_PARTS[kind]),
        antennas=antennas or 1,
        warnings=tuple(warnings),
    ).filling(path.stat().st_size)
