"""What a run's allocator really did, where that can differ from what the scenario asks for."""

from collections import Counter
from typing import Any

from common.compression.transforms.designed import Designed
from common.scenario.model import Scenario
from cu_node.allocation.problem import SENT_TRANSFORMS, SentTransform
from cu_node.records import AllocationRecord


class AllocationCounts:
    def __init__(self, scenario: Scenario) -> None:
        self._designed = isinstance(scenario.transform, Designed)
        self._transforms: Counter[SentTransform] = Counter()
        self._cut_short = 0

    def add(self, record: AllocationRecord) -> None:
        if record.solution.transform_sent:
            self._transforms[record.solution.transform_sent] += 1
        if record.cut_short:
            self._cut_short += 1

    def summary(self) -> dict[str, Any]:
        return {"transforms_sent": self._shares(), "allocations_cut_short": self._cut_short}

    def _shares(self) -> dict[SentTransform, float] | None:
        """Of the allocations that answer reports. Until the first of them, the RUs send the KLT."""
        if not self._designed:
            return None
        counts = self._transforms or Counter[SentTransform](["klt"])
        return {name: counts[name] / counts.total() for name in SENT_TRANSFORMS}
