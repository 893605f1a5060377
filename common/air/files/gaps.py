"""The advice on a missing value, which depends on channel.values."""

from collections.abc import Iterator
from contextlib import contextmanager

from common.errors import InputError

NO_SIGNAL = {"amplitude": "0", "gain-linear": "0", "gain-db": "-Inf", "loss-db": "Inf"}


class GapError(InputError):
    """A file's missing value, as reported by a reader that does not know channel.values."""


@contextmanager
def advising_on_gaps(values: str | None) -> Iterator[None]:
    """Adds how to write no signal under `values`, or under every kind if that is not known."""
    try:
        yield
    except GapError as error:
        kinds = "Inf among losses in dB, as -Inf among gains in dB, and otherwise as 0"
        written = NO_SIGNAL[values] if values else kinds
        raise InputError(f"{error} No signal is written as {written}.") from None
