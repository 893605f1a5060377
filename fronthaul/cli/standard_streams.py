"""Standard output and error whose failure never ends a command in the middle of its work."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO

from common.errors import FronthaulError


class _TolerantFile(io.FileIO):
    """Discards everything from its first failure on."""

    failure: OSError | None = None

    def write(self, data: Any, /) -> int:
        if self.failure is None:
            try:
                return super().write(data)
            except OSError as error:
                self.failure = error
        return len(data)


@contextmanager
def tolerant_streams() -> Iterator[None]:
    """A reader may leave, as `head` does. Output lost in any other way is an error at the end."""
    (sys.stdout, output), (sys.stderr, _) = _reopen(sys.stdout), _reopen(sys.stderr)
    try:
        yield
    except SystemExit as end:
        if end.code:
            raise
    sys.stdout.flush()
    if output.failure and not isinstance(output.failure, BrokenPipeError):
        raise FronthaulError(f"Cannot write to standard output: {output.failure.strerror}.")


def _reopen(stream: TextIO | None) -> tuple[TextIO, _TolerantFile]:
    """`stream` is None if the command was started with it closed."""
    if stream is None:
        file = _TolerantFile("/dev/null", "w")
        return io.TextIOWrapper(file, "utf-8", "replace"), file
    file = _TolerantFile(stream.fileno(), "w", closefd=False)
    buffer = io.BufferedWriter(file)
    return io.TextIOWrapper(buffer, stream.encoding, stream.errors, line_buffering=True), file
