"""The stand-in for the air at one RU. Nothing else in a node touches the true channel."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from common.air.channels.channel import Channel, unit_scale
from common.air.channels.ensemble import ensemble_covariance
from common.air.reception import receive
from common.air.symbols import sent_symbols
from common.arrays import ComplexArray, Tile
from common.randomness import Purpose, raw_stream
from common.scenario.model import Scenario


class Air:
    """What reaches one RU's antennas, with symbols and noise of unit power."""

    def __init__(
        self, scenario: Scenario, ru: int, channel: Channel, ensemble: ComplexArray | None = None
    ) -> None:
        """`ensemble`, [antenna, antenna], saves drawing the ensemble again if it is at hand."""
        self.scenario, self.ru = scenario, ru
        self.grid = scenario.grid
        self._source = channel
        self._scale = unit_scale(scenario)
        # One frame is observed while a few before it are still to be sent.
        self._gains = lru_cache(maxsize=4)(self._draw_gains)
        self._modulations = lru_cache(maxsize=4)(channel.modulations)
        if ensemble is None and scenario.compression.covariance == "ensemble":
            ensemble = ensemble_covariance(scenario, channel, ru)
        self.ensemble = ensemble

    def channel(self, frame: int) -> ComplexArray:
        """The true channel, [step, subband, antenna, user]."""
        return self._gains(self.scenario.fading_of(frame))

    def samples(self, frame: int) -> Iterator[Tile]:
        """y = H x + n on every antenna, a PRB at a time, in a reused buffer."""
        scenario, grid = self.scenario, self.grid
        address = scenario.address_of(frame)
        orders = self._modulations(scenario.drop_of(frame))
        symbols = sent_symbols(scenario.seed, address, orders, grid)
        noise = raw_stream(scenario.seed, Purpose.NOISE, self.ru, address)
        return receive(self.channel(frame).astype(np.complex64), symbols, noise, grid)

    def _draw_gains(self, fading: tuple[int, int]) -> ComplexArray:
        drop, frame_in_drop = fading
        times_s = self.grid.step_times_s(frame_in_drop)
        return self._source.gains(drop, self.ru, times_s) * self._scale
