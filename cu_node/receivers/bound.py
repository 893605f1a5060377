"""The unquantized bound. It is a yardstick: no decision reads it."""

from dataclasses import dataclass, field

import numpy as np

from common.arrays import ComplexArray, IntArray
from common.grid import Grid
from common.scenario.model import Scenario
from cu_node.information import ccmi
from cu_node.receivers.lmmse import unquantized_sinr


@dataclass
class _Channel:
    gram: ComplexArray  # H^H H over the RUs so far: [step, subband, user, user]
    rus: set[int] = field(default_factory=set)
    bound: float | None = None


class UnquantizedBound:
    """Gathers the true channel of each frame, or of each drop if users stand still."""

    def __init__(self, scenario: Scenario) -> None:
        self._grid, self._users = Grid.of(scenario), scenario.deployment.users
        self._frames_alike = 1 if scenario.moving else scenario.run.frames_per_drop
        self._channels: dict[int, _Channel] = {}

    def add(self, ru: int, frame: int, rows: ComplexArray) -> None:
        """rows: an RU's true channel in any orthonormal basis, [step, subband, row, user]."""
        channel = self._channel(frame)
        if ru not in channel.rus:
            channel.gram += rows.conj().swapaxes(-1, -2) @ rows
            channel.rus.add(ru)
            channel.bound = None

    def measure(self, frame: int, orders: IntArray) -> tuple[float, int]:
        """A frame's sum CCMI without quantization, and how many RUs it covers. Ask in order."""
        for period in [old for old in self._channels if old < frame // self._frames_alike]:
            del self._channels[period]
        channel = self._channel(frame)
        if channel.bound is None:
            sums = ccmi(orders, unquantized_sinr(channel.gram)).sum(axis=-1)
            channel.bound = float(sums.mean(axis=0) @ self._grid.subband_shares)
        return channel.bound, len(channel.rus)

    def _channel(self, frame: int) -> _Channel:
        period = frame // self._frames_alike
        if period not in self._channels:
            shape = (self._grid.steps, self._grid.subbands, self._users, self._users)
            self._channels[period] = _Channel(np.zeros(shape, complex))
        return self._channels[period]
