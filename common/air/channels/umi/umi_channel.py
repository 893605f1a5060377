"""The urban micro (UMi) street canyon channel of 3GPP TR 38.901 V16.1."""

from functools import lru_cache

from common.air.channels.drawn import DrawnChannel
from common.air.channels.umi.antenna import Array
from common.air.channels.umi.clusters import draw_clusters
from common.air.channels.umi.rays import Rays, draw_rays
from common.air.channels.umi.sampling import sample
from common.air.channels.umi.taps import Taps, split_into_taps
from common.arrays import ComplexArray, FloatArray
from common.randomness import Purpose, stream
from common.scenario.model import Scenario

KEPT_PATHS = 4096
"""The most radio paths whose rays are kept for their drop's next frame, at 12 to 15 kB each."""


class UmiChannel(DrawnChannel):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        rus, users = scenario.deployment.rus, scenario.deployment.users
        self._arrays = [Array.of(scenario, ru) for ru in range(rus)]
        kept_rus = min(rus, max(1, KEPT_PATHS // users))
        self._taps = lru_cache(kept_rus)(self._draw_taps)
        self.rays = lru_cache(kept_rus)(self._draw_rays)

    def gains(self, drop: int, ru: int, times_s: FloatArray) -> ComplexArray:
        return sample(
            self.rays(drop, ru),
            self._arrays[ru],
            self.placement(drop).heading_rad,
            self.travelled_wavelengths(times_s),
            self.offsets_hz,
        )

    def _draw_taps(self, batch: int, ru: int) -> Taps:
        paths, generator = self.large_scale(batch, ru)
        return split_into_taps(paths, draw_clusters(paths, generator))

    def _draw_rays(self, drop: int, ru: int) -> Rays:
        batch, users = self.locate(drop)
        generator = stream(self.scenario.seed, Purpose.SMALL_SCALE, ru, drop)
        return draw_rays(self._taps(batch, ru)[users], generator, self._arrays[ru].hears_horizontal)
