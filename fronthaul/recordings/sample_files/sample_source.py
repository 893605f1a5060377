"""One or several files of plain samples as a recording. Each file adds its antennas."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from common.air.files.formats import reading
from common.arrays import ComplexArray
from common.errors import InputError
from fronthaul.arrays.adaptive.tiling import FFT_LENGTHS, TILE_BLOCKS, TILE_SAMPLES
from fronthaul.arrays.arguments import MAY_BE_INTERLEAVED
from fronthaul.recordings.iq_source import (
    PIECE_SAMPLES,
    IqSource,
    Piece,
    PieceWriter,
    Place,
    split_evenly,
)
from fronthaul.recordings.sample_files.sample_file import SampleFile
from fronthaul.wording import counted

MOST_ANTENNAS = 256
LARGEST_SAMPLE = 1e100
"""Its square, summed over any recording, is still finite."""
MANY_ANTENNAS = 64
"""With more than these, a piece is shortened to bound its memory."""


class SampleSource(IqSource):
    def __init__(self, name: str, files: Sequence[SampleFile]) -> None:
        self.name, self._files, self.kind = name, files, files[0].kind
        antennas, length = sum(file.antennas for file in files), min(file.length for file in files)
        if antennas > MOST_ANTENNAS:
            raise InputError(
                f"{name}: {antennas:,} antennas are over the limit of {MOST_ANTENNAS:,}. "
                "Check their number, or give fewer at a time."
            )
        if len({file.kind for file in files}) > 1:
            raise InputError(f"{name}: The files have different formats. Name only one recording.")
        self.files, self.shape = len(files), (antennas, length)
        is_single = all(np.can_cast(file.part, np.float32) for file in files)
        self.dtype = np.complex64 if is_single else np.complex128
        self.stream_names = [f"antenna {number}" for number in range(antennas)]
        self.places = [
            Place(range(antennas), times) for times in split_evenly(length, _piece_length(antennas))
        ]
        self.description = [
            f"{counted(antennas, 'antenna')} with {counted(length, 'sample')}, "
            f"read as {files[0].reading}."
        ]
        self.warnings = list(self._faults())
        self.packets = Counter()
        rate_hz = files[0].sample_rate_hz
        self.duration_s = length / rate_hz if rate_hz else None
        self.sample_bytes = length * sum(
            file.antennas * file.part.itemsize * (1 if file.is_real else 2) for file in files
        )
        self.header_bytes = 0

    def read(self, place: Place) -> Piece:
        samples = np.concatenate([_finite_samples(file, place.times) for file in self._files])
        return Piece(place, samples, np.ones(samples.shape, bool))

    def paste(self, place: Place, samples: ComplexArray, whole: ComplexArray) -> None:
        whole[:, place.times.start : place.times.stop] = samples

    def rounded(self, place: Place, samples: ComplexArray) -> ComplexArray:
        parts = zip(self._files, self._by_file(samples), strict=True)
        return np.concatenate([file.rounded(part) for file, part in parts])

    @contextmanager
    def copy_to(self, target: Path) -> Iterator[PieceWriter]:
        """With several files, a * in the target's name stands for what tells their names apart."""
        targets = [target]
        if len(self._files) > 1:
            if target.name.count("*") != 1:
                raise InputError(
                    f"The recording has {len(self._files)} files, so the restored one needs a * in "
                    "its name for their numbers. Put the name in quotes, or end it in .npy."
                )
            names = (target.name.replace("*", label) for label in _labels(self._files))
            targets = [target.with_name(name) for name in names]
        with ExitStack() as stack:
            writers = [
                stack.enter_context(file.copy_to(one))
                for file, one in zip(self._files, targets, strict=True)
            ]

            def write(place: Place, samples: ComplexArray) -> None:
                for writer, part in zip(writers, self._by_file(samples), strict=True):
                    writer(place.times, part)

            yield write

    def tile_name(self, place: Place, index: tuple[int, ...]) -> str:
        antenna, tile = index
        times = place.times[tile * TILE_SAMPLES :][:TILE_SAMPLES]
        return f"samples {times[0]:,} to {times[-1]:,} of antenna {antenna}"

    def _by_file(self, samples: ComplexArray) -> list[ComplexArray]:
        return np.split(samples, np.cumsum([file.antennas for file in self._files])[:-1])

    def _faults(self) -> Iterator[str]:
        for file in self._files:
            prefix = f"{file.path.name}: " if len(self._files) > 1 else ""
            yield from (prefix + warning for warning in file.warnings)
        if any(file.is_real for file in self._files):
            yield MAY_BE_INTERLEAVED
        shortest = min(self._files, key=lambda file: file.length)
        if any(file.length > shortest.length for file in self._files):
            yield (
                f"The files differ in length, so each is cut to the {shortest.length:,} samples of "
                f"{shortest.path.name}."
            )


def _labels(files: Sequence[SampleFile]) -> list[str]:
    """The numbers in which the files' names differ, or else their positions from 0."""
    numbers = [re.findall(r"[0-9]+", file.path.stem) for file in files]
    for column in zip(*numbers, strict=False):
        if len(set(column)) == len(files):
            return list(column)
    return [str(position) for position in range(len(files))]


def _piece_length(antennas: int) -> int:
    """A whole number of the codec's longest tiles, unless there are many antennas."""
    longest_tile = TILE_BLOCKS * max(FFT_LENGTHS)
    if antennas > MANY_ANTENNAS:
        return max(FFT_LENGTHS) * max(1, TILE_BLOCKS * MANY_ANTENNAS // antennas)
    return longest_tile * max(1, PIECE_SAMPLES // (antennas * longest_tile))


def _finite_samples(file: SampleFile, times: range) -> ComplexArray:
    with reading(file.path):
        samples = file.read(times)
    is_usable = np.abs(samples.view(np.float64)) < LARGEST_SAMPLE
    if not is_usable.all():
        antenna, part = np.argwhere(~is_usable)[0]
        raise InputError(
            f"{file.path}: Sample {times[part // 2]:,} of antenna {antenna} is "
            f"{samples[antenna, part // 2]}. Check that the file is {file.reading}, and that its "
            "samples are finite."
        )
    return samples
