"""Rays as one RU's ports and tones see them: what holds throughout a drop, and the gains."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from common.air.channels.placement import PerUser
from common.air.channels.tr38901.antenna import Array
from common.air.channels.tr38901.parameters import AOA, ZOA
from common.air.channels.tr38901.rays import Rays
from common.arrays import ComplexArray, FloatArray
from common.grids.phasors import phasors
from common.kernels.compiling import kernel
from common.kernels.matmul import WHOLE_RES, multiply_into
from common.kernels.transposing import transpose


@dataclass(frozen=True)
class RadioPaths(PerUser):
    ports: ComplexArray  # each ray's amplitude: [user, tap, ray, antenna]
    delays: ComplexArray  # each tap's phase on each tone: [user, block of tones, tap, tone]
    doppler_cosines: FloatArray | None  # between each ray and the user's way: [user, tap, ray]

    @classmethod
    def of(
        cls, rays: Rays, array: Array, heading_rad: FloatArray | None, offsets_hz: FloatArray
    ) -> Self:
        """heading_rad: [user], or None for static users. offsets_hz: from the carrier, [tone]."""
        ports = array.receive(rays).transpose(1, 2, 3, 0)
        width = min(len(offsets_hz), WHOLE_RES)
        by_block = np.zeros((math.ceil(len(offsets_hz) / width), 1, width))
        by_block.flat[: len(offsets_hz)] = offsets_hz
        delays = phasors(-by_block * rays.delays_s[:, None, :, None])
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

    def on_tones(self, taps: ComplexArray, tones: int) -> ComplexArray:
        """[user, tap, time, antenna] to [time, tone, antenna, user]."""
        users, count, times, antennas = taps.shape
        gains = self.delays.mT @ taps.reshape(users, 1, count, -1)
        by_tone = gains.reshape(users, -1, times, antennas)[:, :tones]
        return np.asarray(by_tone.transpose(2, 1, 3, 0))

    def write_on_tones(self, taps: ComplexArray, gains: ComplexArray, first_user: int) -> None:
        """The same into these users' part of `gains`, which is in single precision.

        On a wide carrier it is faster, but it needs a kernel, which a command must first load.
        """
        users, count, times, antennas = taps.shape
        fits = gains.shape[::2] == (times, antennas) and first_user + users <= gains.shape[3]
        if not fits or gains.dtype != np.complex64 or not gains.flags.c_contiguous:
            raise ValueError(f"taps of {taps.shape} have no place in gains of {gains.shape}")
        if self.delays.shape[3] < WHOLE_RES:
            gains[..., first_user : first_user + users] = self.on_tones(taps, gains.shape[1])
            return
        by_port = np.ascontiguousarray(taps.reshape(users, count, -1).mT, np.complex64)
        _sum_taps(by_port, np.ascontiguousarray(self.delays), gains, first_user)


@kernel
def _sum_taps(
    taps: ComplexArray, delays: ComplexArray, gains: ComplexArray, first_user: int
) -> None:
    """A block of tones at a time, so that it is still in the cache when its axes are reordered.

    taps: [user, time and antenna, tap].
    """
    users, (times, tones, antennas, all_users) = len(taps), gains.shape
    sums = np.empty((users, times * antennas, WHOLE_RES), np.complex64)
    source, target = sums.reshape(-1).view(np.float64), gains.reshape(-1).view(np.float64)
    per_user, per_tone = times * antennas * WHOLE_RES, antennas * all_users
    for block in range(delays.shape[1]):
        for user in range(users):
            one = slice(user, user + 1)
            multiply_into(taps[one], delays[user, block : block + 1], sums[one])
        first_tone = block * WHOLE_RES
        count = min(WHOLE_RES, tones - first_tone)
        for time in range(times):
            for antenna in range(antennas):
                read_at = (time * antennas + antenna) * WHOLE_RES
                write_at = (time * tones + first_tone) * per_tone + antenna * all_users + first_user
                transpose(users, count, source, read_at, per_user, target, write_at, per_tone)
