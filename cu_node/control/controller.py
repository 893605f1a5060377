"""The control loop: it answers the RUs' reports frame by frame, and grants shared links."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from common.air.transmission import Occupancy, Transmission
from common.link.conditions import INSTANT_S
from common.link.schedule import GRACE_S, Schedule
from common.protocol.known_channel import KnownChannel
from common.protocol.messages import Grant, Message
from common.protocol.wire import pack
from common.scenario.model import Scenario
from cu_node.allocation.problem import OutOfTime, Problem, Solution
from cu_node.control.budgets import budgets_for
from cu_node.control.grants import Grants
from cu_node.control.issued_allocations import IssuedAllocations
from cu_node.control.link_choice import choose_links
from cu_node.control.nested_budgets import Budgets
from cu_node.control.solver import Occasion, Solver
from cu_node.link_view import LinkView
from cu_node.records import AllocationRecord

COPIES_ON_A_LOSSY_LINK = 3
"""A lost grant would keep an RU off the pipe for a tick, or keep its frames waiting."""
MOST_TICKS_REPEATED = 4
"""A grant repeats the newest shares that are still ahead, in case the last one was lost."""


@dataclass(frozen=True)
class Situation:
    """What an allocation is made from."""

    frame: int
    budgets: Budgets
    chances: dict[int, float]  # of delivery, by RU
    report_frames: dict[int, int]  # by RU
    transmission: Transmission
    may_design: bool  # whether a designed transform may have new rows

    def still_holds(self, now: "Situation", allocation_period: int) -> bool:
        """Whether the allocation can stay, later in its drop. New reports wait for the period."""
        if self.budgets != now.budgets or self.chances != now.chances:
            return False
        if not self.transmission.asks_the_same_as(now.transmission):
            return False
        return now.frame - self.frame < allocation_period or self.report_frames == now.report_frames


@dataclass(frozen=True)
class _Decision:
    situation: Situation
    solution: Solution


class _Wait:
    """The wait for the reports on one frame. A new one begins when the frame or a link changes.

    Each report that arrives asks when the wait ends, so that is worked out only once.
    """

    def __init__(self, schedule: Schedule, links: list[LinkView], frame: int) -> None:
        self._schedule = schedule
        self._links = links
        self.frame = frame

    @cached_property
    def awaited(self) -> list[LinkView]:
        return [link for link in self._links if link.awaited]

    @cached_property
    def answer_by_s(self) -> float:
        return self._schedule.answer_by_s(self.frame, self.awaited)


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
    """The loop in which frames wait. `AheadController` overrides the methods that say so."""

    allocation_copies_when_lossy = 1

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
        self._wait = _Wait(schedule, links, frame=0)
        self._answered: int | None = None
        """The newest frame that the RUs are told has been answered."""
        self._last: _Decision | None = None
        self._links_are_judged = False
        """Whether each link's `too_slow` takes account of the last change of any link."""
        self._set_slow_links_aside()
        blind = self._solver.solve_blind(self._budgets(link.ru for link in self._wait.awaited))
        self.records = [AllocationRecord(0, 0, None, 0.0, *blind)]
        self.issued.issue(self.records[0], frozenset())
        self._grant(schedule.tick_s(schedule.first_tick))

    @property
    def next_frame(self) -> int:
        """The first frame that has not been considered."""
        return self._wait.frame

    @property
    def wake_s(self) -> float:
        """When `advance` will next have work, if no message comes."""
        return min(self._grant_by_s(), self._answer_by_s())

    def start_messages(self, ru: int, tick: int, now_s: float) -> list[Message]:
        """What an RU needs to start at a tick."""
        allocations = self.issued.from_frame(self._schedule.observed_by(tick))
        for issued in allocations:
            issued.sent_s[ru] = now_s
        messages = [issued.quantizers[ru].allocation for issued in allocations]
        return [*messages, self._grant_for(self._links[ru], tick)]

    def note_link_change(self) -> None:
        """Call this when a link falls silent, is heard again, or has other conditions."""
        self._links_are_judged = False
        self._begin_wait(self.next_frame)

    def advance(
        self, now_s: float, out_of_time: OutOfTime | None
    ) -> list[tuple[int, Message, float]]:
        """The messages that are due, each with its RU and its stamp."""
        schedule = self._schedule
        if not self._links_are_judged:
            self._set_slow_links_aside()
        self.grants.skip_to(schedule.ticks_in(now_s - schedule.deadline_s - 2 * schedule.slack_s))
        answered, allocation = self._answered, self.issued.newest.number
        first_tick = self.grants.next_tick
        while self._may_answer(now_s):
            self._answer_next(now_s, out_of_time)
        # Stamp a late grant with its due time, so that a slow host costs no RU its share.
        granted_s = min(now_s, self._grant_by_s())
        self._grant(now_s)
        if self.grants.next_tick > first_tick:
            self._count_silent_round(self.grants.next_tick - first_tick)
        elif self._answered == answered and self.issued.newest.number == allocation:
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
        self.grants.forget_before(self._schedule.times.end_tick(frame - 1))
        for link in self._links:
            link.forget_before(min(frame, self.next_frame))

    def _begin_wait(self, frame: int) -> None:
        self._wait = _Wait(self._schedule, self._links, frame)

    def _set_slow_links_aside(self) -> None:
        slow = self._schedule.too_slow([link for link in self._links if link.alive])
        for link in self._links:
            link.too_slow = link.ru in slow
        self._links_are_judged = True
        self._begin_wait(self.next_frame)

    def _count_silent_round(self, ticks_granted: int) -> None:
        """Any message from a link sets its count back to 0.

        Under TDD, one round grants all the ticks up to the next frame, and each of them counts.
        """
        rounds = min(ticks_granted, self._schedule.times.pattern_ticks)
        for link in self._links:
            was_alive = link.alive
            link.silent_rounds += rounds
            if was_alive and not link.alive:
                self.note_link_change()

    def _answer_next(self, now_s: float, out_of_time: OutOfTime | None) -> None:
        frame = self.next_frame
        self._begin_wait(frame + 1)
        # A CU that has fallen behind does not allocate for frames past their deadline.
        if not (self._may_answer(now_s) and now_s > self._schedule.due_s(frame)):
            self._reconsider(frame, now_s, out_of_time)
        for link in self._links:
            if link.set_aside:
                link.frames_set_aside += 1
        reported = any(frame in link.reports for link in self._links)
        if reported or self._schedule.report_frame(frame) == frame:
            self._answered = frame

    def _answer_by_s(self) -> float:
        if self.next_frame == self._scenario.frames:
            return math.inf
        return self._wait.answer_by_s

    def _may_answer(self, now_s: float) -> bool:
        frame, awaited = self.next_frame, self._wait.awaited
        if frame >= self._scenario.frames:
            return False
        if awaited and all(link.heard_on(frame) for link in awaited):
            return True
        # No answer is due before the frame's reports are sent, which spares working out when it is.
        sent = now_s + INSTANT_S >= self._schedule.tick_s(self._schedule.report_tick(frame))
        return sent and now_s + INSTANT_S >= self._answer_by_s()

    def _longest_delay_s(self) -> float:
        return max((link.conditions.longest_delay_s for link in self._wait.awaited), default=0)

    def _first_held_frame(self, tick: int) -> int:
        """The first frame that the RUs may still hold at a tick, if nothing more is answered."""
        schedule, awaited = self._schedule, self._wait.awaited
        ended = schedule.times.frames_before(tick)
        for frame in range(self.next_frame, min(ended, self._scenario.frames)):
            if schedule.report_frame(frame) >= self.next_frame and any(
                schedule.release_by_s(frame, link.ru, link.conditions)
                > schedule.tick_s(tick) + INSTANT_S
                for link in awaited
            ):
                return frame
        return ended

    def _grant_by_s(self) -> float:
        tick, delay_s = self.grants.next_tick, self._longest_delay_s()
        newest = self._schedule.times.newest_frame(tick - 1)
        awaiting = self._schedule.report_frame(newest) >= self.next_frame
        return self._schedule.grant_by_s(tick, delay_s, awaiting=awaiting)

    def _grant(self, now_s: float) -> None:
        """Grant a tick's shares once the frames before it are answered, or the grant is due."""
        grants, times = self.grants, self._schedule.times
        while (
            times.frames_before(grants.next_tick) <= self.next_frame
            or self._grant_by_s() <= now_s + INSTANT_S
        ):
            grants.grant_next(self._first_held_frame(grants.next_tick))

    def _reconsider(self, frame: int, now_s: float, out_of_time: OutOfTime | None) -> None:
        """Allocate afresh if the drop, the links, the budgets, the reports or the users changed."""
        scenario, schedule, awaited = self._scenario, self._schedule, self._wait.awaited
        reports = {link.ru: report for link in awaited if (report := link.report_for(frame))}
        if not reports:
            self._answer_unheard(frame, now_s)
            return
        drop, transmission = scenario.drop_of(frame), self._transmission(frame)
        report_frames = {ru: report.frame for ru, report in reports.items()}
        situation = Situation(
            frame=frame,
            budgets=self._budgets(reports),
            chances={ru: schedule.delivery_chance(self._links[ru]) for ru in reports},
            report_frames=report_frames,
            transmission=transmission,
            may_design=self._takes_design(frame, now_s, report_frames, transmission.occupancy),
        )
        previous = None
        if self._last and scenario.drop_of(self._last.situation.frame) == drop:
            if not self._must_reallocate(self._last.situation, situation):
                return
            previous = self._last.solution
        deadline, rows = _Deadline(out_of_time), self._rows_for(reports, frame, transmission)
        soundings = self._settled_soundings(reports, now_s)
        occasion = Occasion(frame, situation.may_design, soundings)

        def solve(rus: frozenset[int]) -> tuple[Problem, Solution]:
            chosen = {ru: channel for ru, channel in rows.items() if ru in rus}
            budgets = self._budgets(chosen)
            return self._solver.solve(chosen, transmission, budgets, previous, deadline, occasion)

        choice = choose_links(situation.chances, solve)
        for link in self._links:
            link.too_lossy = link.ru in reports and link.ru not in choice.rus
        self._last = _Decision(situation, choice.solution)
        record = AllocationRecord(
            number=self.issued.newest.number + 1,
            first_frame=self._first_frame(frame, now_s),
            drop=drop,
            time_s=now_s,
            problem=choice.problem,
            solution=choice.solution,
            rus=choice.rus,
            senders=transmission.occupancy.senders,
            cut_short=deadline.passed,
        )
        self._issue(record, frozenset(link.ru for link in awaited if link.ru not in reports))

    def _first_frame(self, frame: int, now_s: float) -> int:
        """That a new allocation may govern, if it is sent now in answer to `frame`."""
        changeover = self._schedule.changeover(frame, now_s, self._wait.awaited)
        return max(changeover, self.issued.newest.first_frame)

    def _issue(self, record: AllocationRecord, unanswered: frozenset[int]) -> None:
        self.issued.issue(record, unanswered)
        size = sum(pack(one.allocation).size for one in self.issued.newest.quantizers)
        self.records.append(replace(record, size_bytes=size))

    def _answer_unheard(self, frame: int, now_s: float) -> None:
        """No RU has reported on the frame's drop. While frames wait, the allocation stays."""

    def _rows_for(
        self, reports: dict[int, KnownChannel], frame: int, transmission: Transmission
    ) -> dict[int, KnownChannel]:
        """Each RU's rows in a frame. While frames wait, they are as it has reported them."""
        return reports

    def _settled_soundings(
        self, reports: dict[int, KnownChannel], now_s: float
    ) -> dict[int, KnownChannel] | None:
        """The soundings, if the CU has had time to design from them. A waiting loop has none."""
        return None

    def _must_reallocate(self, last: Situation, now: Situation) -> bool:
        """Within one drop. While frames wait, new reports may be passed over for a period."""
        return not last.still_holds(now, self._scenario.control.allocation_period)

    def _takes_design(
        self, frame: int, now_s: float, report_frames: dict[int, int], occupancy: Occupancy
    ) -> bool:
        """Whether rows may be designed anew. While frames wait, any allocation may design them."""
        return True

    def _lead_s(self) -> float:
        """How long before a frame begins its allocation is sent. While frames wait, it is 0."""
        return 0.0

    def _budgets(self, rus: Iterable[int]) -> Budgets:
        return budgets_for(self._schedule, self._scenario.grid, self._links, set(rus))

    def _messages_for(self, link: LinkView, now_s: float, first_tick: int) -> Iterator[Message]:
        """The allocations that are new or that the RU has not confirmed in time, then its grant."""
        status, schedule = link.status, self._schedule
        spoke_s = schedule.tick_s(status.tick) if status else -math.inf
        confirmed = status.allocation if status else 0
        for issued in self.issued.from_frame(status.next_frame if status else 0):
            sent_s = issued.sent_s.get(link.ru, -math.inf)
            overdue = sent_s + link.conditions.longest_delay_s + schedule.host_margin_s <= spoke_s
            if overdue and issued.number > confirmed:
                issued.sent_s[link.ru] = now_s
                copies = self.allocation_copies_when_lossy if link.conditions.loss else 1
                yield from [issued.quantizers[link.ru].allocation] * copies
        repeated = max(schedule.ticks_in(now_s), first_tick - MOST_TICKS_REPEATED)
        grant = self._grant_for(link, min(first_tick, repeated))
        yield from [grant] * (COPIES_ON_A_LOSSY_LINK if link.conditions.loss else 1)

    def _grant_for(self, link: LinkView, first_tick: int) -> Grant:
        needs_grants = self._schedule.topology.needs_grants(link.ru)
        ticks = range(first_tick, self.grants.next_tick) if needs_grants else ()
        return Grant(
            first_tick=first_tick,
            shares=[self.grants.shares(tick, link.ru) for tick in ticks],
            report=link.newest_report,
            answered=self._answered,
            allocation=self.issued.newest.number,
            lead_s=self._lead_s(),
        )
