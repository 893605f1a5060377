"""Grants the users their MCSs before each frame, from what the CU has learnt of its drop."""

from common.air.granted_mcs import GrantedMcs
from common.arrays import FloatArray, IntArray
from common.coding.mcs import qam_orders
from common.link.conditions import INSTANT_S
from common.link.schedule import Schedule
from common.protocol.messages import McsGrant
from common.scenario.model import Scenario
from cu_node.allocation.objective import predicted_sinrs
from cu_node.allocation.problem import Allocator, Problem, Solution, sampled
from cu_node.control.headroom_solver import HeadroomSolver
from cu_node.control.mcs_choice import McsChoice, McsLadder, effective_sinr_db
from cu_node.records import AllocationRecord, DecodedBlocks


class LinkAdaptation:
    """A drop has new users, so nothing passes from one drop to the next."""

    def __init__(
        self, scenario: Scenario, schedule: Schedule, granted: GrantedMcs, allocator: Allocator
    ) -> None:
        self._scenario, self._schedule, self._granted = scenario, schedule, granted
        self._ladder = McsLadder(scenario)
        self.solver = HeadroomSolver(scenario, allocator, qam_orders(self._ladder.highest))
        self._next_frame = 0
        self._unsent: list[McsGrant] = []
        self._choice = McsChoice(self._ladder, scenario.coding.target_bler)

    def due_grants(self, now_s: float) -> list[McsGrant]:
        while (
            self._next_frame < self._scenario.frames
            and self._schedule.mcs_grant_s(self._next_frame) <= now_s + INSTANT_S
        ):
            self._grant_next()
        grants, self._unsent = self._unsent, []
        return grants

    def orders(self, frame: int) -> IntArray:
        """In real time an RU's message may name a frame before its grant is due, which fixes it."""
        while self._next_frame <= frame:
            self._grant_next()
        return qam_orders(self._granted.of(frame))

    def expect(self, record: AllocationRecord) -> None:
        if record.drop == self._scenario.drop_of(self._next_frame - 1):
            answers = (record.problem, record.solution), self.solver.unhindered
            levels_db = (_predicted_db(*answer) for answer in answers)
            self._choice.expect(record.first_frame, record.problem.modulations, *levels_db)

    def learn(self, frame: int, blocks: DecodedBlocks, *, all_heard: bool) -> None:
        """It reads the CRCs and the receiver's own SINRs, and nothing of what was sent."""
        sinr_db, failed = effective_sinr_db(blocks.sinr), 1 - blocks.passed.mean(axis=1)
        self._choice.learn(frame, blocks.mcs, sinr_db, failed, all_heard=all_heard)

    def _grant_next(self) -> None:
        frame, self._next_frame = self._next_frame, self._next_frame + 1
        if frame % self._scenario.run.frames_per_drop == 0:
            self._choice = McsChoice(self._ladder, self._scenario.coding.target_bler)
        self._unsent.append(McsGrant(frame=frame, mcs=self._choice.choose(frame).tolist()))
        self._granted.add(self._unsent[-1])


def _predicted_db(problem: Problem, solution: Solution) -> FloatArray:
    [sinr] = predicted_sinrs(problem, solution.bits[None])
    return effective_sinr_db(sinr, sampled(problem).subband_shares)
