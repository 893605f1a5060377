"""The urban channels of 3GPP TR 38.901 V16.1, with clusters and rays: UMi and UMa."""

from collections.abc import Iterator

import numpy as np

from common.air.channels.drawn import CityChannel
from common.air.channels.tr38901.antenna import Array
from common.air.channels.tr38901.clusters import draw_clusters
from common.air.channels.tr38901.parameters import AOD
from common.air.channels.tr38901.radio_paths import RadioPaths
from common.air.channels.tr38901.rays import Rays, draw_rays
from common.air.channels.tr38901.taps import Taps, split_into_taps
from common.air.channels.tr38901.uma import UMA
from common.arrays import ComplexArray, FloatArray
from common.randomness import Purpose, stream
from common.resources.method_cache import cached_method
from common.scenario.diagnostics import Diagnostic
from common.scenario.draft import Draft
from common.scenario.limits import COVARIANCES, GAIN_BYTES, Needs
from common.scenario.model import Scenario

KEPT_PATHS = 4096
"""The most radio paths whose rays are kept for their drop's next frame."""
PATH_BYTES = 15_000
KEPT_ENTRIES = 2**24
"""Moving users' paths are kept for their drop's next frame, unless they hold more numbers."""
MOST_TAPS = 24
"""Of a radio path of 20 clusters."""
MOST_RAYS = 20 * MOST_TAPS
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
        self._kept_paths = cached_method(self._find_paths, rus)
        entries = MOST_RAYS * sum(scenario.antennas) + MOST_TAPS * len(self.offsets_hz) * rus
        self._keeps_paths = scenario.moving and users * entries <= KEPT_ENTRIES

    def rays(self, drop: int, site: int) -> Rays:
        return self._rays(drop, site)

    def gains(self, drop: int, ru: int, times_s: FloatArray) -> ComplexArray:
        travelled = self.travelled_wavelengths(times_s)
        gains = np.empty(self._shape(ru, len(times_s)), np.complex128)
        for users, paths in self._paths(drop, ru, len(times_s)):
            gains[..., users] = paths.on_tones(paths.taps(travelled), len(self.offsets_hz))
        return gains

    def polynomial(
        self, drop: int, ru: int, times_s: FloatArray, terms_of: FloatArray, scale: FloatArray
    ) -> ComplexArray:
        """The terms are formed on the taps, which are far fewer than a real carrier's tones."""
        travelled = self.travelled_wavelengths(times_s)
        polynomial = np.empty(self._shape(ru, len(terms_of)), np.complex64)
        for users, paths in self._paths(drop, ru, len(times_s)):
            weights = (scale[users, None, None, None] * terms_of).astype(np.complex64)
            paths.write_on_tones(weights @ paths.taps(travelled), polynomial, users.start)
        return polynomial

    def _shape(self, ru: int, times: int) -> tuple[int, int, int, int]:
        return times, len(self.offsets_hz), self._arrays[ru].ports, self.scenario.deployment.users

    def _paths(self, drop: int, ru: int, times: int) -> Iterator[tuple[slice, RadioPaths]]:
        """The users' paths to an RU, in blocks of users."""
        _, tones, ports, users = self._shape(ru, times)
        per_user = MOST_RAYS * (ports + times) + times * tones * ports
        width = max(1, BLOCK_ENTRIES // per_user)
        for first in range(0, users, width):
            block = slice(first, first + width)
            if self._keeps_paths:
                yield block, self._kept_paths(drop, ru)[block]
            else:
                yield block, self._find_paths(drop, ru, block)

    def _find_paths(self, drop: int, ru: int, users: slice = slice(None)) -> RadioPaths:
        rays, heading_rad = self.rays(drop, ru // self._sectors), self.placement(drop).heading_rad
        heading = heading_rad[users] if self.scenario.moving else None
        return RadioPaths.of(rays[users], self._arrays[ru], heading, self.offsets_hz)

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
