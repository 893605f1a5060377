"""The class that a user extends to make a codec, which the API calls `fronthaul.Codec`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


class UserCodec(ABC):
    """A codec on plain arrays. Its class attributes can be set by `compression.options`.

    `decode` may use only its arguments and the codec's settings, since it runs on another host.
    Any frame can be lost, so each must be readable by itself, and a call cannot set an attribute
    for the next. `encode` and `decode` may each add a parameter `context`, for a `Context`.
    """

    levels: Sequence[float] = tuple(range(2, 25, 2))
    """The bits for each complex sample that a row can be given."""

    @abstractmethod
    def encode(
        self, samples: NDArray[np.complex128], bits: NDArray[Any], rng: np.random.Generator
    ) -> bytes:
        """samples: [row, count], each row of unit mean power. bits: [row], from `levels`.

        `rng` gives the same draws here and in `decode`.
        """

    @abstractmethod
    def decode(
        self, payload: bytes, bits: NDArray[Any], count: int, rng: np.random.Generator
    ) -> ArrayLike:
        """The samples, [row, count]."""

    def error(self, bits: float) -> float | None:
        """The error's variance at these bits, for an unbiased codec. None has it measured."""
        return None


Codec = UserCodec
"""Its name in the API. Inside the project, `Codec` is the interface of the built-in codecs."""
