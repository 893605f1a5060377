"""`read_recording`, and what it returns."""

import math
import warnings
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from common.arrays import ComplexArray, IntArray
from common.errors import InputError
from common.resources.host_memory import process_limit
from fronthaul.recordings.captures.air_time import symbol_fields
from fronthaul.recordings.captures.capture_source import CaptureSource
from fronthaul.recordings.iq_source import IqSource, Piece
from fronthaul.recordings.opening import Paths, ReadingOptions, open_source

MOST_BYTES_READ_AT_ONCE = 2**27
"""A recording with more samples than fit in these is read only when they are asked for."""


class IqRecording:
    def __init__(self, source: IqSource) -> None:
        self._source = source
        self.streams = source.stream_names
        """Each stream's name. In a capture that is its RU's address and its eAxC id."""
        self.packets = dict(source.packets)
        """How many of a capture's packets were read, and how many were not for each reason."""
        if self._whole_bytes <= MOST_BYTES_READ_AT_ONCE:
            self._whole  # noqa: B018 - reads it now, so that the file may change or go

    def __repr__(self) -> str:
        return f"<{self._source.name}: {' '.join(self._source.description)}>"

    @property
    def samples(self) -> ComplexArray:
        """[stream, sample], in the file's own unit. A capture's symbols follow each other."""
        return self._whole.reshape(len(self._whole), -1)

    @property
    def grid(self) -> ComplexArray | None:
        """Of a capture: [stream, symbol, subcarrier], with 0 where no PRB was sent."""
        return self._whole if self._whole.ndim == 3 else None

    @property
    def symbols(self) -> IntArray | None:
        """The frame, subframe, slot and symbol of each of a capture's symbols: [symbol, 4].

        Frames count on past 255. A symbol in which nothing was sent is not in the grid.
        """
        if isinstance(self._source, CaptureSource):
            return symbol_fields(self._source.symbols)
        return None

    def pieces(self) -> Iterator[Piece]:
        """The recording a little at a time, for one that is too large to hold."""
        return map(self._source.read, self._source.places)

    @property
    def _whole_bytes(self) -> int:
        return math.prod(self._source.shape) * np.dtype(self._source.dtype).itemsize

    @cached_property
    def _whole(self) -> ComplexArray:
        source, limit = self._source, process_limit()
        if self._whole_bytes > limit.bytes:
            raise InputError(
                f"{source.name}: Its samples, {list(source.shape)}, take "
                f"{self._whole_bytes / 1e9:,.1f} GB, and {limit.source} "
                f"{limit.bytes / 1e9:,.1f} GB. Go through its pieces() instead."
            )
        whole = np.zeros(source.shape, source.dtype)
        for piece in self.pieces():
            source.paste(piece.place, piece.samples, whole)
        return whole


def read_recording(
    path: Paths,
    format: str | None = None,
    antennas: int | None = None,
    width: int | None = None,
    *,
    variable: str | None = None,
    prbs: int | None = None,
) -> IqRecording:
    """Read SigMF, raw IQ, a .npy or .mat file, or the uplink U-plane packets of a capture.

    path: a file. Files with one antenna each are a list, or a name with a * for their numbers.
    format: of raw IQ, "cf32", "ci16" or "ci8", unless the name ends in that.
    antennas: how many take turns in one raw file. By default, one.
    width: the mantissas' bits, for packets that do not state them.
    variable: which array holds the samples, in a file with several.
    prbs: of a capture's carrier. By default the grid ends with the highest PRB that was sent.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.arange(8, dtype="<i2").tofile(path := pathlib.Path(folder, "iq.bin"))
    ...     read_recording(path, format="ci16", antennas=2).samples.tolist()
    [[1j, (4+5j)], [(2+3j), (6+7j)]]
    """
    source = open_source(path, ReadingOptions(format, antennas, width, variable, prbs))
    for warning in source.warnings:
        warnings.warn(f"{source.name}: {warning}", stacklevel=2)
    return IqRecording(source)
