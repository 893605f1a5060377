"""A plan's links: which of them it sizes, and what a capacity is worth on the simulated slice.

Arrays over [link] follow `rated_links`. Capacities are in Mbit/s, and are infinite where a link has
no rate.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from common.arrays import BoolArray, FloatArray
from common.compression.band import MAX_BITS
from common.link.demand import Demand
from common.link.schedule import Schedule
from common.scenario.model import Scenario
from common.scenario.topology import RuSet

AMPLE_MBPS = 1e7
"""Stands for a link that limits nothing."""
CEILING_MARGIN = 1.5
"""Over the largest frame that a link's RUs can make, since its overhead is only a guess."""


def rated_links(scenario: Scenario) -> list[RuSet]:
    """The links that a scenario can give a capacity: the pipe or the RUs' own, then the trunks."""
    topology = scenario.topology
    first = topology.own_links if topology.pipe is None else [topology.pipe]
    return [*first, *topology.trunks]


def with_capacities(scenario: Scenario, capacities: FloatArray) -> Scenario:
    """The scenario under an automatic budget. An ample trunk also loses any budget of its own."""
    links = scenario.fronthaul
    first, of_trunks = np.split(capacities, [len(capacities) - len(links.trunks)])
    rate_mbps: list[float] | float | None = np.minimum(first, AMPLE_MBPS).tolist()
    if np.isinf(first).all():
        rate_mbps = None
    elif links.constraint == "sum":
        rate_mbps = float(first[0])
    trunks = []
    for trunk, mbps in zip(links.trunks, of_trunks.tolist(), strict=True):
        keys: dict[str, float | None] = {"rate_mbps": None if math.isinf(mbps) else mbps}
        if mbps == AMPLE_MBPS:
            keys["budget"] = None
        trunks.append(trunk.model_copy(update=keys))
    return scenario.changed(fronthaul={"budget": "auto", "rate_mbps": rate_mbps, "trunks": trunks})


class CapacityScale:
    """Between a link's capacity and the bits per RE that it delivers in time beside its headers.

    Those bits are the payload, the descriptions and any channel reports. They all grow with the
    carrier's width, while the headers do not.
    """

    def __init__(self, scenario: Scenario) -> None:
        links = rated_links(scenario)
        ample = with_capacities(scenario, np.full(len(links), AMPLE_MBPS))
        schedule = Schedule(ample)
        by_ru_s = [schedule.usable_s(link.ru, link.conditions) for link in schedule.initial_links]
        self.sending_s = np.array([min(by_ru_s[ru] for ru in link.rus) for link in links])
        """For how long each link may send a frame, [link]."""
        header_bytes = [
            len(link.rus) * schedule.headers.over(sending_s / schedule.frame_s)
            for link, sending_s in zip(links, self.sending_s, strict=True)
        ]
        self._header_mbps = 8e-6 * np.array(header_bytes) / self.sending_s
        self._mbps_per_bit = 1e-6 * scenario.grid.frame_res / self.sending_s

    def mbps(self, bits: FloatArray) -> FloatArray:
        return np.asarray(self._header_mbps + bits * self._mbps_per_bit)

    def bits(self, mbps: FloatArray) -> FloatArray:
        return np.asarray((mbps - self._header_mbps) / self._mbps_per_bit)


def present_capacities(scenario: Scenario) -> FloatArray:
    """Each link's rate. A link that has none gets what its fixed budget needs."""
    demand, sending_s = Demand(scenario), CapacityScale(scenario).sending_s
    capacities = np.full(len(sending_s), math.inf)
    for place, link in enumerate(rated_links(scenario)):
        if link.rate_bps is not None:
            capacities[place] = link.rate_bps / 1e6
        elif link.budget is not None:
            mean_mbps = demand.bps(link.rus, link.budget) / 1e6
            capacities[place] = mean_mbps * scenario.times.period_s / sending_s[place]
    return capacities


@dataclass(frozen=True)
class PlannedNetwork:
    carrier: Scenario  # that the capacities are for
    simulated: Scenario  # the same on a slice of the carrier, in short drops
    sized: BoolArray  # [link]
    present_mbps: FloatArray  # [link], which the links that are not sized keep

    @cached_property
    def links(self) -> list[RuSet]:
        return rated_links(self.carrier)

    @cached_property
    def counts_in_total(self) -> BoolArray:
        """The sized links that are behind no other sized link, [link]."""
        counted = self.sized.copy()
        for outer in np.flatnonzero(self.sized):
            around = self.links[outer]
            for place, link in enumerate(self.links):
                if link.depth > around.depth and link.rus[0] in around.rus:
                    counted[place] = False
        return counted

    def total(self, capacities: FloatArray) -> float:
        return float(capacities[self.counts_in_total].sum())

    def capacities(self, bits: FloatArray) -> FloatArray:
        """With each sized link large enough for its `bits` per RE, [link]."""
        return np.where(self.sized, self._carrier_scale.mbps(bits), self.present_mbps)

    def simulated_with(self, capacities: FloatArray) -> Scenario:
        """The slice, whose links deliver as many bits per RE as these do on the carrier."""
        scaled = self._simulated_scale.mbps(self._carrier_scale.bits(capacities))
        # A link that cannot even carry its headers is left as it is.
        scaled = np.minimum(scaled, capacities)
        return with_capacities(
            self.simulated, np.where(capacities < AMPLE_MBPS, scaled, capacities)
        )

    def most_useful_bits(self) -> FloatArray:
        """More than this would add nothing to a link, in bits per RE: [link]."""
        scenario = self.simulated
        demand, transform = Demand(scenario), scenario.transform
        sizes = [
            demand.frame_bytes(link.rus, MAX_BITS * transform.streams_from(link.rus))
            + demand.report_bytes[list(link.rus)].sum()
            for link in self.links
        ]
        return np.asarray(CEILING_MARGIN * 8 * np.array(sizes) / scenario.grid.frame_res)

    def most_useful_size(self, unit_bits: FloatArray) -> float:
        """The multiple of `unit_bits`, [link], at which no sized link can use any more."""
        return float((self.most_useful_bits() / unit_bits)[self.sized].max())

    def with_deadline(self, deadline_ms: float) -> Self:
        keys = {"deadline_ms": deadline_ms}
        return replace(
            self,
            carrier=self.carrier.changed(fronthaul=keys),
            simulated=self.simulated.changed(fronthaul=keys),
        )

    @cached_property
    def _carrier_scale(self) -> CapacityScale:
        return CapacityScale(self.carrier)

    @cached_property
    def _simulated_scale(self) -> CapacityScale:
        return CapacityScale(self.simulated)
