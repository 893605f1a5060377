"""The bytes that budgets put on the wire in a slice, scaled to the whole carrier."""

from functools import partial

import numpy as np

from common.air.channels.cached import CachedChannel
from common.air.files.user_placements import placements_of
from common.arrays import FloatArray
from common.grid import Grid
from cu_node.records import LinkRecord, Record
from fronthaul.studies.plan.carrier import mbps
from fronthaul.studies.plan.plan_result import LinkRate
from fronthaul.studies.sweep.design import Design
from fronthaul.studies.sweep.intervals import mean_of
from fronthaul.studies.sweep.runner import Runner
from fronthaul.studies.sweep.tasks import Setup


def measure_rates(
    runner: Runner, design: Design, carrier: Grid, uplink_share: float
) -> list[list[LinkRate]]:
    """For each point, the rate of all links together, and then that of each separate link.

    The payload grows with the PRBs, reports and scales with the segments, and headers not at all.
    """
    setups = list(runner.setups(design, range(len(design.points))).values())
    jobs = [partial(_frame_bytes, setups, drop) for drop in range(design.base.run.drops)]
    payload, arrays, headers = np.stack(runner.run(jobs, "Counting the bytes on the wire"), -2)

    measured, placements = design.base.grid, placements_of(design.base)
    payload = payload * carrier.prbs / measured.prbs
    wire = payload + arrays * len(carrier.segments) / len(measured.segments) + headers
    byte_mbps = mbps(8 / carrier.frame_res, carrier.prbs)

    def rate(point: int, links: slice) -> LinkRate:
        peak = mean_of(wire[point, :, links].sum(axis=1), placements).times(byte_mbps)
        payload_mbps = float(payload[point, :, links].sum(axis=1).mean() * byte_mbps)
        return LinkRate(payload_mbps, peak, peak.times(uplink_share))

    separate = [slice(ru, ru + 1) for ru in range(design.base.deployment.rus)]
    return [
        [rate(point, links) for links in [slice(None), *separate * (keys.constraint == "per-ru")]]
        for point, keys in enumerate(scenario.fronthaul for scenario in design.scenarios)
    ]


def _frame_bytes(setups: list[Setup], drop: int) -> FloatArray:
    """In a drop's mean frame: [payload, subbands' arrays or headers, setup, ru]."""
    scenario = setups[0].scenario
    channel, counts = CachedChannel(scenario), np.zeros((3, len(setups), scenario.deployment.rus))

    def count(point: int, records: list[Record]) -> None:
        for one in records:
            if isinstance(one, LinkRecord):
                headers = one.wire_bytes - one.payload_bytes - one.array_bytes
                counts[:, point, one.ru] += one.payload_bytes, one.array_bytes, headers

    for point, setup in enumerate(setups):
        setup.run(range(drop, drop + 1), channel, partial(count, point))
    return counts / scenario.run.frames_per_drop
