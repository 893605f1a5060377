"""Events that a user adds to a real-time run, on their way to the RUs' links.

They bypass the CU's core, so its control loop learns of them only from the RUs.
"""

from collections.abc import Callable

from common.errors import InputError
from common.link.schedule import Schedule
from common.protocol.messages import LinkChange
from common.scenario.conflicts import conflicts
from common.scenario.model import Scenario
from common.scenario.sections import Event

LEAD_S = 0.05
"""A change begins at the first tick this far ahead, so that every RU has it by then."""


class LinkChanges:
    """One thread adds changes, and the CU's thread sends their `messages`."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self._schedule = scenario, Schedule(scenario)
        """With the changes as its last events."""
        self.messages: list[LinkChange] = []
        self.now_s: Callable[[], float] | None = None
        """The run's clock, while that is the wall clock and is running."""

    def add(self, change: Event) -> Event:
        """Return the change with its start time, or raise InputError and change nothing."""
        now_s, schedule = self.now_s, self._schedule
        if self.scenario.run.clock != "realtime":
            raise InputError(
                "This run is on the virtual clock, where the scenario alone decides the results. "
                'To change a link by hand, set run.clock = "realtime".'
            )
        if now_s is None:
            raise InputError("The run has not begun, or has ended.")
        at_s = round(schedule.tick_s(schedule.ticks_in(now_s() + LEAD_S)), 10)
        event = change.model_copy(update={"at_s": at_s})
        changed = self.scenario.model_copy(update={"events": [*self.scenario.events, event]})
        if problems := conflicts(changed):
            raise InputError(problems[0].text)
        self.scenario = changed
        self.messages.append(LinkChange(len(self.messages), event.model_dump_json()))
        return event
