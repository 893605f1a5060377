"""What the models that draw their drops share: the layout, the modulations and the path loss."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import lru_cache, partial

import numpy as np

from common.air.channels.channel import ChannelModel, Layout, draw_modulations
from common.air.channels.placement import (
    Placement,
    draw_placement,
    layout_conflicts,
    site_positions,
)
from common.air.channels.tr38901.large_scale import LargeScale, draw_large_scale
from common.air.channels.tr38901.parameters import Environment
from common.air.channels.tr38901.penetration import draw_penetration
from common.air.channels.tr38901.umi import UMI
from common.arrays import FloatArray, IntArray
from common.randomness import Purpose, stream
from common.resources.method_cache import cached_method
from common.scenario.diagnostics import Diagnostic
from common.scenario.draft import Draft
from common.scenario.limits import USER_PAIRS, Needs
from common.scenario.model import Scenario

BATCH_USERS = 128
FIELD_BYTES = 28
"""For each pair of users, while `correlated_fields` draws one parameter."""


class DrawnChannel(ChannelModel):
    """A model that places its users at random.

    One drop has so few users that NumPy's call overhead would dominate, so the users of consecutive
    drops are drawn together, as a batch. The batch depends only on the drop's number.
    """

    nearest_m: float
    """How near to a site a user may fall, unless the scenario says."""
    correlated_parameters = 1
    """How many large-scale parameters are correlated between users."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.offsets_hz = scenario.grid.tone_offsets_hz
        self.sites = site_positions(scenario.deployment)
        drops = self._batch_drops = max(1, BATCH_USERS // scenario.deployment.users)
        self._modulations = lru_cache(4)(partial(draw_modulations, scenario))
        self.batch_placement = lru_cache(1)(
            partial(
                draw_placement, scenario, self.sites, drops, nearest_m=self._nearest_m(scenario)
            )
        )
        self._batch_gains = cached_method(self.draw_gains, 2 * scenario.deployment.rus)

    @abstractmethod
    def draw_gains(self, batch: int, ru: int) -> FloatArray:
        """The coupling gains of a batch's users at one RU, [user]."""

    def modulations(self, drop: int) -> IntArray:
        return self._modulations(drop)

    def layout(self, drop: int) -> Layout | None:
        placement, sectors = self.placement(drop), self.scenario.deployment.sectors
        return Layout(self.sites.repeat(sectors, axis=0), placement.positions, placement.indoor)

    def coupling_gains(self, drop: int) -> FloatArray:
        return np.array([self.gains_at(drop, ru) for ru in range(self.scenario.deployment.rus)])

    def gains_at(self, drop: int, ru: int) -> FloatArray:
        """One RU's row of `coupling_gains`."""
        batch, users = self.locate(drop)
        return self._batch_gains(batch, ru)[users]

    def placement(self, drop: int) -> Placement:
        batch, users = self.locate(drop)
        return self.batch_placement(batch)[users]

    def locate(self, drop: int) -> tuple[int, slice]:
        """A drop's batch, and its users among the batch's."""
        batch, place = divmod(drop, self._batch_drops)
        users = self.scenario.deployment.users
        return batch, slice(place * users, (place + 1) * users)

    def travelled_wavelengths(self, times_s: FloatArray) -> FloatArray:
        """How far a user has gone at each time, [time]."""
        return times_s * self.scenario.doppler_hz

    @staticmethod
    def knows_losses(scenario: Draft) -> bool:
        return True

    @classmethod
    def memory_needs(cls, scenario: Draft, antennas: int) -> Needs:
        return {USER_PAIRS: FIELD_BYTES * cls.correlated_parameters * scenario.deployment.users**2}

    @classmethod
    def conflicts(cls, scenario: Draft) -> Iterator[Diagnostic]:
        return layout_conflicts(scenario, cls._nearest_m(scenario))

    @classmethod
    def _nearest_m(cls, scenario: Draft) -> float:
        stated = scenario.deployment.min_distance_m
        return cls.nearest_m if stated is None else stated


class CityChannel(DrawnChannel):
    """A model with the path loss and the shadowing of an environment of TR 38.901."""

    environment: Environment = UMI
    nearest_m = UMI.nearest_m
    correlated_parameters = UMI.cross_correlation.shape[-1]

    def large_scale(self, batch: int, site: int) -> tuple[LargeScale, np.random.Generator]:
        """A batch's large-scale parameters at one site, and the generator that drew them."""
        deployment, seed = self.scenario.deployment, self.scenario.seed
        placement = self.batch_placement(batch)
        generator = stream(seed, Purpose.LARGE_SCALE, site, batch)
        indoors = draw_penetration(deployment, placement, stream(seed, Purpose.DEPTH, site, batch))
        where = deployment, placement, self.sites[site]
        return draw_large_scale(self.environment, *where, indoors, generator), generator
