"""Rayleigh fading that is independent at every antenna, and at every subband or tap."""

from collections.abc import Iterator

import numpy as np

from common.air.channels.channel import Layout, unit_scale
from common.air.channels.drawn import CityChannel
from common.arrays import ComplexArray, FloatArray
from common.grids.phasors import phasors
from common.randomness import Purpose, complex_normal, stream
from common.scenario.conflicts import displaced
from common.scenario.diagnostics import Diagnostic
from common.scenario.draft import Draft
from common.scenario.key_table import plain_keys
from common.scenario.model import Scenario

WAVES = 32
"""Plane waves that make up each coefficient's Jakes spectrum."""
_QUANTILES = -np.log1p(-(np.arange(24) + 0.5) / 24)
TAP_DELAYS = _QUANTILES / _QUANTILES.std()
"""Taps of equal power that follow an exponential profile, in units of their RMS delay spread."""


class RayleighChannel(CityChannel):
    """On UMi's path loss and shadowing, or with one mean SNR on every radio path."""

    parts = frozenset({"places", "buildings", "carrier", "level", "taps"})

    def gains(self, drop: int, ru: int, times_s: FloatArray) -> ComplexArray:
        fading = rayleigh_fading(self.scenario, drop, ru, self.travelled_wavelengths(times_s))
        return np.ascontiguousarray(fading * np.sqrt(self.gains_at(drop, ru)))

    def draw_gains(self, batch: int, ru: int) -> FloatArray:
        snr_db = self.scenario.channel.mean_snr_db
        if snr_db is None:
            return self.large_scale(batch, ru)[0].amplitude ** 2
        powers, users = unit_scale(self.scenario) ** 2, len(self.batch_placement(batch).indoor)
        return np.full(users, 10 ** (snr_db / 10) / powers.mean())

    def covariances(self, drop: int, ru: int) -> ComplexArray:
        independent = np.eye(self.scenario.antennas[ru], dtype=complex)
        return np.asarray(self.gains_at(drop, ru)[:, None, None] * independent, np.complex128)

    def layout(self, drop: int) -> Layout | None:
        return super().layout(drop) if self.scenario.channel.mean_snr_db is None else None

    @classmethod
    def conflicts(cls, scenario: Draft) -> Iterator[Diagnostic]:
        places = [key for key in plain_keys() if key.declared.part in ("places", "buildings")]
        yield from displaced(scenario, places, "channel.mean_snr_db")
        yield from super().conflicts(scenario)


def rayleigh_fading(
    scenario: Scenario, drop: int, ru: int, travelled_wavelengths: FloatArray
) -> ComplexArray:
    """Of unit power, [time, tone, antenna, user]."""
    generator = stream(scenario.seed, Purpose.SMALL_SCALE, ru, drop)

    def draw(count: int) -> ComplexArray:
        # Antennas come first, so that a smaller array is the start of a larger one.
        start = complex_normal((scenario.antennas[ru], count, scenario.deployment.users), generator)
        if scenario.moving:
            return _jakes(start, travelled_wavelengths, generator.spawn(1)[0])
        return np.broadcast_to(start, (len(travelled_wavelengths), *start.shape))

    delays_s = TAP_DELAYS * scenario.channel.delay_spread_ns * 1e-9
    return scenario.grid.fading_on_tones(draw, delays_s).swapaxes(1, 2)


def _jakes(
    start: ComplexArray, travelled_wavelengths: FloatArray, generator: np.random.Generator
) -> ComplexArray:
    """Fading [time, antenna, subband or tap, user] that equals `start` before the users have moved.

    The plane waves have Gaussian amplitudes, so the fading is exactly Gaussian at any time. Their
    directions are evenly spaced with a random offset, so the autocorrelation is exactly J0.
    """
    antennas, subbands, users = start.shape
    directions = np.pi * (np.arange(WAVES) + generator.random((users, 1))) / WAVES
    motion = phasors(np.cos(directions)[..., None] * travelled_wavelengths)  # [user, wave, time]
    fading = np.empty((len(travelled_wavelengths), *start.shape), np.complex128)
    for antenna in range(antennas):
        waves = complex_normal((users, subbands, WAVES), generator) / np.sqrt(WAVES)
        # Condition the independent Gaussian amplitudes on their sum being equal to `start`.
        waves += (start[antenna].T - waves.sum(axis=-1))[..., None] / WAVES
        fading[:, antenna] = (waves @ motion).T
    return fading
