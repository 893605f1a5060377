from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest

from common.air.scheduler import Scheduler
from common.air.transmission import Occupancy
from common.link.schedule import Schedule
from cu_node.allocation.problem import no_bits
from cu_node.control import link_adaptation
from cu_node.control.link_adaptation import LinkAdaptation, TopQamSolver
from cu_node.control.solver import Occasion, Solver
from cu_node.records import AllocationRecord, DecodedBlocks
from tests.in_memory import small
from tests.lopsided import from_everyone, lopsided_problem

SENDERS = np.array([[1, 1, 0], [0, 1, 0]], bool)
SINRS = np.array([[10.0, 100, 7], [3, 100, 7]])


@pytest.fixture
def choice(monkeypatch):
    choice = Mock(choose=Mock(return_value=np.array([3, 12, 25])))
    monkeypatch.setattr(link_adaptation, "McsChoice", lambda *_: choice)
    return choice


@pytest.fixture
def adaptation(choice, monkeypatch):
    """Drops have three frames. In frame 2, user 0 also begins to send on the second subband."""
    scenario = small(
        deployment__users=3,
        coding__code="ldpc",
        run={"drops": 2, "frames_per_drop": 3, "prbs": 2, "prbs_per_subband": 1},
    )

    def occupancy(frame):
        return Occupancy(scenario.grid, SENDERS | [frame == 2, False, False])

    scheduler = Scheduler(scenario, None, occupancy)
    adaptation = LinkAdaptation(scenario, Schedule(scenario), scheduler, None)
    adaptation.solver.top_qam_answer = lambda rus: (record(0).problem, record(0).solution)
    monkeypatch.setattr(link_adaptation, "predicted_errors", lambda *_: [1 / (1 + SINRS)])
    return adaptation


def record(drop, senders=SENDERS):
    problem = lopsided_problem()
    return AllocationRecord(1, 2, drop, 0.0, problem, no_bits(problem), senders=senders)


def test_each_frame_is_granted_once_by_its_start(adaptation):
    assert [grant.frame for grant in adaptation.due_grants(0.02 - 1e-10)] == [0, 1, 2]
    assert adaptation.transmission(3).modulations.tolist() == [4, 64, 256]
    assert [grant.frame for grant in adaptation.due_grants(9)] == [3, 4, 5]


def test_only_the_present_drops_allocation_predicts_each_users_sinr_on_its_own_subbands(
    adaptation, choice
):
    adaptation.due_grants(0.02)
    for one in (record(1), record(0, senders=None)):
        adaptation.expect(one)
    choice.expect.assert_not_called()
    adaptation.expect(record(0))
    first_frame, _, sinr_db, _ = choice.expect.call_args.args
    assert first_frame == 2
    np.testing.assert_allclose(sinr_db, [10, 20, np.nan], atol=0.01)


def test_somebody_joins_where_one_subband_has_a_sender_whom_the_allocation_lacks(
    adaptation, choice
):
    adaptation.due_grants(0)
    adaptation.expect(record(0))
    adaptation.due_grants(0.03)
    joins = [call.kwargs["somebody_joins"] for call in choice.choose.call_args_list]
    assert joins == [False, False, True, False]


def test_the_outer_loop_learns_each_users_share_of_failed_crcs(adaptation, choice):
    passed = np.array([[1, 0, 1, 1], [0, 0, 0, 1], [1, 1, 1, 1]], bool)
    blocks = DecodedBlocks(np.array([3, 12, 25]), np.ones(3), passed, ~passed, SINRS[:1])
    adaptation.learn(4, blocks, all_arrived=True)
    _, _, sinr_db, failed = choice.learn.call_args.args
    assert (sinr_db[1], failed.tolist()) == (pytest.approx(20, abs=0.01), [0.25, 0.75, 0])


def solves(monkeypatch, occasions, **keys):
    """Each solve's QAM and the number of the solve that it starts from.

    occasions: the report's frame, whether the drop has an earlier solution, and `may_design`.
    """
    solved, scenario = [], small(coding__code="ldpc", **keys)

    def solve(self, reports, transmission, budgets, previous, *_):
        solved.append((transmission.modulations[0], previous))
        return "problem", len(solved)

    monkeypatch.setattr(Solver, "solve", solve)
    solver = TopQamSolver(scenario, None, np.full(4, 256))
    granted = from_everyone(np.full(4, 16), scenario.grid)
    for frame, has_previous, may_design in occasions:
        reports, previous = {1: SimpleNamespace(frame=frame)}, "earlier" if has_previous else None
        solver.solve(reports, granted, (), previous, None, Occasion(frame, may_design))
    return solved


def test_the_top_qam_is_solved_once_for_each_report_and_starts_from_its_own_drop(monkeypatch):
    occasions = [(0, True, True), (0, True, True), (1, True, True), (6, False, True)]
    assert solves(monkeypatch, occasions) == [
        *[(256, None), (16, 1)],
        (16, 1),
        *[(256, 1), (16, 4)],
        *[(256, None), (16, 6)],
    ]


def test_the_top_qam_is_solved_again_when_a_design_has_had_its_time(monkeypatch):
    occasions = [(0, False, False), (0, True, False), (0, True, True)]
    solved = solves(
        monkeypatch, occasions, control__loop="ahead", compression__transform="designed"
    )
    assert [order for order, _ in solved] == [256, 16, 16, 256, 16]
