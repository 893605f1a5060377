"""How the weakest users fare. Rates are in bits per symbol."""

from collections import Counter

import numpy as np

from common.arrays import FloatArray
from cu_node.allocation.utility import RATE_FLOOR

STARVED_BITS = 0.5
EDGE_PERCENTILE = 5
_STEPS_PER_BIT = 10_000


def geometric_mean(rates: FloatArray) -> float:
    """RATE_FLOOR is added inside the mean and taken off after, so that a zero does not rule it."""
    if not len(rates):
        return 0.0
    return float(RATE_FLOOR * np.expm1(np.log1p(np.maximum(rates, 0) / RATE_FLOOR).mean()))


def starved_share(rates: FloatArray) -> float:
    return float(np.mean(rates < STARVED_BITS)) if len(rates) else 0.0


class RateCounts:
    """Every user's rate in every frame, rounded so that an endless run's memory stays bounded."""

    def __init__(self) -> None:
        self._counts: Counter[int] = Counter()

    def add(self, rates: FloatArray) -> None:
        self._counts.update(np.rint(rates * _STEPS_PER_BIT).astype(int).tolist())

    def edge(self) -> float | None:
        """The percentile EDGE_PERCENTILE, interpolated as NumPy does."""
        if not self._counts:
            return None
        steps, counts = np.array(sorted(self._counts.items())).T
        place = (counts.sum() - 1) * EDGE_PERCENTILE / 100
        below, above = steps[
            counts.cumsum().searchsorted([np.floor(place), np.ceil(place)], "right")
        ]
        return float(below + place % 1 * (above - below)) / _STEPS_PER_BIT
