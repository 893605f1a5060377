from dataclasses import replace

import numpy as np
import pytest

from common.air.transmission import Occupancy, Transmission
from common.grids.legendre import from_terms
from common.protocol.channel_report import ChannelReport
from common.protocol.known_channel import tone_channel
from cu_node.allocation.allocators import find_allocator
from cu_node.allocation.problem import bits_per_ru, no_bits
from cu_node.control.nested_budgets import Budget
from cu_node.control.solver import Solver
from tests.in_memory import small
from tests.lopsided import from_everyone, gaussian


def test_the_problem_holds_each_rus_channel_noise_and_budget_in_its_own_place():
    scenario = small(
        deployment={"antennas": [2, 3, 1], "user_weights": [1, 2, 3, 4]},
        channel__speed_kmh=30,
        run={"prbs": 3, "prbs_per_subband": 2},
    )
    rng, grid, orders = np.random.default_rng(0), scenario.grid, np.array([4, 16, 64, 256])
    reports = {
        ru: ChannelReport(
            0, grid, rng.uniform(5, 50, (2, n)), rng.random((2, 1)), gaussian(rng, 2, 1, 2, n, 4)
        )
        for ru, n in ((1, 3), (2, 1))
    }
    budgets = tuple(Budget(frozenset({ru}), bits) for ru, bits in enumerate([0.0, 14.0, 6.0]))
    problem, solution = Solver(scenario, find_allocator("rmwf")).solve(
        reports, from_everyone(orders, grid), budgets, None, None
    )
    for ru, report in reports.items():
        own, channel = problem.owners == ru, from_terms(report.terms[:, 0], 20)
        noise, variances = 1 + report.uncertainty, np.sum(np.abs(channel) ** 2, axis=3)
        following = (variances[15] + noise) / (variances.mean(axis=0) + noise)
        np.testing.assert_allclose(problem.rows[:, own], channel[15])
        np.testing.assert_allclose(problem.noise[:, own], noise + 0 * report.powers)
        np.testing.assert_allclose(problem.powers[:, own], report.powers * following)
    assert problem.budgets[problem.groups].tolist() == [0, 0, 14, 14, 14, 6]
    assert (problem.weights.tolist(), problem.subband_shares.tolist()) == (
        [1, 2, 3, 4],
        [2 / 3, 1 / 3],
    )
    assert bits_per_ru(problem, solution) == pytest.approx([0, 14, 6], abs=0.1)


PIPE = (Budget(frozenset({0, 1, 2}), 12.0),)
TWO_SUBBANDS = {"prbs": 3, "prbs_per_subband": 2, "slots_per_frame": 1}


def asked(monkeypatch, senders=None, terms=1, out_of_time=None, **keys):
    """The requests to a chooser that gives every row 3 bits, and the solver's solution."""
    scenario, requests = small(**{"run": TWO_SUBBANDS} | keys), []

    def choose(request):
        requests.append(request)
        return request.problem, replace(no_bits(request.problem), bits=np.full((2, 12), 3.0))

    monkeypatch.setattr("cu_node.control.solver.resolve_name", lambda name: choose)
    grid = scenario.allocation_grid
    channel = gaussian(np.random.default_rng(1), terms, len(grid.tone_shares), 4, 4)
    reports = {1: tone_channel(0, grid, channel, np.zeros((2, 1)))}
    senders = np.ones((2, 4), bool) if senders is None else np.array(senders, bool)
    transmission = Transmission(Occupancy(scenario.grid, senders), np.full(4, 16))
    _, solution = Solver(scenario, None).solve(reports, transmission, PIPE, None, out_of_time)
    return requests, solution


def test_a_blind_allocation_takes_each_rus_rows_to_fall_in_power():
    problem, _ = Solver(small(deployment__antennas=[2, 3, 1]), None).solve_blind(PIPE)
    np.testing.assert_allclose(problem.powers, [[2, 3 / 2, 2, 3 / 2, 4 / 3, 2]])


def test_an_idle_user_has_no_weight_and_an_idle_subband_no_bits(monkeypatch):
    weighted = {"deployment__user_weights": [1, 2, 3, 4]}
    [request], solution = asked(monkeypatch, [[0, 0, 0, 0], [0, 1, 0, 1]], **weighted)
    assert request.problem.weights.tolist() == [0, 2, 0, 4]
    assert solution.bits.tolist() == [[0] * 12, [3] * 12]
    requests, solution = asked(monkeypatch, np.zeros((2, 4)))
    assert (requests, solution.bits.any()) == ([], False)


@pytest.mark.parametrize(("allocator", "objective"), [("rmwf", "max-min"), ("rwf", "sum")])
def test_the_objective_is_the_sum_where_the_allocator_knows_no_other(
    monkeypatch, allocator, objective
):
    [request], _ = asked(monkeypatch, compression={"allocator": allocator, "objective": "max-min"})
    assert request.problem.objective == objective


def test_a_chooser_is_out_of_time_only_if_the_caller_says_so(monkeypatch):
    [unhurried], _ = asked(monkeypatch)
    [hurried], _ = asked(monkeypatch, out_of_time=lambda: True)
    assert (unhurried.out_of_time(), hurried.out_of_time()) == (False, True)


@pytest.mark.parametrize(
    ("transform", "terms", "source", "moments", "must_follow"),
    [
        ("designed", 1, "auto", [15], False),
        ("designed", 1, "description", [15], True),
        ("designed", 2, "auto", [11, 1, 18, 8, 15, 5], True),
        ("klt", 2, "auto", [15], True),
    ],
)
def test_a_changing_block_channel_is_sampled_throughout_the_frame_only_for_mixed_streams(
    monkeypatch, transform, terms, source, moments, must_follow
):
    [request], _ = asked(
        monkeypatch,
        terms=terms,
        run=TWO_SUBBANDS | {"slots_per_frame": 20},
        channel__speed_kmh=30,
        compression__transform=transform,
        control__channel_from=source,
    )
    assert request.sample_points[0].tolist() == moments
    assert request.weights_must_follow == must_follow
    assert (request.problem.sample_rows is None) == (len(moments) == 1)


def test_a_real_carrier_is_sampled_in_the_middle_of_each_sixth_of_a_subband(monkeypatch):
    [request], _ = asked(monkeypatch, channel__resolution="re")
    tones = [[2, 6, 10, 14, 18, 22], [25, 27, 29, 31, 33, 35]]
    assert request.sample_points[1].tolist() == tones
    rows = request.reports[1].channel[0, tones]
    np.testing.assert_allclose(request.problem.sample_rows[:, :, 4:8], rows)
    np.testing.assert_allclose(
        request.problem.powers[:, 4:8], 1 + np.sum(abs(rows) ** 2, (1, 3)) / 6
    )
