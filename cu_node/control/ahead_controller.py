"""The control loop in which no frame waits: it allocates for each frame before that begins."""

from collections.abc import Callable
from dataclasses import dataclass

from common.air.transmission import Occupancy, Transmission
from common.link.ahead_schedule import AheadSchedule
from common.link.conditions import INSTANT_S
from common.protocol.known_channel import KnownChannel
from common.scenario.model import Scenario
from cu_node.control.controller import COPIES_ON_A_LOSSY_LINK, Controller, Situation
from cu_node.control.expected_rows import ExpectedRows
from cu_node.control.nested_budgets import Budgets
from cu_node.control.solver import Solver
from cu_node.link_view import LinkView
from cu_node.records import AllocationRecord


@dataclass(frozen=True)
class _SteadyUsers:
    """A run of frames in one drop that have the same senders."""

    drop: int
    occupancy: Occupancy
    designable_s: float  # a frame that begins this late can have rows that were designed for them


class AheadController(Controller):
    allocation_copies_when_lossy = COPIES_ON_A_LOSSY_LINK
    """A frame cannot wait for a lost allocation to be sent again."""

    def __init__(
        self,
        scenario: Scenario,
        schedule: AheadSchedule,
        links: list[LinkView],
        solver: Solver,
        transmission: Callable[[int], Transmission],
    ) -> None:
        self._rules = schedule
        self._expected = [ExpectedRows(scenario, link.ru) for link in links]
        self._steady: _SteadyUsers | None = None
        self._designed_for: tuple[dict[int, int], Occupancy] | None = None
        """The soundings, by RU, and the senders of the newest design."""
        self._blind_budgets: Budgets | None = None
        """Those of the newest allocation, if it rests on no sounding."""
        super().__init__(scenario, schedule, links, solver, transmission)

    def _may_answer(self, now_s: float) -> bool:
        return now_s + INSTANT_S >= self._answer_by_s()

    def _lead_s(self) -> float:
        return self._rules.allocation_lead_s(self._wait.awaited)

    def _rows_for(
        self, reports: dict[int, KnownChannel], frame: int, transmission: Transmission
    ) -> dict[int, KnownChannel]:
        self._blind_budgets = None
        return {
            ru: self._expected[ru].in_frame(sounding, frame, transmission)
            for ru, sounding in reports.items()
        }

    def _settled_soundings(
        self, reports: dict[int, KnownChannel], now_s: float
    ) -> dict[int, KnownChannel] | None:
        if not self._scenario.compression.designer:
            return None  # Our own design has simpler rows to send meanwhile.
        settled, drop_of = {}, self._scenario.drop_of
        for ru, newest in reports.items():
            # If the newest sounding came late, the designer has had time for an older one.
            usable = [
                frame
                for frame in self._links[ru].reports
                if frame <= newest.frame
                and drop_of(frame) == drop_of(newest.frame)
                and self._has_had_time_for({ru: frame}, now_s)
            ]
            if not usable:
                return None
            settled[ru] = self._links[ru].reports[max(usable)]
        return settled

    def _has_had_time_for(self, report_frames: dict[int, int], now_s: float) -> bool:
        """Whether these soundings came at least `design_ms` ago."""
        newest_s = max(self._links[ru].report_arrivals_s[one] for ru, one in report_frames.items())
        return newest_s + self._rules.design_s <= now_s + INSTANT_S

    def _must_reallocate(self, last: Situation, now: Situation) -> bool:
        return now.may_design or not last.still_holds(now, allocation_period=1)

    def _takes_design(
        self, frame: int, now_s: float, report_frames: dict[int, int], occupancy: Occupancy
    ) -> bool:
        """A design is made once from soundings and senders that the CU has had for `design_ms`."""
        if not self._scenario.transform.is_designed:
            return False
        design_s, start_s = self._rules.design_s, self._rules.times.start_s(frame)
        drop, steady = self._scenario.drop_of(frame), self._steady
        if steady is None or steady.drop != drop:
            # The users were there before their drop began, as they were for its first sounding.
            steady = _SteadyUsers(drop, occupancy, start_s)
        elif steady.occupancy != occupancy:
            steady = _SteadyUsers(drop, occupancy, start_s + design_s)
        self._steady = steady
        if steady.designable_s > start_s + INSTANT_S:
            return False
        if not self._has_had_time_for(report_frames, now_s):
            return False
        is_new = self._designed_for != (report_frames, occupancy)
        self._designed_for = report_frames, occupancy
        return is_new

    def _answer_unheard(self, frame: int, now_s: float) -> None:
        """Share the budgets blindly, which also lets an overloaded link get its soundings out."""
        awaited = self._wait.awaited
        budgets = self._budgets(link.ru for link in awaited)
        if not awaited or budgets == self._blind_budgets:
            return
        self._blind_budgets, self._last = budgets, None
        first, number = self._first_frame(frame, now_s), self.issued.newest.number + 1
        record = AllocationRecord(number, first, None, now_s, *self._solver.solve_blind(budgets))
        self._issue(record, frozenset(link.ru for link in awaited))
