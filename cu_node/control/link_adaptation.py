"""Grants the users their MCSs before each frame, from what the CU has learnt of its drop."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from common.air.scheduler import Scheduler
from common.air.transmission import Occupancy, Transmission
from common.arrays import BoolArray, FloatArray, IntArray
from common.coding.mcs import qam_orders
from common.link.conditions import INSTANT_S
from common.link.schedule import Schedule
from common.protocol.known_channel import KnownChannel
from common.protocol.messages import McsGrant
from common.scenario.model import Scenario
from cu_node.allocation.problem import Allocator, OutOfTime, Problem, Solution, sampled
from cu_node.allocation.rates import predicted_errors
from cu_node.control.mcs_choice import McsChoice, UsableMcs, effective_sinr_db
from cu_node.control.nested_budgets import Budgets
from cu_node.control.solver import AT_THE_START, Occasion, Solver
from cu_node.records import AllocationRecord, DecodedBlocks


class LinkAdaptation:
    """A drop has new users, so nothing passes from one drop to the next."""

    def __init__(
        self, scenario: Scenario, schedule: Schedule, scheduler: Scheduler, allocator: Allocator
    ) -> None:
        self._scenario, self._schedule, self._scheduler = scenario, schedule, scheduler
        self._usable_mcs = UsableMcs(scenario)
        self.solver = TopQamSolver(scenario, allocator, qam_orders(self._usable_mcs.highest))
        self._next_frame = 0
        self._unsent: list[McsGrant] = []
        self._predicted_senders: BoolArray | None = None  # of the drop's newest allocation
        self._choice = McsChoice(self._usable_mcs, scenario.coding.target_bler)

    def due_grants(self, now_s: float) -> list[McsGrant]:
        while (
            self._next_frame < self._scenario.frames
            and self._schedule.mcs_grant_s(self._next_frame) <= now_s + INSTANT_S
        ):
            self._grant_next()
        grants, self._unsent = self._unsent, []
        return grants

    def transmission(self, frame: int) -> Transmission:
        """What the users send in a frame, whose MCSs are granted now if they have not been yet.

        In real time, an RU's message can refer to a frame before that frame's grant is due.
        """
        while self._next_frame <= frame:
            self._grant_next()
        return self._scheduler.transmission(frame)

    def expect(self, record: AllocationRecord) -> None:
        is_current = record.drop == self._scenario.drop_of(self._next_frame - 1)
        if is_current and record.senders is not None:
            answers = (record.problem, record.solution), self.solver.top_qam_answer(record.rus)
            levels_db = (_predicted_db(*answer, record.senders) for answer in answers)
            self._choice.expect(record.first_frame, record.problem.modulations, *levels_db)
            self._predicted_senders = record.senders

    def learn(self, frame: int, blocks: DecodedBlocks, *, all_arrived: bool) -> None:
        """Update the outer loop from the CRCs and the receiver's SINRs, not from the sent bits."""
        sinr_db, failed = effective_sinr_db(blocks.sinr), 1 - blocks.passed.mean(axis=1)
        self._choice.learn(frame, blocks.mcs, sinr_db, failed, all_arrived=all_arrived)

    def _grant_next(self) -> None:
        frame, self._next_frame = self._next_frame, self._next_frame + 1
        if frame % self._scenario.run.frames_per_drop == 0:
            self._choice = McsChoice(self._usable_mcs, self._scenario.coding.target_bler)
            self._predicted_senders = None
        mcs = self._choice.choose(frame, somebody_joins=self._somebody_joins(frame))
        self._unsent.append(McsGrant(frame=frame, mcs=mcs.tolist()))
        self._scheduler.granted.add(self._unsent[-1])

    def _somebody_joins(self, frame: int) -> bool:
        if self._predicted_senders is None:
            return False  # Before a drop's first reports, the CU does not know the users' cells.
        return bool((self._scheduler.occupancy(frame).senders & ~self._predicted_senders).any())


def _predicted_db(problem: Problem, solution: Solution, senders: BoolArray) -> FloatArray:
    """Each user's effective SINR on its own subbands, or NaN if it has none."""
    [errors] = predicted_errors(problem, solution.bits[None])
    sends = senders.repeat(len(errors) // len(senders), axis=0)
    sinr = np.where(sends, 1 / errors - 1, np.nan)
    return effective_sinr_db(sinr, sampled(problem).subband_shares)


@dataclass(frozen=True, eq=False)
class _TopQamAnswer:
    reports: dict[int, int]  # each RU's, by its frame
    budgets: Budgets
    occupancy: Occupancy
    answer: tuple[Problem, Solution]


class TopQamSolver(Solver):
    """Allocates for every user's highest QAM first, as a warm start for the granted QAM orders.

    An allocator spends no more bits on a user whose QAM is saturated, and link adaptation raises a
    QAM order only if the SINR allows it. Without the first solution, a user on a low order would
    never move up.
    """

    def __init__(self, scenario: Scenario, allocator: Allocator, highest_orders: IntArray) -> None:
        super().__init__(scenario, allocator)
        self._highest = highest_orders
        # The controller may try one more set of links after the set that it chooses.
        self._answers: deque[_TopQamAnswer] = deque(maxlen=2)

    def top_qam_answer(self, rus: frozenset[int]) -> tuple[Problem, Solution]:
        """For the highest modulations, with the newest reports and budgets of these RUs."""
        return next(one.answer for one in self._answers if one.reports.keys() == rus)

    def solve(
        self,
        reports: dict[int, KnownChannel],
        transmission: Transmission,
        budgets: Budgets,
        previous: Solution | None,
        out_of_time: OutOfTime | None,
        occasion: Occasion = AT_THE_START,
    ) -> tuple[Problem, Solution]:
        names, answers = {ru: report.frame for ru, report in reports.items()}, self._answers
        asked = names, budgets, transmission.occupancy
        top = next(
            (one for one in answers if (one.reports, one.budgets, one.occupancy) == asked), None
        )
        newest = answers[0] if answers else None
        if top is not None:
            answers.remove(top)
        if top is None or (occasion.may_design and self._scenario.design_s):
            start = newest.answer[1] if previous and newest else None
            at_top_qam = Transmission(transmission.occupancy, self._highest)
            answer = super().solve(reports, at_top_qam, budgets, start, out_of_time, occasion)
            top = _TopQamAnswer(*asked, answer)
        answers.appendleft(top)
        if np.array_equal(transmission.modulations, self._highest):
            return top.answer
        return super().solve(reports, transmission, budgets, top.answer[1], out_of_time, occasion)
