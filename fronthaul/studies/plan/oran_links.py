"""What the frames of an O-RAN method take of the links, and the capacities that they then need.

O-RAN's bytes do not follow a link's rate. So one run on ideal links serves for every capacity, and
its frames are fitted into the links by calculation.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from common.arrays import FloatArray
from common.grids.grid import RES_PER_SLOT, SLOT_S, SYMBOLS
from common.link.conditions import Conditions
from common.link.framing import Framing, framing_of
from common.scenario.model import Scenario
from cu_node.records import FrameRecord, LinkRecord
from fronthaul.metrics.intervals import Interval
from fronthaul.studies.charging import sends_sinrs
from fronthaul.studies.plan.frame_trials import BusyFrames
from fronthaul.studies.plan.network import PlannedNetwork
from fronthaul.studies.plan.proportions import link_loads
from fronthaul.studies.plan.target import ShareTarget

SIZES = 200
"""How many sizes are worked out, up to the one at which every frame fits."""
SIZE_RANGE = 50
"""The largest of them over the smallest."""
USUAL_FRAMES = 0.9
"""While screening, a setting costs the capacity into which this share of its frames fit."""


@dataclass(frozen=True)
class OranBytes:
    """Counts what O-RAN's equipment would send of a slice's frames on the whole carrier.

    That is the samples, under Ethernet in U-plane packets, and any SINRs. If the receiver has only
    those, they take the pilots' place. Our headers, channel reports and soundings are free.
    """

    carrier: Scenario  # with the method's compression
    simulated_prbs: int

    def __call__(self, record: FrameRecord | LinkRecord) -> dict[int, float]:
        if isinstance(record, LinkRecord):
            if not sends_sinrs(self.carrier):
                return {}
            widening = self.carrier.grid.prbs / self.simulated_prbs
            return {record.ru: record.description_bytes * widening}
        data_share = 1.0
        if self.carrier.channel_from == "sinr" and record.sum_gmi > 0:
            data_share = record.sum_gmi_net / record.sum_gmi
        return {
            payload.ru: self.of_rows([band.bits for band in payload.bands], data_share)
            for payload in record.payloads
            if payload.bands
        }

    def of_rows(self, bits: Sequence[FloatArray], data_share: float = 1.0) -> float:
        """bits: [subband][sent row]. Each of those subbands stands for a part of the carrier."""
        grid = self.carrier.grid
        widened = [bits[place * len(bits) // grid.subbands] for place in range(grid.subbands)]
        prb_bits = np.dot([rows.sum() for rows in widened], grid.subband_prbs)
        payload = float(prb_bits * RES_PER_SLOT * grid.slots / 8)
        return (self._framing.uplane_bytes(widened) or payload) - payload * (1 - data_share)

    @cached_property
    def _framing(self) -> Framing:
        return framing_of(self.carrier)


def oran_sending_s(network: PlannedNetwork, method: Scenario) -> FloatArray:
    """For how long each link may send one of a method's frames, [link].

    O-RAN's frames have known sizes, so they need no margin. Its RU also starts before the frame
    ends: after the first slot with local MMSE, and after the first symbol with antennas or beams.
    """
    scenario = network.carrier
    times, topology = scenario.times, scenario.topology
    first_part_s = SLOT_S if method.transform.sends_estimates else SLOT_S / SYMBOLS
    allowed_s = scenario.deadline_s + scenario.grid.frame_s - first_part_s
    sending_s = []
    for link in network.links:
        delay_s = max(Conditions.initial(scenario, topology, ru).longest_delay_s for ru in link.rus)
        sending_s.append(min(times.most_sending_s(allowed_s - delay_s), times.period_s))
    return np.array(sending_s)


def fixed_width_mbps(network: PlannedNetwork, method: Scenario) -> FloatArray:
    """What each link takes while all its RUs send every antenna at the method's width, [link]."""
    counter, row_bits = OranBytes(method, method.grid.prbs), method.codec.row_bits.fixed
    by_ru = np.array([counter.of_rows([np.full(rows, row_bits)]) for rows in method.antennas])
    by_link = np.array([by_ru[list(link.rus)].sum() for link in network.links])
    return np.asarray(8e-6 * by_link / oran_sending_s(network, method))


class OranLinks:
    """One setting's frames on links in its own proportions. Size 1 carries each link's usual load.

    Where a frame does not fit, only the packets beyond the link's room are late. The frame loses
    the same share of its rate as of its bytes.
    """

    def __init__(self, network: PlannedNetwork, frames: BusyFrames, sending_s: FloatArray) -> None:
        self._network, self._frames = network, frames
        self._bytes_per_mbps = 1e6 * sending_s / 8
        self._unit_bytes = link_loads(frames.ru_bytes, frames.placements, network.links)
        by_link = [frames.ru_bytes[:, list(link.rus)].sum(axis=1) for link in network.links]
        fitting = np.array(by_link) / self._unit_bytes[:, None]
        self._fitting_sizes = np.maximum(fitting[network.sized].max(axis=0), 1e-9)

    def capacities(self, size: float) -> FloatArray:
        sized_mbps = size * self._unit_bytes / self._bytes_per_mbps
        return np.where(self._network.sized, sized_mbps, self._network.present_mbps)

    def total(self, size: float) -> float:
        return self._network.total(self.capacities(size))

    @property
    def usual_total(self) -> float:
        return self.total(float(np.quantile(self._fitting_sizes, USUAL_FRAMES)))

    def rates(self, size: float = math.inf) -> FloatArray:
        """The sum rate that each frame keeps, [frame]."""
        sent, links = self._frames.ru_bytes, self._network.links
        carried, rooms = sent.copy(), self.capacities(size) * self._bytes_per_mbps
        for place in sorted(range(len(links)), key=lambda place: -links[place].depth):
            rus = list(links[place].rus)
            offered = np.maximum(carried[:, rus].sum(axis=1), 1e-9)
            carried[:, rus] *= np.minimum(rooms[place] / offered, 1)[:, None]
        lost = (sent - carried).sum(axis=1) / np.maximum(sent.sum(axis=1), 1e-9)
        return np.asarray(self._frames.rates * (1 - lost))

    def need(self, target: ShareTarget) -> Interval:
        largest = self._fitting_sizes.max()
        sizes = np.geomspace(largest / SIZE_RANGE, largest, SIZES)
        rates = np.array([self.rates(size) for size in sizes])
        return target.need(sizes, rates, self._frames.references, self._frames.placements)
