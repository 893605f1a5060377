"""How fast the allocators are beside the paper's literal iteration, and how near the optimum."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from bench.channel import draw_drops
from bench.figure import Figure, median_seconds
from bench.literal import literal_iteration
from common.air.channels.channel import unit_scale
from common.arrays import ComplexArray, FloatArray, IntArray
from common.scenario.model import Scenario
from common.scenario.sections import Deployment
from cu_node.allocation.allocators import allocate, find_allocator
from cu_node.allocation.problem import Problem, Solution
from cu_node.allocation.rates import objective, utilities
from cu_node.allocation.rmwf_paper import paper_iterates

DROPS = 20


def problem_of(
    channels: ComplexArray, modulations: IntArray, budget: float | Sequence[float], **rest: Any
) -> Problem:
    """channels: in units of the noise, [subband, ru, antenna, user]. budget: a total, or per RU."""
    subbands, rus, antennas, users = channels.shape
    rows = (np.linalg.svd(channels)[0].conj().mT @ channels).reshape(subbands, -1, users)
    owners = np.repeat(np.arange(rus), antennas)
    problem = Problem(
        rows=rows,
        powers=1 + np.sum(np.abs(rows) ** 2, axis=2),
        noise=np.ones(rows.shape[:2]),
        owners=owners,
        groups=owners if isinstance(budget, Sequence) else 0 * owners,
        budgets=np.array(budget, float, ndmin=1),
        subband_shares=np.full(subbands, 1 / subbands),
        modulations=modulations,
        weights=np.ones(users),
    )
    return replace(problem, **rest)


def umi_drops(drops: int, **deployment: Any) -> tuple[ComplexArray, IntArray]:
    """Channels in units of the noise, [drop, ru, antenna, user], and modulations [drop, user]."""
    scenario = Scenario(deployment=Deployment(**deployment))
    gains, modulations = draw_drops(scenario, drops)
    return gains * unit_scale(scenario), modulations


def best_even_objective(problem: Problem) -> float:
    """The objective of the best even allocation of one subband, by trying them all."""
    groups = []
    for group, budget in enumerate(problem.budgets.astype(int)):
        ways = product(range(0, budget + 1, 2), repeat=int(np.sum(problem.groups == group)))
        groups.append([bits for bits in ways if sum(bits) == budget])
    choices = np.array([sum(parts, ()) for parts in product(*groups)], float)[:, None]
    return float(utilities(problem, choices).max())


def shares_of_optimum(drops: int, budget: float | Sequence[float]) -> FloatArray:
    """rmwf's objective over the best possible, on 3 RUs of 2 antennas with 4 users: [drop]."""
    channels, modulations = umi_drops(drops, rus=3, antennas=2, users=4)
    problems = [problem_of(h[None], m, budget) for h, m in zip(channels, modulations, strict=True)]
    return np.array([objective(p, _rmwf(p).bits) / best_even_objective(p) for p in problems])


def _rmwf(problem: Problem, previous: Solution | None = None) -> Solution:
    return allocate(find_allocator("rmwf"), problem, previous)


def iteration_seconds(antennas: int) -> tuple[float, float]:
    """Of one literal iteration, and one of ours."""
    (channels,), (modulations,) = umi_drops(1, antennas=antennas)
    problem, bases = problem_of(channels[None], modulations, 224), np.linalg.svd(channels)[0]
    iterates = paper_iterates(problem)
    arguments = channels, bases, problem.powers[0], modulations, next(iterates)[0], 224
    ours = median_seconds(lambda: [next(iterates) for _ in range(100)], 9) / 100
    return median_seconds(lambda: literal_iteration(*arguments)), ours


def _allocation_seconds(budget: float | Sequence[float], resume: bool = False) -> float:
    drops = zip(*umi_drops(DROPS), strict=True)
    problems = [problem_of(channels[None], orders, budget) for channels, orders in drops]
    cases = [(problem, _rmwf(problem) if resume else None) for problem in problems]
    return median_seconds(lambda: [_rmwf(*case) for case in cases]) / DROPS


def _wide_seconds(subbands: int) -> float:
    """Each subband is a drop of its own, which is the least that subbands can have in common."""
    channels, modulations = umi_drops(subbands)
    problem = problem_of(channels, modulations[0], 224)
    return median_seconds(lambda: _rmwf(problem), 3)


def _large_seconds(rus: int, antennas: int) -> float:
    channels, modulations = umi_drops(1, rus=rus, antennas=antennas, users=2 * rus)
    problem = problem_of(channels, modulations[0], 32 * rus)
    return median_seconds(lambda: _rmwf(problem), 1)


def measure() -> list[Figure]:
    (literal, ours), (literal_32, ours_32) = iteration_seconds(16), iteration_seconds(32)
    full, per_ru = _allocation_seconds(224), _allocation_seconds([32] * 7)
    wide = _wide_seconds(270)
    budgets: list[float | Sequence[float]] = [8, 16, [4, 4, 4], [8, 6, 2]]
    shares = 100 * np.concatenate([shares_of_optimum(50, budget) for budget in budgets])
    return [
        Figure("The literal iteration at 7 x 16", literal * 1e3, "ms"),
        Figure("That over our iteration", literal / ours, "x", at_least=50),
        Figure("The same at 32 antennas", literal_32 / ours_32, "x", at_least=250),
        Figure("A full allocation at 7 x 16, 224 bits in sum", full * 1e3, "ms"),
        Figure("That in literal iterations", full / literal, "x", at_most=6),
        Figure("The same with 32 bits per RU", per_ru / literal, "x", at_most=6),
        Figure("Resumed from the last allocation", _allocation_seconds(224, True) * 1e3, "ms"),
        Figure("An allocation of 270 subbands", wide, "s"),
        Figure("That over 27 subbands", wide / _wide_seconds(27), "x", at_most=11),
        Figure("An allocation at 19 x 64 with 38 users", _large_seconds(19, 64), "s"),
        Figure("An allocation at 61 x 64 with 122 users", _large_seconds(61, 64), "s"),
        Figure("rmwf over the best even allocation, mean", shares.mean(), "%", at_least=99),
        Figure("rmwf over the best even allocation, worst", shares.min(), "%"),
    ]
