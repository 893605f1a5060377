"""Each cell's load over a run, as the scenario and its events set it."""

from bisect import bisect_right

import numpy as np

from common.arrays import FloatArray
from common.keys import each
from common.scenario.model import Scenario
from common.scenario.sections import Event

_SAME_TIME_S = 1e-9


class Loads:
    def __init__(self, scenario: Scenario) -> None:
        self._times, self._listed = scenario.times, scenario.events
        self._initial = np.array(each(scenario.traffic.load, scenario.deployment.rus), float)
        self._links = scenario.fronthaul
        self._added: dict[int, Event] = {}
        self._follow(self._listed)

    def add(self, number: int, event: Event) -> None:
        """Add an event during a run, before any node has scheduled a frame that it affects."""
        self._added[number] = event
        self._follow([*self._listed, *(self._added[one] for one in sorted(self._added))])

    def in_frame(self, frame: int) -> FloatArray:
        """[ru]. An event takes effect from the first frame that starts at or after it."""
        return self.at(self._times.start_s(frame))

    def at(self, time_s: float) -> FloatArray:
        changes_s, loads = self._steps
        return loads[bisect_right(changes_s, time_s + _SAME_TIME_S)]

    def _follow(self, events: list[Event]) -> None:
        changes = sorted((one for one in events if one.load is not None), key=lambda one: one.at_s)
        loads = [self._initial]
        for event in changes:
            loads.append(loads[-1].copy())
            cells = [ru for ru in range(len(self._initial)) if event.concerns(ru, self._links)]
            loads[-1][cells] = event.load
        # One assignment, since the live page's thread adds events while the CU's reads them.
        self._steps = [event.at_s for event in changes], loads
