import json
from dataclasses import replace
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest

from bench.allocation import problem_of, shares_of_optimum
from common.compression.codecs.error_curve import CURVE_BITS
from common.stages import ALLOCATORS
from cu_node.allocation import rmwf as rmwf_module
from cu_node.allocation.allocators import allocate, find_allocator
from cu_node.allocation.iteration import Iteration
from cu_node.allocation.level_search import Found
from cu_node.allocation.problem import sampled
from cu_node.allocation.rates import objective, utilities
from cu_node.information import ccmi
from tests.lopsided import lopsided_problem


def rmwf(problem, *rest):
    return allocate(find_allocator("rmwf"), problem, *rest)


def objective_of(name, problem):
    return objective(problem, allocate(find_allocator(name), problem).bits)


@pytest.mark.parametrize("budget", [57, 448, [16] * 7])
@pytest.mark.parametrize("setting", [{}, {"loading": 3.0}, {"codec": "entropy"}])
def test_rmwf_is_never_worse_than_the_others(umi, budget, setting):
    for drop in range(6):
        problem = umi(budget, drop, **setting)
        values = {name: objective_of(name, problem) for name in ALLOCATORS}
        assert values["rmwf"] >= max(values.values()) - 1e-9


@pytest.mark.parametrize("budget", [8, pytest.param(16, marks=pytest.mark.long), [8, 6, 2]])
def test_rmwf_is_within_one_percent_of_enumeration(budget):
    shares = shares_of_optimum(20, budget)
    assert shares.mean() > 0.99
    assert 0.9 < shares.min() <= shares.max() < 1 + 1e-9


def test_no_move_of_two_bits_helps(umi):
    problem = umi(56)
    bits, unit = rmwf(problem).bits, 2 * np.eye(112)
    moved = np.array([bits - giver + taker for giver in unit[bits[0] > 0] for taker in unit])
    values = utilities(problem, moved)
    assert values.max() < objective(problem, bits) + 1e-3


def test_a_coefficient_without_bits_tells_nothing_and_32_bits_tell_all():
    problem = problem_of(np.diag([10, 3]).astype(complex)[None, None], np.array([16, 256]), 64)
    assert objective(problem, [0, 0]) == 0
    assert objective(problem, [0, 32]) == pytest.approx(ccmi(256, 9), abs=1e-5)


def test_bits_follow_the_weights():
    problem = problem_of(np.diag([11, 10]).astype(complex)[None, None], np.array([256, 256]), 8)
    for weights, bits in [([1, 0.01], [8, 0]), ([0.01, 1], [0, 8]), ([1e-6, 0], [8, 0])]:
        assert rmwf(replace(problem, weights=np.array(weights))).bits[0].tolist() == bits


def test_sharing_bits_across_subbands_beats_a_budget_for_each(umi):
    problem = umi(56, subbands=4)
    bands = [
        replace(umi(56), rows=rows[None], powers=powers[None])
        for rows, powers in zip(problem.rows, problem.powers, strict=True)
    ]
    assert objective_of("rmwf", problem) > np.mean([objective_of("rmwf", band) for band in bands])


@pytest.mark.parametrize("budget", [112, 116, 105])
def test_a_small_change_resumes_from_the_last_allocation(umi, budget):
    first = rmwf(umi(112))
    problem = replace(umi(budget), rows=1.02 * umi(budget).rows)
    resumed = rmwf(problem, first)
    assert resumed.origin is first.origin
    assert resumed.bits.sum() == budget
    assert objective(problem, resumed.bits) > 0.995 * objective_of("rmwf", problem)


def test_a_large_change_starts_afresh(umi):
    problem = umi(112)
    one_ru_down = replace(problem, rows=problem.rows * (problem.owners > 0)[:, None])
    for earlier in (umi(56), umi(112, drop=1), one_ru_down):
        solution = rmwf(problem, previous := rmwf(earlier))
        assert solution.origin is not previous.origin
        assert np.array_equal(solution.bits, rmwf(problem).bits)


@pytest.mark.parametrize("checks", [0, 3, 12, 20])
def test_a_deadline_leaves_a_usable_answer(umi, checks):
    problem, asked = umi(112), count()
    solution = rmwf(problem, None, lambda: next(asked) >= checks)
    assert solution.bits.sum() == 112
    assert objective(problem, solution.bits) >= objective_of("rwf", problem)
    assert next(asked) <= checks + 4


@pytest.mark.long
@pytest.mark.parametrize("row", [0, 1, 2, 3])
def test_the_objective_reaches_what_an_independent_model_measured(reference, row):
    expected = json.loads((reference / "umi_drops.json").read_text())["sum_gmi"][row]
    budget = expected["budget"] if expected["constraint"] == "sum" else [expected["budget"] / 7] * 7
    with np.load(reference / "umi_drops.npz") as file:
        channels, modulations = file["H"] * 10 ** ((129.2 - 12.25) / 20), file["modulation"]
    values = [
        objective_of("rmwf", problem_of(channel[None].astype(complex), orders, budget))
        for channel, orders in zip(channels, modulations, strict=True)
    ]
    assert np.mean(values) > expected["rmwf-fitted"]


@pytest.fixture
def iterated(monkeypatch):
    """The start, the error curve and the result of each iteration."""
    calls, converge = [], Iteration.converge

    def noting(self, start, curve, *rest):
        calls.append(SimpleNamespace(start=start, curve=curve))
        calls[-1].result = converge(self, start, curve, *rest)
        return calls[-1].result

    monkeypatch.setattr(Iteration, "converge", noting)
    return calls


@pytest.fixture
def searched(monkeypatch):
    """What each refinement or search is given. Either one answers with no bits."""
    given = []

    def refine(refinement, bits):
        given.append(refinement)
        return np.zeros_like(bits)

    def search(problem, start, out_of_time):
        given.append(start)
        return Found(np.zeros_like(start), 0)

    methods = SimpleNamespace(refine=refine, search=search)
    monkeypatch.setattr(rmwf_module, "methods_for", lambda _: methods)
    return given


def test_a_resumed_iteration_starts_from_what_stood_above_the_last_water(iterated):
    problem = lopsided_problem(codec="dithered")
    first = rmwf(problem)
    rmwf(problem, first)
    above = first.vessel - first.mercury - first.water[problem.groups]
    np.testing.assert_allclose(iterated[-1].start, above.clip(0), atol=1e-8)


def test_the_search_ranks_the_rows_by_their_height_times_their_mean_error_scale(searched):
    problem = lopsided_problem(samples=3)
    solution = rmwf(problem)
    log_scales = np.log2(np.pi * np.e / 6 * sampled(problem).powers).reshape(2, 3, 5).mean(axis=1)
    np.testing.assert_allclose(
        searched[0].priority, solution.vessel - solution.mercury + log_scales
    )


def test_a_fair_search_starts_with_unsent_rows_at_their_depth_and_again_with_a_surplus(
    iterated, searched
):
    problem = lopsided_problem(codec="dithered", objective="proportional", budgets=np.array([3, 4]))
    solution = rmwf(problem)
    real, unsent = iterated[-1].result, iterated[-1].result <= 0.1
    depths = solution.vessel - solution.mercury - solution.water[problem.groups]
    assert 0 < unsent.sum() < 10
    np.testing.assert_allclose(searched[-2][unsent], depths[unsent])
    np.testing.assert_allclose(searched[-2][~unsent], real[~unsent])
    np.testing.assert_allclose(searched[-1] - searched[-2], 1.5)
    # In its error model a row without bits tells nothing.
    assert np.interp([0, 1, 3], CURVE_BITS, iterated[-1].curve[:, 0]) == pytest.approx([0, 1, 7])


@pytest.mark.parametrize(
    ("rows", "codec", "exchanges"), [(12, "dithered", 1), (13, "dithered", 0), (12, "entropy", 0)]
)
def test_every_exchange_is_tried_only_among_few_rows_of_discrete_bits(
    monkeypatch, rows, codec, exchanges
):
    tried = []

    def exchange_levels(problem, bits, out_of_time):
        tried.append(bits)
        return bits

    monkeypatch.setattr(rmwf_module, "exchange_levels", exchange_levels)
    channels = np.arange(1, rows + 1, dtype=complex).reshape(1, rows, 1, 1)
    problem = problem_of(channels, np.array([16]), 8, codec=codec, objective="proportional")
    rmwf(problem, None, lambda: True)
    assert len(tried) == exchanges
