"""A channel whose gains are drawn once, for all who ask soon enough after each other."""

from common.air.channels.channel import Layout, open_channel
from common.arrays import ComplexArray, FloatArray, IntArray
from common.scenario.model import Scenario

MOST_BYTES = 2**28
RECENT_FRAMES = 8
"""Enough to last from an RU's look at a frame to its detection, unless the links are slow."""


class CachedChannel:
    """Serves the RUs of one process, the bound, and the points of a sweep with the same channel."""

    def __init__(self, scenario: Scenario, frames: int = RECENT_FRAMES) -> None:
        self._source, self._most = open_channel(scenario), frames * scenario.deployment.rus
        self._kept: dict[tuple[int, int, bytes], ComplexArray] = {}

    def gains(self, drop: int, ru: int, times_s: FloatArray) -> ComplexArray:
        key = drop, ru, times_s.tobytes()
        if key in self._kept:
            return self._kept[key]
        self._kept[key] = gains = self._source.gains(drop, ru, times_s)
        if len(self._kept) > min(self._most, MOST_BYTES / gains.nbytes):
            del self._kept[next(iter(self._kept))]
        return gains

    def modulations(self, drop: int) -> IntArray:
        return self._source.modulations(drop)

    def layout(self, drop: int) -> Layout | None:
        return self._source.layout(drop)
