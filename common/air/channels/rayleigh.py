"""Rayleigh fading that is independent at every antenna, and at every subband or tap."""

from functools import lru_cache

import numpy as np

from common.air.channels.channel import Layout, unit_scale
from common.air.channels.drawn import DrawnChannel
from common.air.channels.phasors import phasors
from common.arrays import ComplexArray, FloatArray
from common.randomness import Purpose, complex_normal, stream
from common.scenario.model import Scenario

WAVES = 32
"""Plane waves that make up each coefficient's Jakes spectrum."""
_QUANTILES = -np.log1p(-(np.arange(24) + 0.5) / 24)
TAP_DELAYS = _QUANTILES / _QUANTILES.std()
"""Taps of equal power that follow an exponential profile, in units of their RMS delay spread."""


class RayleighChannel(DrawnChannel):
    """On UMi's path loss and shadowing, or with one mean SNR on every radio path."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._paths = lru_cache(scenario.deployment.rus)(self.large_scale)

    def gains(self, drop: int, ru: int, times_s: FloatArray) -> ComplexArray:
        fading = rayleigh_fading(self.scenario, drop, ru, self.travelled_wavelengths(times_s))
        return np.ascontiguousarray(fading * self._amplitudes(drop, ru))

    def layout(self, drop: int) -> Layout | None:
        return super().layout(drop) if self.scenario.channel.mean_snr_db is None else None

    def _amplitudes(self, drop: int, ru: int) -> FloatArray:
        """The root of each radio path's mean gain, [user]."""
        snr_db = self.scenario.channel.mean_snr_db
        if snr_db is None:
            batch, users = self.locate(drop)
            paths, _ = self._paths(batch, ru)
            return paths.amplitude[users]
        powers = unit_scale(self.scenario) ** 2
        return np.full(len(powers), np.sqrt(10 ** (snr_db / 10) / powers.mean()))


def rayleigh_fading(
    scenario: Scenario, drop: int, ru: int, travelled_wavelengths: FloatArray
) -> ComplexArray:
    """Of unit power, [time, tone, antenna, user]."""
    grid, generator = scenario.grid, stream(scenario.seed, Purpose.SMALL_SCALE, ru, drop)
    # Antennas come first, so that a smaller array is the start of a larger one.
    draws = len(TAP_DELAYS) if grid.per_re else grid.subbands
    start = complex_normal((scenario.antennas[ru], draws, scenario.deployment.users), generator)
    if scenario.moving:
        fading = _jakes(start, travelled_wavelengths, generator.spawn(1)[0])
    else:
        fading = np.broadcast_to(start, (len(travelled_wavelengths), *start.shape))
    if grid.per_re:
        delays_s = TAP_DELAYS * scenario.channel.delay_spread_ns * 1e-9
        fading = phasors(-grid.tone_offsets_hz[:, None] * delays_s) / np.sqrt(draws) @ fading
    return fading.swapaxes(1, 2)


def _jakes(
    start: ComplexArray, travelled_wavelengths: FloatArray, generator: np.random.Generator
) -> ComplexArray:
    """Fading [time, antenna, subband, user] that equals `start` before the users have moved.

    The waves' amplitudes are Gaussian, so the fading is exactly so at any time. Their directions
    are evenly spread from a random first one, so its autocorrelation is exactly J0.
    """
    antennas, subbands, users = start.shape
    directions = np.pi * (np.arange(WAVES) + generator.random((users, 1))) / WAVES
    motion = phasors(np.cos(directions)[..., None] * travelled_wavelengths)  # [user, wave, time]
    fading = np.empty((len(travelled_wavelengths), *start.shape), np.complex128)
    for antenna in range(antennas):
        waves = complex_normal((users, subbands, WAVES), generator) / np.sqrt(WAVES)
        # Independent Gaussians, given that they sum to the start.
        waves += (start[antenna].T - waves.sum(axis=-1))[..., None] / WAVES
        fading[:, antenna] = (waves @ motion).T
    return fading
