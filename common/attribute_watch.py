"""Notices when a user's stage changes its own attributes during a call."""

import hashlib
import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count

_FIRST_CALLS = 32
"""These calls are all watched. Later ones are watched ever more seldom, as weights can be large."""


class AttributeWatch:
    def __init__(self) -> None:
        self.changed: set[str] = set()
        """The names of the attributes that any watched call has changed."""
        self._calls = count(1)

    @contextmanager
    def during_call(self, stage: object) -> Iterator[None]:
        number = next(self._calls)
        if number > _FIRST_CALLS and number.bit_count() > 1:
            yield
            return
        before = _digests(stage)
        yield
        self.changed.update(name for name, _ in before.items() ^ _digests(stage).items())


def _digests(stage: object) -> dict[str, object]:
    """For each attribute of the object and of its class, a value that changes when it does."""
    of_class = {
        name: value
        for name, value in vars(type(stage)).items()
        if not (name.startswith("__") or hasattr(value, "__get__"))
    }
    attributes = of_class | getattr(stage, "__dict__", {})
    return {name: _digest(value) for name, value in attributes.items()}


def _digest(value: object) -> object:
    try:
        return hashlib.sha256(pickle.dumps(value)).digest()
    except Exception:
        return id(value)  # Of what cannot be pickled, only a replacement shows.
