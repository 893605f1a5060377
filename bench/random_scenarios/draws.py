"""The random numbers of one random scenario."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

Option = TypeVar("Option")


@dataclass(frozen=True)
class Draws:
    seed: int
    number: int

    def of(self, name: str) -> np.random.Generator:
        """A generator for one key or one decision, so that adding another changes nothing here."""
        return np.random.default_rng([self.seed, self.number, zlib.crc32(name.encode())])


def pick(rng: np.random.Generator, options: Sequence[Option]) -> Option:
    """Unlike `rng.choice`, this returns the option itself, and not a NumPy copy."""
    return options[int(rng.integers(len(options)))]
