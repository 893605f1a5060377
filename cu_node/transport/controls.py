"""What a user does to a run while it goes: changes to the links, and pauses.

A change is an event. It bypasses the CU's core, so the control loop learns of it only from the RU.
"""

import threading
from collections.abc import Callable

from common.air.loads import Loads
from common.errors import InputError
from common.link.ahead_schedule import schedule_of
from common.link.conditions import all_timelines
from common.protocol.messages import LinkChange
from common.protocol.wire import encode
from common.scenario.conflicts import conflicts
from common.scenario.model import Scenario
from common.scenario.sections import Event
from cu_node.transport.pace import Pace

LEAD_S = 0.05
"""In real time a change begins at the first tick this far ahead, when every RU will have it."""
LEAD_TICKS = 1
"""An RU looks this many ticks ahead at its link, so on the paced clock a change begins this long
after the tick that brings it. The RU then acts exactly as if its scenario had held the event."""


class Controls:
    """The page's thread adds changes, and the engine's thread sends their `messages`."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        """With the changes as its last events."""
        self._schedule = schedule_of(scenario)
        self.messages: list[LinkChange] = []
        self.pace = Pace(scenario)
        self.now_s: Callable[[], float] | None = None
        """The run's clock, while that is the wall clock and is running."""
        self.loads = Loads(scenario)
        """With the changes. Once the CU is open, these are its scheduler's."""
        self._lock = threading.Lock()
        self._taken = 0  # how many of the messages `take_for` has given out
        self._next_open_tick = 1  # the first tick that can still bring a change

    def add(self, change: Event) -> Event:
        """Return the change with its start time, or raise InputError and change nothing."""
        with self._lock:
            tick = self._first_changeable_tick()
            if change.load is not None:
                tick += self._ticks_scheduled_ahead()
            at_s = round(self._schedule.tick_s(max(tick, 0)), 10)
            event = change.model_copy(update={"at_s": at_s})
            changed = self.scenario.model_copy(update={"events": [*self.scenario.events, event]})
            if event.load is not None and not self.scenario.has_traffic:
                raise InputError(
                    "The load can change only in a run that has traffic. Set traffic.load below 1."
                )
            if problems := conflicts(changed):
                raise InputError(problems[0].text)
            self.scenario = changed
            self.loads.add(len(self.messages), event)
            self.messages.append(LinkChange(len(self.messages), event.model_dump_json()))
        return event

    def use_loads(self, loads: Loads) -> None:
        """Tell the CU's scheduler of every change directly, even one made before the CU opened."""
        with self._lock:
            for change in self.messages:
                loads.add(change.number, Event.model_validate_json(change.event))
            self.loads = loads

    def pause(self, *, paused: bool) -> None:
        if self.scenario.run.clock != "paced":
            raise InputError('Only a run with run.clock = "paced" can pause.')
        self.pace.paused = paused

    def take_for(self, tick: int) -> list[tuple[int, bytes]]:
        """In lockstep: the new changes, for every RU, which must have them before `tick`."""
        with self._lock:
            new = self.messages[self._taken :]
            self._taken = len(self.messages)
            self._next_open_tick = tick + 1
        rus = range(self.scenario.deployment.rus)
        return [(ru, data) for data in map(encode, new) for ru in rus]

    def _ticks_scheduled_ahead(self) -> int:
        """At most how far beyond the present the CU has fixed who sends."""
        if not self.scenario.ahead:
            return 0
        stretches = (
            one.stretches(0, self.scenario.length_s) for one in all_timelines(self.scenario)
        )
        delay_s = max(now.longest_delay_s for of_link in stretches for *_, now in of_link)
        return 1 + self._schedule.ticks_in(delay_s + self._schedule.host_margin_s)

    def _first_changeable_tick(self) -> int:
        clock, now_s = self.scenario.run.clock, self.now_s
        if clock == "virtual":
            raise InputError(
                "This run is on the virtual clock, where the scenario alone decides the results. "
                'To change a link by hand, set run.clock = "paced".'
            )
        if clock == "paced":
            return self._next_open_tick + LEAD_TICKS
        if now_s is None:
            raise InputError("The run has not begun, or has ended.")
        # A grant of MCSs fixes a frame's senders, and so its load, before the frame starts.
        grants_senders = self.scenario.adaptive and self.scenario.has_traffic
        granted_s = self._schedule.host_margin_s if grants_senders else 0.0
        return self._schedule.ticks_in(now_s() + granted_s + LEAD_S)
