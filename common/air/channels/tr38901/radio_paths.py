"""Rays as one RU's ports and tones see them: what holds throughout a drop, and the gains."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from common.air.channels.placement import PerUser
from common.air.channels.tr38901.antenna import Array
from common.air.channels.tr38901.parameters import AOA, ZOA
from common.air.channels.tr38901.rays import Rays
from common.arrays import ComplexArray, FloatArray
from common.grids.phasors import phasors


@dataclass(frozen=True)
class RadioPaths(PerUser):
    ports: ComplexArray  # each ray's amplitude: [user, tap, ray, antenna]
    delays: ComplexArray  # each tap's phase on each tone: [user, tone, tap]
    doppler_cosines: FloatArray | None  # between each ray and the user's way: [user, tap, ray]

    @classmethod
    def of(
        cls, rays: Rays, array: Array, heading_rad: FloatArray | None, offsets_hz: FloatArray
    ) -> Self:
        """heading_rad: [user], or None for static users. offsets_hz: from the carrier, [tone]."""
        ports = array.receive(rays).transpose(1, 2, 3, 0)
        delays = phasors(-offsets_hz[:, None] * rays.delays_s[:, None])
        if heading_rad is None:
            return cls(ports, delays, None)
        off_heading = rays.angles_rad[:, AOA] - heading_rad.astype(np.float32)[:, None, None]
        return cls(ports, delays, np.abs(np.sin(rays.angles_rad[:, ZOA])) * np.cos(off_heading))

    def taps(self, travelled_wavelengths: FloatArray) -> ComplexArray:
        """[user, tap, time, antenna]. travelled_wavelengths: how far users have gone, [time]."""
        if self.doppler_cosines is None:
            users, taps, rays, _ = self.ports.shape
            motion = np.ones((users, taps, len(travelled_wavelengths), rays), np.complex64)
            return np.asarray(motion @ self.ports)
        turns = self.doppler_cosines[:, :, None] * travelled_wavelengths[:, None]
        return np.asarray(phasors(turns) @ self.ports)

    def on_tones(self, taps: ComplexArray) -> ComplexArray:
        """[user, tap, time, antenna] to [time, tone, antenna, user]."""
        users, count, times, antennas = taps.shape
        gains = self.delays @ taps.reshape(users, count, -1)
        return np.asarray(gains.reshape(users, -1, times, antennas).transpose(2, 1, 3, 0))
