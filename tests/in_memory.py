"""Both ends of a run in memory, with a hand on the wire between them."""

from dataclasses import dataclass

import numpy as np
import pytest

import fronthaul
from common.air.channels.channel import open_channel
from common.air.ru_air import Air
from common.errors import PeerError
from common.protocol.wire import decode
from cu_node.allocation.allocators import find_allocator
from cu_node.central_unit import CentralUnit
from cu_node.lockstep import Lockstep
from cu_node.records import AllocationRecord, FrameRecord, LinkRecord
from fronthaul.loading import load_scenario
from fronthaul.metrics.bound import UnquantizedBound
from fronthaul.studies.design import list_design
from fronthaul.studies.sweep import run_design
from ru_node.radio_unit import RadioUnit

SMALL = {
    "deployment": {"rus": 3, "antennas": 4, "users": 4},
    "fronthaul": {"budget": 48},
    "run": {"drops": 1, "frames_per_drop": 6},
}


def small(**keys):
    """A light scenario. A double underscore in a key stands for its dot."""
    return load_scenario(SMALL, {key.replace("__", "."): value for key, value in keys.items()})


def run_without_report(scenario, overrides=None, *, out):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fronthaul.api.draw_report", lambda folder: None)
        return fronthaul.run(scenario, overrides, out=out)


def run_points(scenario, points, overrides=None, *, out=None, workers=None, allocator=None):
    """A sweep of any list of points, without a report."""
    return run_design(list_design(scenario, points, overrides, allocator), out, workers)


@dataclass
class Outcome:
    cu: CentralUnit
    frames: list
    links: list
    allocations: list
    sent: list  # (arrival_s, ru, packet) of all that left a link

    @property
    def gmi(self):
        return np.array([frame.sum_gmi for frame in self.frames])

    @property
    def payloads(self):
        return [payload.data for frame in self.frames for payload in frame.payloads]

    def fates(self, ru):
        records = sorted((link for link in self.links if link.ru == ru), key=lambda r: r.frame)
        return [record.fate for record in records]


def unchanged(ru, message, data):
    return [data]


def run_cores(scenario, uplink=unchanged, downlink=unchanged, air=Air, cu_scenario=None):
    """`uplink` and `downlink` turn each message's bytes into the list of bytes that arrive."""
    channel = open_channel(scenario)
    allocator = find_allocator(scenario.compression.allocator)
    cu = CentralUnit(cu_scenario or scenario, allocator, channel)
    rus = [
        RadioUnit(air(scenario, ru, channel), cu.start(ru, cu.schedule.first_tick))
        for ru in range(scenario.deployment.rus)
    ]
    bound = UnquantizedBound(scenario, channel)
    lockstep, records, sent = Lockstep(cu), [], []
    while not cu.finished:
        for number, ru in enumerate(rus):
            for arrival_s, packet in ru.tick():
                sent.append((arrival_s, number, packet))
                data = packet.stamped(arrival_s)
                for arriving in uplink(number, decode(data).message, data):
                    try:
                        lockstep.post(number, decode(arriving))
                    except PeerError as error:
                        cu.reject(number, error)
        for number, data in lockstep.step():
            for arriving in downlink(number, decode(data).message, data):
                rus[number].receive(decode(arriving))
        records += [bound.added_to(record) for batch in lockstep.collect() for record in batch]
    kinds = (FrameRecord, LinkRecord, AllocationRecord)
    return Outcome(cu, *([r for r in records if isinstance(r, kind)] for kind in kinds), sent)
