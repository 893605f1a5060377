"""How large the links are against each other, from what their RUs send when nothing parts them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from common.arrays import FloatArray, IntArray
from common.keys import each
from common.scenario.model import Scenario
from common.scenario.sections import Fronthaul
from common.scenario.topology import RuSet
from cu_node.records import FrameRecord, LinkRecord
from fronthaul.metrics.intervals import mean_of
from fronthaul.results.plan_result import takes_any_budget

USUAL_BITS = 8
"""Per RE, for each user who sends, or for each row where all rows have one width."""
LEAST_LOAD = 0.1
"""Of the mean RU's load. Even an RU that sends no samples must get its channel reports through."""


def link_loads(ru_loads: FloatArray, placements: IntArray, links: Sequence[RuSet]) -> FloatArray:
    """Each link's root mean square load, [link], from the RUs' in each frame, [frame, ru].

    That mean grows with the peaks, so a shared link gets less than the sum of its RUs' links. The
    RUs' differences are shrunk by the part of them that is sampling noise, after James and Stein.
    """
    ru_loads = np.maximum(ru_loads, 1e-9)
    squares = [mean_of(loads**2, placements) for loads in ru_loads.T]
    alone = np.sqrt([one.value for one in squares])
    # An interval is about two standard errors wide on each side, and a root halves an error.
    errors = np.nan_to_num([one.ci95 for one in squares]) / (4 * alone)
    spread = alone.var(ddof=1) if len(alone) > 1 else 0.0
    real_part = max(1 - np.mean(errors**2) / spread, 0) if spread else 0.0
    shrunk = alone.mean() + real_part * (alone - alone.mean())
    shrunk = np.maximum(shrunk, LEAST_LOAD * alone.mean())

    def load_of(rus: list[int]) -> float:
        together = np.sqrt(np.mean(ru_loads[:, rus].sum(axis=1) ** 2))
        return float(shrunk[rus].sum() * together / alone[rus].sum())

    return np.array([load_of(list(link.rus)) for link in links])


def in_one_pipe(scenario: Scenario) -> Scenario:
    """The scenario on an ideal pipe, with a budget that is near the usual need."""
    if takes_any_budget(scenario):
        load = np.mean(each(scenario.traffic.load, scenario.deployment.rus))
        budget = USUAL_BITS * max(scenario.deployment.users * float(load), 1)
    else:
        budget = USUAL_BITS * scenario.transform.total_streams
    return scenario.model_copy(update={"fronthaul": Fronthaul(budget=round(budget))})


@dataclass(frozen=True)
class FrameBytes:
    """Counts what must cross a link within a frame's deadline, apart from the headers."""

    has_reports: bool  # A sounding can wait, but a channel report goes ahead of its frame.

    def __call__(self, record: FrameRecord | LinkRecord) -> dict[int, float]:
        if isinstance(record, FrameRecord):
            return {}
        beside = record.array_bytes if self.has_reports else record.description_bytes
        return {record.ru: record.payload_bytes + beside}
