"""From rays to gains at given antennas, times and frequencies: equation 7.5-22 of TR 38.901."""

import numpy as np

from common.air.channels.phasors import phasors
from common.air.channels.umi.antenna import Array
from common.air.channels.umi.parameters import AOA, ZOA
from common.air.channels.umi.rays import Rays
from common.arrays import ComplexArray, FloatArray

BLOCK_ENTRIES = 2**20
"""Users are sampled in blocks, whose working arrays hold about this many numbers."""


def sample(
    rays: Rays,
    array: Array,
    heading_rad: FloatArray,
    travelled_wavelengths: FloatArray,
    offsets_hz: FloatArray,
) -> ComplexArray:
    """Gains [time, tone, antenna, user].

    heading_rad: [user]. travelled_wavelengths: how far the users have gone, [time].
    offsets_hz: from the carrier, [tone].
    """
    times, tones, users = len(travelled_wavelengths), len(offsets_hz), len(heading_rad)
    per_user = rays.vertical[0].size * (array.ports + times) + times * tones * array.ports
    width = max(1, BLOCK_ENTRIES // per_user)
    gains = np.empty((times, tones, array.ports, users), np.complex128)
    for first in range(0, users, width):
        block = slice(first, first + width)
        some = rays[block]
        motion = _doppler_phasors(some, heading_rad[block], travelled_wavelengths)
        taps = motion @ array.receive(some).transpose(1, 2, 3, 0)  # [user, tap, time, antenna]
        delays = phasors(-offsets_hz[:, None] * some.delays_s[:, None])  # [user, tone, tap]
        bands = delays @ taps.reshape(*some.delays_s.shape, -1)
        gains[..., block] = bands.reshape(-1, tones, times, array.ports).transpose(2, 1, 3, 0)
    return gains


def _doppler_phasors(
    rays: Rays, heading_rad: FloatArray, travelled_wavelengths: FloatArray
) -> ComplexArray:
    """The phase that the users' travel has added to each ray, [user, tap, time, ray]."""
    if not travelled_wavelengths.any():
        users, taps, per_tap = rays.vertical.shape
        return np.ones((users, taps, len(travelled_wavelengths), per_tap), np.complex64)
    off_course = rays.angles_rad[:, AOA] - heading_rad.astype(np.float32)[:, None, None]
    closing = np.abs(np.sin(rays.angles_rad[:, ZOA])) * np.cos(off_course)
    return phasors(closing[:, :, None] * travelled_wavelengths[:, None])
