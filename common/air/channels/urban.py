"""The urban channels of 3GPP TR 38.901 V16.1, with clusters and rays: UMi and UMa."""

from collections.abc import Iterator

import numpy as np

from common.air.channels.drawn import CityChannel
from common.air.channels.tr38901.antenna import Array
from common.air.channels.tr38901.clusters import draw_clusters
from common.air.channels.tr38901.parameters import AOA, AOD, ZOA
from common.air.channels.tr38901.rays import Rays, draw_rays
from common.air.channels.tr38901.taps import Taps, split_into_taps
from common.air.channels.tr38901.uma import UMA
from common.arrays import ComplexArray, FloatArray
from common.grids.phasors import phasors
from common.randomness import Purpose, stream
from common.resources.method_cache import cached_method
from common.scenario.diagnostics import Diagnostic
from common.scenario.draft import Draft
from common.scenario.limits import COVARIANCES, GAIN_BYTES, Needs
from common.scenario.model import Scenario

KEPT_PATHS = 4096
"""The most radio paths whose rays are kept for their drop's next frame."""
PATH_BYTES = 15_000
MOST_RAYS = 480
"""Of a radio path: 20 in each tap, of which 20 clusters make 24."""
BLOCK_ENTRIES = 2**20
"""Users are sampled in blocks, whose working arrays hold about this many numbers."""


class UmiChannel(CityChannel):
    """The sectors of a site receive the same rays."""

    parts = frozenset({"places", "buildings", "array", "ports", "carrier"})

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        rus, users = scenario.deployment.rus, scenario.deployment.users
        self._sectors = scenario.deployment.sectors
        self._arrays = [Array.of(scenario, ru) for ru in range(rus)]
        kept_sites = min(len(self.sites), max(1, KEPT_PATHS // users))
        self._last_site = cached_method(self.large_scale, 1)
        self._taps = cached_method(self._draw_taps, kept_sites)
        self._rays = cached_method(self._draw_rays, kept_sites)

    def rays(self, drop: int, site: int) -> Rays:
        return self._rays(drop, site)

    def gains(self, drop: int, ru: int, times_s: FloatArray) -> ComplexArray:
        return sample(
            self.rays(drop, ru // self._sectors),
            self._arrays[ru],
            self.placement(drop).heading_rad,
            self.travelled_wavelengths(times_s),
            self.offsets_hz,
        )

    def draw_gains(self, batch: int, ru: int) -> FloatArray:
        paths, _ = self._last_site(batch, ru // self._sectors)
        along_line = self._arrays[ru].port_gains(paths.zenith_deg, paths.centres_deg[AOD])
        return paths.amplitude**2 * along_line

    def covariances(self, drop: int, ru: int) -> ComplexArray:
        """Over the rays' phases, which are independent."""
        ports = self._arrays[ru].receive(self.rays(drop, ru // self._sectors)).astype(np.complex128)
        by_user = ports.reshape(*ports.shape[:2], -1).swapaxes(0, 1)
        return np.asarray(by_user @ by_user.conj().mT)

    @classmethod
    def conflicts(cls, scenario: Draft) -> Iterator[Diagnostic]:
        yield from super().conflicts(scenario)
        deployment = scenario.deployment
        column = deployment.array_rows * deployment.polarizations
        if uneven := [count for count in scenario.antennas if count % column]:
            keys = [f"deployment.{name}" for name in ("antennas", "array_rows", "polarization")]
            yield Diagnostic(
                f"deployment.antennas has {uneven[0]} ports, but with deployment.array_rows = "
                f"{deployment.array_rows} and deployment.polarization = "
                f'"{deployment.polarization}" each column of the array has {column}. '
                f"Give a multiple of {column}.",
                (*keys, "channel.model"),
            )

    @classmethod
    def memory_needs(cls, scenario: Draft, antennas: int) -> Needs:
        deployment, needs = scenario.deployment, super().memory_needs(scenario, antennas)
        needs["deployment.rus", "deployment.users"] = PATH_BYTES * min(
            deployment.sites * deployment.users, KEPT_PATHS
        )
        if scenario.shares_pilots:
            # A covariance needs every ray at every port, and its conjugate.
            needs[COVARIANCES] = 2 * GAIN_BYTES * antennas * deployment.users * MOST_RAYS
        return needs

    def _draw_taps(self, batch: int, site: int) -> Taps:
        paths, generator = self.large_scale(batch, site)
        return split_into_taps(paths, draw_clusters(paths, generator))

    def _draw_rays(self, drop: int, site: int) -> Rays:
        batch, users = self.locate(drop)
        generator = stream(self.scenario.seed, Purpose.SMALL_SCALE, site, drop)
        return draw_rays(
            self._taps(batch, site)[users], generator, self._arrays[0].receives_horizontal
        )


class UmaChannel(UmiChannel):
    environment, nearest_m = UMA, UMA.nearest_m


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
    off_heading = rays.angles_rad[:, AOA] - heading_rad.astype(np.float32)[:, None, None]
    doppler_cosine = np.abs(np.sin(rays.angles_rad[:, ZOA])) * np.cos(off_heading)
    return phasors(doppler_cosine[:, :, None] * travelled_wavelengths[:, None])
