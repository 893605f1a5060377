"""What the models that draw their drops share: the layout, the modulations and the path loss."""

from functools import lru_cache, partial

import numpy as np

from common.air.channels.channel import ChannelModel, Layout, draw_modulations
from common.air.channels.placement import Placement, draw_placement, site_positions
from common.air.channels.umi.large_scale import LargeScale, draw_large_scale
from common.air.channels.umi.path_loss import draw_penetration
from common.arrays import FloatArray, IntArray
from common.randomness import Purpose, stream
from common.scenario.model import Scenario

BATCH_USERS = 128


class DrawnChannel(ChannelModel):
    """A model that places its users at random, and draws UMi's path loss for them.

    One drop has so few users that NumPy's call overhead would dominate, so the users of consecutive
    drops are drawn together, as a batch. The batch depends only on the drop's number.
    """

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.offsets_hz = scenario.grid.tone_offsets_hz
        self._sites = site_positions(scenario.deployment)
        self._batch_drops = max(1, BATCH_USERS // scenario.deployment.users)
        self._modulations = lru_cache(4)(partial(draw_modulations, scenario))
        self._place = lru_cache(1)(
            partial(draw_placement, scenario, self._sites, self._batch_drops)
        )

    def modulations(self, drop: int) -> IntArray:
        return self._modulations(drop)

    def layout(self, drop: int) -> Layout | None:
        placement = self.placement(drop)
        return Layout(self._sites, placement.positions, placement.indoor)

    def placement(self, drop: int) -> Placement:
        batch, users = self.locate(drop)
        return self._place(batch)[users]

    def locate(self, drop: int) -> tuple[int, slice]:
        """A drop's batch, and its users among the batch's."""
        batch, place = divmod(drop, self._batch_drops)
        users = self.scenario.deployment.users
        return batch, slice(place * users, (place + 1) * users)

    def large_scale(self, batch: int, ru: int) -> tuple[LargeScale, np.random.Generator]:
        """A batch's large-scale parameters at one RU, and the generator that drew them."""
        generator = stream(self.scenario.seed, Purpose.LARGE_SCALE, ru, batch)
        deployment, site = self.scenario.deployment, self._sites[ru]
        placement, depths = self._place(batch), stream(self.scenario.seed, Purpose.DEPTH, ru, batch)
        indoors = draw_penetration(deployment, placement, depths)
        return draw_large_scale(deployment, placement, site, indoors, generator), generator

    def travelled_wavelengths(self, times_s: FloatArray) -> FloatArray:
        """How far a user has gone at each time, [time]."""
        return times_s * self.scenario.doppler_hz
