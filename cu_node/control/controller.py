"""The control loop: one round a tick, which answers the RUs' reports and grants them the pipe."""

from collections.abc import Callable
from dataclasses import dataclass

from common.arrays import IntArray
from common.grid import Grid
from common.link.schedule import GRACE_S, INSTANT_S, Schedule
from common.protocol.messages import Message
from common.scenario.model import Scenario
from cu_node.allocation.problem import Allocator, OutOfTime, Problem, Solution
from cu_node.control.budgets import Budgets, budgets_for
from cu_node.control.grants import Grants
from cu_node.control.issued_allocations import IssuedAllocations
from cu_node.control.solver import Solver
from cu_node.link_view import LinkView
from cu_node.records import AllocationRecord

# A lost grant keeps an RU off the pipe for a tick, so its shares are sent more than once.
COPIES_ON_A_LOSSY_LINK = 3
TICKS_REPEATED = 4


@dataclass(frozen=True)
class _Decision:
    """What the newest allocation was made from."""

    tick: int
    drop: int
    budgets: Budgets
    reports: dict[int, int]
    solution: Solution


class Controller:
    def __init__(
        self,
        scenario: Scenario,
        links: list[LinkView],
        allocator: Allocator,
        modulations: Callable[[int], IntArray],
    ) -> None:
        self._scenario, self._links, self._modulations = scenario, links, modulations
        self._schedule = Schedule.of(scenario)
        self._solver = Solver(scenario, allocator)
        self.issued = IssuedAllocations(Grid.of(scenario), scenario.antennas)
        self.grants = Grants(scenario, links, self.issued)
        self.records: list[AllocationRecord] = []
        self._next_round = 0
        self._last: _Decision | None = None
        self._issue(0, None, 0.0, *self._solver.solve_blind(budgets_for(scenario, links, links)))
        self.grants.extend(-1)

    def orders_for(self, ru: int, tick: int) -> list[Message]:
        """What an RU needs to start at a tick."""
        return [self.issued.newest.messages[ru], self.grants.message(self._links[ru], tick)]

    def advance(self, now_s: float, out_of_time: OutOfTime | None) -> list[tuple[int, Message]]:
        """Hold a round if every live link has had its say, or if the wait for one is over."""
        schedule, tick = self._schedule, self._next_round
        overdue = int((now_s - schedule.patience_s / 2 + INSTANT_S) / schedule.frame_s) - 1
        heard = all(link.up_to_date(tick) for link in self._links if link.alive)
        if overdue < tick and not (heard and now_s > schedule.tick_s(tick)):
            return []
        tick = max(tick, overdue)
        self._next_round = tick + 1
        if tick < self._scenario.frames:
            self._reconsider(tick, now_s, out_of_time)
        first_new = self.grants.extend(tick)
        for link in self._links:
            link.silent_rounds += 1
        return [
            (link.ru, message) for link in self._links for message in self._answer(link, first_new)
        ]

    def forget_before(self, frame: int, named: set[int]) -> None:
        """`named`: the allocations that frames at hand still need."""
        horizon = frame - self._schedule.ticks_in(GRACE_S)
        self.issued.forget(
            horizon, named.union(*(link.allocations_maybe_held for link in self._links))
        )
        self.grants.forget_before(frame)

    def _reconsider(self, tick: int, now_s: float, out_of_time: OutOfTime | None) -> None:
        """Allocate afresh if the drop, the links, the budgets or the reports have changed."""
        alive = [link for link in self._links if link.alive]
        drop = self._newest_drop(alive, now_s)
        if drop is None:
            return
        reports = {link.ru: report for link in alive if (report := link.report_of(drop))}
        budgets = budgets_for(self._scenario, self._links, [self._links[ru] for ru in reports])
        names = {ru: report.frame for ru, report in reports.items()}
        last = self._last if self._last and self._last.drop == drop else None
        if last and last.budgets == budgets:
            too_soon = tick - last.tick < self._scenario.control.allocation_period
            if too_soon or last.reports == names:
                return
        problem, solution = self._solver.solve(
            reports, self._modulations(drop), budgets, last.solution if last else None, out_of_time
        )
        self._last = _Decision(tick, drop, budgets, names, solution)
        self._issue(self.grants.changeover(tick, now_s), drop, now_s, problem, solution)

    def _newest_drop(self, alive: list[LinkView], now_s: float) -> int | None:
        """The newest drop whose reports have all come or been given up on."""
        run = self._scenario.run
        drops = {self._scenario.drop_of(frame) for link in alive for frame in link.reports}
        for drop in sorted(drops, reverse=True):
            if self._last and drop < self._last.drop:
                break
            sent_by_s = self._schedule.tick_s((drop - run.first_drop) * run.frames_per_drop + 1)
            waited_s = now_s - sent_by_s + INSTANT_S
            if all(
                link.report_of(drop) or waited_s >= link.conditions.longest_delay_s
                for link in alive
            ):
                return drop
        return None

    def _issue(
        self, first_frame: int, drop: int | None, now_s: float, problem: Problem, solution: Solution
    ) -> None:
        self.issued.issue(first_frame, solution, self._solver.bits_per_ru(solution))
        number = self.issued.newest_number
        self.records.append(AllocationRecord(number, first_frame, drop, now_s, problem, solution))

    def _answer(self, link: LinkView, first_new_tick: int) -> list[Message]:
        """The grant, after the newest allocation for as long as the RU has not confirmed it."""
        grant = self.grants.message(link, first_new_tick - TICKS_REPEATED)
        messages: list[Message] = [grant] * (COPIES_ON_A_LOSSY_LINK if link.conditions.loss else 1)
        if link.status is None or link.status.allocation < self.issued.newest_number:
            messages.insert(0, self.issued.newest.messages[link.ru])
        return messages
