"""How an RU sounds every user's channel, for the CU to allocate from.

A sounding signal is as dense as one slot's pilots, and has noise of its own. It takes none of the
frames' REs, like NR's sounding reference signal in a special slot.
"""

from functools import partial

import numpy as np

from common.air.ru_air import Air
from common.arrays import ComplexArray
from common.estimation.shared_pilots import estimate_despread, whitening_of
from common.link.sounded_basis import SoundedBasis
from common.protocol.sounding import write_sounding
from common.protocol.wire import Packet, pack
from common.randomness import Purpose, complex_normal, stream


class Sounder:
    def __init__(self, air: Air) -> None:
        self._air, self._scenario = air, air.scenario
        self._grid = grid = air.scenario.allocation_grid
        self._basis = SoundedBasis(air.scenario)
        prbs_per_tone = (np.array(grid.subband_prbs) / grid.subband_tones)[grid.tone_subbands]
        self._chips = air.grid.pilots_per_slot * prbs_per_tone
        """How many REs of a user's signal each tone's estimate is the mean of, [tone]."""

    def sound(self, frame: int, tick: int) -> Packet:
        """The sounding for a frame, of the channel as it is at a tick."""
        air, basis = self._air, self._basis.key
        settings = air.grid, self._scenario.shares_pilots, self._scenario.has_traffic, basis
        return air.shared.get(
            (Sounder, air.ru, frame, tick, settings), partial(self._sound, frame, tick)
        )

    def _sound(self, frame: int, tick: int) -> Packet:
        channel, uncertainty = self._estimate(frame, self._air.sounded_channel(frame, tick))
        cells = self._air.traffic.cells(frame)
        rows = self._basis.to_send(channel, self._air.ensemble)
        return pack(write_sounding(frame, rows, uncertainty, self._grid, cells))

    def _estimate(self, frame: int, channel: ComplexArray) -> tuple[ComplexArray, float]:
        """The channel as the RU measures it, and the uncertainty that a frame's pilots leave."""
        air, scenario = self._air, self._scenario
        if not air.grid.pilots_per_slot:
            return channel, 0.0
        generator = stream(scenario.seed, Purpose.SOUNDING, air.ru, scenario.address_of(frame))
        shape = *channel.shape[:2], air.grid.pilots_per_slot
        noise = complex_normal(shape, generator) / np.sqrt(self._chips)[:, None, None]
        if scenario.shares_pilots:
            return self._from_shared_pilots(frame, channel, noise), 0.0
        measured, error = channel + noise, 1 / self._chips[:, None]
        # Wiener-filter each user by its measured power, or the noise would pass for far users.
        over_error = np.mean(np.mean(np.abs(measured) ** 2, axis=1) / error, axis=0)
        kept = 1 - 1 / np.maximum(over_error, 1)
        return measured * kept, float(error.mean() * kept.sum() / air.grid.slots)

    def _from_shared_pilots(
        self, frame: int, channel: ComplexArray, noise: ComplexArray
    ) -> ComplexArray:
        """The estimate, whitened as a frame's is. noise: [tone, antenna, pilot]."""
        pilots, covariances = self._air.pilots(frame), self._air.covariances(frame)
        despread = channel @ np.eye(noise.shape[2])[pilots] + noise
        whitened = []
        for on_tone, chips in zip(despread, self._chips, strict=True):
            estimate, covariance = estimate_despread(on_tone, chips, pilots, covariances)
            whitened.append(whitening_of(covariance) @ estimate)
        return np.array(whitened)
