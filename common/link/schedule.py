"""How long everyone waits."""

import math
from dataclasses import dataclass

from common.grid import Grid
from common.scenario.model import Scenario, each

INSTANT_S = 1e-9
"""Two times this close are the same time."""
GRACE_S = 1.0
"""A frame that has not come this long after its deadline is lost, not late."""


@dataclass(frozen=True)
class Schedule:
    """Tick k falls at k frames. An RU then reports on frame k and sends frame k - 1."""

    frame_s: float
    slack_s: float  # the room for queueing and for a busy host
    deadline_s: float  # from the tick that sends a frame to its arrival
    queue_frames: int
    patience_s: float  # how long a real-time RU holds a tick for the CU's answer

    @classmethod
    def of(cls, scenario: Scenario) -> "Schedule":
        links, rus = scenario.fronthaul, scenario.deployment.rus
        frame_s = Grid.of(scenario).frame_s
        slack_s = max(4 * frame_s, 0.04)
        delays = zip(each(links.delay_ms, rus), each(links.jitter_ms, rus), strict=True)
        deadline_ms = links.deadline_ms or max(map(sum, delays)) + slack_s * 1e3
        realtime = scenario.run.clock == "realtime"
        return cls(
            frame_s=frame_s,
            slack_s=slack_s,
            deadline_s=deadline_ms / 1e3,
            queue_frames=links.queue_frames or round(2 * slack_s / frame_s),
            patience_s=min(slack_s, deadline_ms / 1e3) / 2 if realtime else 0.0,
        )

    def tick_s(self, tick: int) -> float:
        return tick * self.frame_s

    def due_s(self, frame: int) -> float:
        """The last moment at which a frame is on time."""
        return self.tick_s(frame + 1) + self.deadline_s + INSTANT_S

    def ticks_in(self, seconds: float) -> int:
        """The fewest ticks that span this long, which is also the first tick from this time on."""
        return math.ceil((seconds - INSTANT_S) / self.frame_s)
