"""How an RU sounds every user's channel, for the CU to allocate from.

A sounding signal is as dense as one slot's pilots, and has noise of its own. It takes none of the
frames' REs, like NR's sounding reference signal in a special slot.
"""

from functools import partial

import numpy as np

from common.air.ru_air import Air
from common.arrays import ComplexArray
from common.compression.transforms.klt import principal_rows
from common.estimation.shared_pilots import estimate_despread, whitening_of
from common.protocol.sounding import write_sounding
from common.protocol.wire import Packet, pack
from common.randomness import Purpose, complex_normal, stream


class Sounder:
    def __init__(self, air: Air) -> None:
        self._air, self._scenario = air, air.scenario
        self._grid = grid = air.scenario.allocation_grid
        self._transform = air.scenario.transform
        prbs_per_tone = (np.array(grid.subband_prbs) / grid.subband_tones)[grid.tone_subbands]
        self._chips = air.grid.pilots_per_slot * prbs_per_tone
        """How many REs of a user's signal each tone's estimate is the mean of, [tone]."""

    def sound(self, frame: int, tick: int) -> Packet:
        """The sounding for a frame, of the channel as it is at a tick."""
        air, transform = self._air, self._transform
        basis = transform.basis_key if air.ensemble is not None else transform.follows_rotation
        settings = air.grid, self._scenario.shares_pilots, self._scenario.has_traffic, basis
        return air.shared.get(
            (Sounder, air.ru, frame, tick, settings), partial(self._sound, frame, tick)
        )

    def _sound(self, frame: int, tick: int) -> Packet:
        channel, uncertainty = self._estimate(frame, self._air.sounded_channel(frame, tick))
        cells = self._air.traffic.cells(frame)
        rows = self._in_basis(channel)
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

    def _in_basis(self, channel: ComplexArray) -> ComplexArray:
        """In the basis that `cu_node.control.expected_rows` takes a sounding to be in."""
        grid, ensemble = self._grid, self._air.ensemble
        if ensemble is not None:
            return np.asarray(self._transform.basis(ensemble[None], None) @ channel)
        if not self._transform.follows_rotation:
            return channel
        # The CU finds the same rows from any basis, and the KLT's has the most entries near zero.
        rows = principal_rows(grid.subband_means(channel @ channel.conj().mT))
        return np.asarray(rows[grid.tone_subbands] @ channel)
