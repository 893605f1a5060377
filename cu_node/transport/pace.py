"""The paced clock: it holds the virtual clock's ticks back to the wall clock."""

import math
import time
from collections import deque
from collections.abc import Callable

from common.link.ahead_schedule import schedule_of
from common.scenario.model import Scenario

MOST_MADE_UP_S = 0.1
"""Ticks vary in cost, so a run may make up this much delay. A longer stall is never made up."""
LONGEST_WAIT_S = 0.05
"""A wait is cut into pieces of this length, so that a pause or its end is noticed soon."""
SPEED_WINDOW_S = 3.0
"""The time over which a run's speed is measured."""


class Pace:
    """The engine's thread calls `wait_s` and `begin_tick`. Any thread may pause it, or read it.

    It never holds back a run on another clock.
    """

    def __init__(self, scenario: Scenario, clock: Callable[[], float] = time.monotonic) -> None:
        self._frame_s = scenario.grid.frame_s
        self._clock = clock
        ticks = (
            scenario.times.start_tick(scenario.frames - 1) + 2 - schedule_of(scenario).first_tick
        )
        self._paced_ticks = ticks if scenario.run.clock == "paced" else 0
        self._due_s = -math.inf
        self._recent_s: deque[float] = deque()  # when each recent tick began
        self.ticks = 0
        """How many have begun."""
        self.paused = False
        self.speed: float | None = None
        """Emulated seconds for each second of the wall clock, over the last few seconds."""

    def wait_s(self) -> float:
        """How long to wait before asking again, or 0 if the next tick may begin."""
        if self.ticks >= self._paced_ticks:
            return 0.0
        if self.paused:
            self._recent_s.clear()
            self._due_s = self._clock()
            return LONGEST_WAIT_S
        return min(max(self._due_s - self._clock(), 0.0), LONGEST_WAIT_S)

    def begin_tick(self) -> None:
        now_s = self._clock()
        due_s = max(self._due_s, now_s - MOST_MADE_UP_S) if self.ticks else now_s
        self._due_s = due_s + self._frame_s
        self.ticks += 1
        self._measure_speed(now_s)

    def _measure_speed(self, now_s: float) -> None:
        recent_s = self._recent_s
        recent_s.append(now_s)
        while len(recent_s) > 2 and recent_s[1] < now_s - SPEED_WINDOW_S:
            recent_s.popleft()
        if now_s > recent_s[0]:
            self.speed = (len(recent_s) - 1) * self._frame_s / (now_s - recent_s[0])
