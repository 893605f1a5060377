"""What each RU was told in each tick and the checksum of its answer, in a temporary file."""

import os
import tempfile
from collections.abc import Iterator
from typing import IO, TypeAlias

from msgspec import msgpack

LOG_BYTES = 2**28
Entry: TypeAlias = tuple[list[bytes], int]
_LENGTH_BYTES = 8


class TickLog:
    """It is given up for good when it would outgrow `most_bytes`, or cannot be written."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._file: IO[bytes] | None = None
        self.size = 0
        self.failure: str | None = None
        """Why it was given up."""

    def append(self, entries: list[Entry]) -> None:
        """Add a tick, with an entry for each RU."""
        if self.failure:
            return
        record = msgpack.encode(entries)
        self.size += _LENGTH_BYTES + len(record)
        if self.size > self._most_bytes:
            self._give_up(f"the log of the ticks outgrew {self._most_bytes / 2**20:g} MiB")
            return
        try:
            self._file = self._file or tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            data = len(record).to_bytes(_LENGTH_BYTES) + record
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            self._give_up(f"the log of the ticks could not be written ({error.strerror})")

    def entries(self, ru: int, offset: int) -> Iterator[Entry]:
        """One RU's, from when the log's `size` was `offset`."""
        while self._file is not None and offset < self.size:
            length = int.from_bytes(os.pread(self._file.fileno(), _LENGTH_BYTES, offset))
            record = os.pread(self._file.fileno(), length, offset + _LENGTH_BYTES)
            control, checksum = msgpack.decode(record)[ru]
            yield control, checksum
            offset += _LENGTH_BYTES + length

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
            self._file = None

    def _give_up(self, reason: str) -> None:
        self.failure = reason
        self.close()
