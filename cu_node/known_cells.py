"""Which RU hears each user best, as the CU learns it from the RUs' reports."""

from collections.abc import Callable

import numpy as np

from common.air.traffic import DROPS_KEPT
from common.arrays import IntArray
from common.errors import PeerError
from common.protocol.messages import Report, ReportWithCells, Sounding
from common.scenario.model import Scenario


class KnownCells:
    def __init__(self, scenario: Scenario, for_scoring: Callable[[int], IntArray]) -> None:
        """`for_scoring` is asked only about a drop of which no report has come.

        The CU then has nothing to allocate or to detect, but must still record who went unheard.
        """
        self._scenario, self._for_scoring = scenario, for_scoring
        self._by_drop: dict[int, IntArray] = {}

    def __call__(self, drop: int) -> IntArray:
        return self._by_drop[drop] if drop in self._by_drop else self._for_scoring(drop)

    def learn(self, report: Report | Sounding) -> None:
        if not self._scenario.has_traffic:
            return
        deployment = self._scenario.deployment
        cells = report.cells if isinstance(report, ReportWithCells | Sounding) else ()
        if len(cells) != deployment.users or max(cells) >= deployment.rus:
            raise PeerError("report without the users' cells")
        self._by_drop[self._scenario.drop_of(report.frame)] = np.array(cells)
        if len(self._by_drop) > DROPS_KEPT:
            del self._by_drop[min(self._by_drop)]
