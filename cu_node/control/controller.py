"""The control loop: it answers the RUs' reports frame by frame, and grants them the pipe."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

from common.air.transmission import Transmission
from common.link.conditions import INSTANT_S, Conditions
from common.link.schedule import GRACE_S, Schedule
from common.protocol.messages import Grant, Message
from common.protocol.wire import pack
from common.scenario.model import Scenario
from cu_node.allocation.problem import OutOfTime, Problem, Solution
from cu_node.control.budgets import budgets_for
from cu_node.control.grants import Grants
from cu_node.control.issued_allocations import IssuedAllocations
from cu_node.control.link_choice import choose_links
from cu_node.control.nested_budgets import Budgets
from cu_node.control.solver import Solver
from cu_node.link_view import LinkView
from cu_node.records import AllocationRecord

COPIES_ON_A_LOSSY_LINK = 3
"""A lost grant would keep an RU off the pipe for a tick, or keep its frames waiting."""
MOST_TICKS_REPEATED = 4
"""A grant repeats the newest shares that are still ahead, in case the last one was lost."""


@dataclass(frozen=True)
class _Decision:
    """What the newest allocation was made from."""

    frame: int
    budgets: Budgets
    chances: dict[int, float]  # of delivery, by RU
    reports: dict[int, int]
    transmission: Transmission
    solution: Solution


class _Deadline:
    """An `OutOfTime` that remembers whether it has told the allocator to stop."""

    def __init__(self, out_of_time: OutOfTime | None) -> None:
        self._out_of_time = out_of_time
        self.passed = False

    def __call__(self) -> bool:
        if self._out_of_time and self._out_of_time():
            self.passed = True
        return self.passed


class Controller:
    def __init__(
        self,
        scenario: Scenario,
        schedule: Schedule,
        links: list[LinkView],
        solver: Solver,
        transmission: Callable[[int], Transmission],
    ) -> None:
        """`transmission` gives what the users send in a frame that has begun."""
        self._scenario, self._schedule = scenario, schedule
        self._links, self._transmission = links, transmission
        self._solver = solver
        self.issued = IssuedAllocations(scenario)
        self.grants = Grants(scenario, schedule, links, self.issued)
        self.next_frame = 0
        """The first frame that has not been considered."""
        self._answered: int | None = None
        self._answer_inputs: object = None
        self._answer_due_s = math.inf
        self._last: _Decision | None = None
        self._judged: dict[int, Conditions] = {}
        self._set_slow_links_aside()
        blind = self._solver.solve_blind(self._budgets(link.ru for link in self._awaited()))
        self.records = [AllocationRecord(0, 0, None, 0.0, *blind)]
        self.issued.issue(self.records[0], frozenset())
        self._grant(0.0)

    @property
    def wake_s(self) -> float:
        """When `advance` will next have work, if no message comes."""
        return min(self._grant_by_s(), self._answer_by_s())

    def start_messages(self, ru: int, tick: int, now_s: float) -> list[Message]:
        """What an RU needs to start at a tick."""
        allocations = self.issued.from_frame(tick - self._schedule.report_lag)
        for issued in allocations:
            issued.sent_s[ru] = now_s
        messages = [issued.quantizers[ru].allocation for issued in allocations]
        return [*messages, self._grant_for(self._links[ru], tick)]

    def advance(
        self, now_s: float, out_of_time: OutOfTime | None
    ) -> list[tuple[int, Message, float]]:
        """The messages that are due, each with its RU and its stamp."""
        schedule = self._schedule
        self._set_slow_links_aside()
        self.grants.skip_to(schedule.ticks_in(now_s - schedule.deadline_s - 2 * schedule.slack_s))
        before, first_tick = (self._answered, self.issued.newest.number), self.grants.next_tick
        while self._may_answer(now_s):
            frame, self.next_frame = self.next_frame, self.next_frame + 1
            # A CU that has fallen behind does not allocate for frames past their deadline.
            if not (self._may_answer(now_s) and now_s > self._schedule.due_s(frame)):
                self._reconsider(frame, now_s, out_of_time)
            for link in self._links:
                link.frames_set_aside += link.set_aside
            reported = any(frame in link.reports for link in self._links)
            if reported or self._schedule.report_frame(frame) == frame:
                self._answered = frame
        # Stamp a late grant with its due time, so that a slow host costs no RU its share.
        granted_s = min(now_s, self._grant_by_s())
        self._grant(now_s)
        if self.grants.next_tick > first_tick:
            for link in self._links:
                link.silent_rounds += 1
        elif before == (self._answered, self.issued.newest.number):
            return []
        return [
            (link.ru, message, granted_s if isinstance(message, Grant) else now_s)
            for link in self._links
            for message in self._messages_for(link, now_s, first_tick)
        ]

    def forget_before(self, frame: int, named: set[int]) -> None:
        """Discard state from before `frame`. `named`: the allocations that waiting frames use."""
        horizon = frame - self._schedule.ticks_in(GRACE_S)
        if len(self.issued.by_number) > 1:
            held = named.union(*(link.allocations_maybe_held for link in self._links))
            self.issued.forget(horizon, held)
        self.grants.forget_before(frame)
        for link in self._links:
            link.forget_before(min(frame, self.next_frame))

    def _awaited(self) -> list[LinkView]:
        return [link for link in self._links if link.awaited]

    def _set_slow_links_aside(self) -> None:
        alive = [link for link in self._links if link.alive]
        if (conditions := {link.ru: link.conditions for link in alive}) != self._judged:
            self._judged, slow = conditions, self._schedule.too_slow(alive)
            for link in self._links:
                link.too_slow = link.ru in slow

    def _answer_by_s(self) -> float:
        if self.next_frame == self._scenario.frames:
            return math.inf
        # Each report that arrives asks again, so the last result is kept for as long as it holds.
        awaited = self._awaited()
        inputs = self.next_frame, awaited, [link.conditions for link in awaited]
        if inputs != self._answer_inputs:
            self._answer_inputs = inputs
            self._answer_due_s = self._schedule.answer_by_s(self.next_frame, awaited)
        return self._answer_due_s

    def _may_answer(self, now_s: float) -> bool:
        frame, awaited = self.next_frame, self._awaited()
        if frame >= self._scenario.frames:
            return False
        if awaited and all(link.heard_on(frame) for link in awaited):
            return True
        # No answer is due before the frame's reports are sent, which spares working out when it is.
        sent = now_s + INSTANT_S >= self._schedule.tick_s(frame + self._schedule.report_lag)
        return sent and now_s + INSTANT_S >= self._answer_by_s()

    def _longest_delay_s(self) -> float:
        return max((link.conditions.longest_delay_s for link in self._awaited()), default=0)

    def _first_held_frame(self, tick: int) -> int:
        """The first frame that the RUs may still hold at a tick, if nothing more is answered."""
        schedule, awaited = self._schedule, self._awaited()
        for frame in range(self.next_frame, min(tick, self._scenario.frames)):
            if schedule.report_frame(frame) >= self.next_frame and any(
                schedule.release_by_s(frame, link.ru, link.conditions)
                > schedule.tick_s(tick) + INSTANT_S
                for link in awaited
            ):
                return frame
        return tick

    def _grant_by_s(self) -> float:
        tick, delay_s = self.grants.next_tick, self._longest_delay_s()
        awaiting = self._schedule.report_frame(tick - 1) >= self.next_frame
        return self._schedule.grant_by_s(tick, delay_s, awaiting=awaiting)

    def _grant(self, now_s: float) -> None:
        """Grant a tick's shares once the frames before it are answered, or the grant is due."""
        grants = self.grants
        while grants.next_tick <= self.next_frame or self._grant_by_s() <= now_s + INSTANT_S:
            grants.grant_next(self._first_held_frame(grants.next_tick))

    def _reconsider(self, frame: int, now_s: float, out_of_time: OutOfTime | None) -> None:
        """Allocate afresh if the drop, the links, the budgets, the reports or the users changed."""
        scenario, schedule, awaited = self._scenario, self._schedule, self._awaited()
        reports = {link.ru: report for link in awaited if (report := link.report_for(frame))}
        if not reports:
            return
        drop, transmission = scenario.drop_of(frame), self._transmission(frame)
        budgets = self._budgets(reports)
        chances = {ru: schedule.delivery_chance(self._links[ru]) for ru in reports}
        names = {ru: report.frame for ru, report in reports.items()}
        last = self._last if self._last and scenario.drop_of(self._last.frame) == drop else None
        same_links = last and last.budgets == budgets and last.chances == chances
        if last and same_links and last.transmission.asks_the_same_as(transmission):
            too_soon = frame - last.frame < scenario.control.allocation_period
            if too_soon or last.reports == names:
                return
        deadline = _Deadline(out_of_time)

        def solve(rus: frozenset[int]) -> tuple[Problem, Solution]:
            chosen = {ru: report for ru, report in reports.items() if ru in rus}
            previous = last.solution if last else None
            budgets = self._budgets(chosen)
            return self._solver.solve(chosen, transmission, budgets, previous, deadline)

        choice = choose_links(chances, solve)
        for link in self._links:
            link.too_lossy = link.ru in reports and link.ru not in choice.rus
        self._last = _Decision(frame, budgets, chances, names, transmission, choice.solution)
        newest = self.issued.newest
        first = max(schedule.changeover(frame, now_s, awaited), newest.first_frame)
        record = AllocationRecord(
            newest.number + 1, first, drop, now_s, choice.problem, choice.solution, choice.rus
        )
        self.issued.issue(record, frozenset(link.ru for link in awaited if link.ru not in reports))
        size = sum(pack(one.allocation).size for one in self.issued.newest.quantizers)
        self.records.append(replace(record, size_bytes=size, cut_short=deadline.passed))

    def _budgets(self, rus: Iterable[int]) -> Budgets:
        return budgets_for(self._schedule, self._scenario.grid, self._links, set(rus))

    def _messages_for(self, link: LinkView, now_s: float, first_tick: int) -> Iterator[Message]:
        """The allocations that are new or that the RU has not confirmed in time, then its grant."""
        status, schedule = link.status, self._schedule
        spoke_s = schedule.tick_s(status.tick) if status else -math.inf
        for issued in self.issued.from_frame(status.next_frame if status else 0):
            sent_s = issued.sent_s.get(link.ru, -math.inf)
            overdue = sent_s + link.conditions.longest_delay_s + schedule.host_margin_s <= spoke_s
            if overdue and issued.number > (status.allocation if status else 0):
                issued.sent_s[link.ru] = now_s
                yield issued.quantizers[link.ru].allocation
        repeated = max(schedule.ticks_in(now_s), first_tick - MOST_TICKS_REPEATED)
        grant = self._grant_for(link, min(first_tick, repeated))
        yield from [grant] * (COPIES_ON_A_LOSSY_LINK if link.conditions.loss else 1)

    def _grant_for(self, link: LinkView, first_tick: int) -> Grant:
        in_pipe = self._schedule.topology.pipe_of(link.ru) is not None
        ticks = range(first_tick, self.grants.next_tick) if in_pipe else ()
        return Grant(
            first_tick=first_tick,
            shares=[self.grants.share(tick, link.ru) for tick in ticks],
            report=link.newest_report,
            answered=self._answered,
            allocation=self.issued.newest.number,
        )
