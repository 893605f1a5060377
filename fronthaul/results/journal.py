"""Every outcome of a study, appended as it comes, so that a kill loses only the work under way."""

import errno
import fcntl
import os
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from msgspec import msgpack

from common.arrays import FloatArray
from common.errors import InputError
from fronthaul.metrics.totals import FIGURES

JOURNAL = "journal.bin"
_HEAD = struct.Struct("<QI")  # an entry's length, and its CRC-32
RELEASED_FIGURES = (
    "sum_gmi",
    "upper_bound",
    "sum_ccmi",
    "sum_gmi_net",
    "payload_bits_per_re",
    "wire_bits_per_re",
    "on_time_share",
)
"""Format 1 began with these, and its first journals hold them by position. Never change them."""


@dataclass(frozen=True)
class FinishedDrops:
    """Some drops of one point. `start` counts from the point's first drop."""

    point: int
    start: int
    figures: FloatArray  # [figure, drop], in the order of FIGURES
    gmi: FloatArray  # float32 [frame, user]
    user_mbps: FloatArray | None = None  # under a code: [drop, user]


@dataclass(frozen=True)
class Failure:
    point: int
    start: int
    reason: str


class Journal:
    """One process at a time may have it open for writing."""

    def __init__(self, path: Path, *, writing: bool) -> None:
        self._file = path.open("a+b" if writing else "rb", buffering=0)
        if writing:
            self._lock(path.parent)

    def read(self) -> Iterator[FinishedDrops | Failure]:
        return map(_decode, self._entries())

    def append(self, outcome: FinishedDrops | Failure) -> None:
        self._write(journal_entry(outcome))

    def read_arrays(self) -> dict[int, FloatArray]:
        """By job, of a journal that `append_array` has written."""
        entries = map(msgpack.decode, self._entries())
        return {job: np.frombuffer(data, "<f8").reshape(shape) for job, shape, data in entries}

    def append_array(self, job: int, array: FloatArray) -> None:
        self._write(_framed(msgpack.encode([job, array.shape, array.astype("<f8").tobytes()])))

    def close(self) -> None:
        self._file.close()

    def _entries(self) -> Iterator[bytes]:
        """The entries up to the first that is torn or damaged. A writer cuts off the rest."""
        size, intact = self._file.seek(0, os.SEEK_END), self._file.seek(0)
        while len(head := self._file.read(_HEAD.size)) == _HEAD.size:
            length, checksum = _HEAD.unpack(head)
            entry = self._file.read(min(length, size))
            if not entry or zlib.crc32(entry) != checksum:
                break
            intact = self._file.tell()
            yield entry
        if self._file.writable():
            self._file.truncate(intact)

    def _write(self, data: bytes) -> None:
        while data:
            data = data[self._file.write(data) :]

    def _lock(self, folder: Path) -> None:
        try:
            # Unlike flock, this lock does not pass to forked workers.
            fcntl.lockf(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            # Any other error means a file system without locks, which is no reason to stop.
            if error.errno in (errno.EACCES, errno.EAGAIN):
                self.close()
                raise InputError(
                    f"Another process is running this study in {folder}. Wait for it, or stop it."
                ) from error


def journal_entry(outcome: FinishedDrops | Failure) -> bytes:
    return _framed(_encode(outcome))


def _framed(entry: bytes) -> bytes:
    return _HEAD.pack(len(entry), zlib.crc32(entry)) + entry


def _encode(outcome: FinishedDrops | Failure) -> bytes:
    if isinstance(outcome, Failure):
        return msgpack.encode([outcome.point, outcome.start])
    rows = zip(FIGURES, outcome.figures.astype("<f8"), strict=True)
    figures, gmi = {name: row.tobytes() for name, row in rows}, outcome.gmi.astype("<f4")
    if outcome.user_mbps is not None:
        figures["user_mbps"] = outcome.user_mbps.astype("<f8").tobytes()
    return msgpack.encode([outcome.point, outcome.start, figures, gmi.tobytes(), len(gmi)])


def _decode(entry: bytes) -> FinishedDrops | Failure:
    """A figure that the entry lacks is NaN, and one that FIGURES lacks is left out."""
    point, start, *arrays = msgpack.decode(entry)
    if not arrays:
        return Failure(point, start, "")
    stored, gmi, frames = arrays
    if isinstance(stored, dict):
        named = {name: np.frombuffer(row, "<f8") for name, row in stored.items()}
    else:
        rows = np.frombuffer(stored, "<f8").reshape(len(RELEASED_FIGURES), -1)
        named = dict(zip(RELEASED_FIGURES, rows, strict=True))
    missing = np.full_like(named["sum_gmi"], np.nan)
    figures = np.array([named.get(name, missing) for name in FIGURES])
    user_mbps = named["user_mbps"].reshape(len(missing), -1) if "user_mbps" in named else None
    return FinishedDrops(
        point, start, figures, np.frombuffer(gmi, "<f4").reshape(frames, -1), user_mbps
    )
