"""What each optimizer adds to the measured GMI, and what it costs, by running without it."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any
from unittest.mock import patch

import numpy as np

import fronthaul
from bench.figure import Figure
from common.arrays import FloatArray
from cu_node.allocation import pair_search, refinement, row_design
from cu_node.allocation.bit_methods import round_bits
from cu_node.allocation.level_search import Found, search_levels
from cu_node.allocation.problem import OutOfTime, Problem
from cu_node.control.solver import Solver

BASE = {"fronthaul.budget": 112, "run.drops": 16, "run.frames_per_drop": 1}
SUBBANDS = {"run.prbs": 8, "run.prbs_per_subband": 1, "run.slots_per_frame": 4, "run.drops": 8}
LEAN = {"fronthaul.budget": 56, "fronthaul.constraint": "per-ru"}
LOCAL = {"compression.transform": "local-mmse"}
WIDTHS = {"compression.codec": "bfp", "compression.mantissa_bits": [2, 4, 6, 9]}
DESIGNED = {"compression.transform": "designed"}


def _by_levels(
    problem: Problem, bits: FloatArray, priority: FloatArray, out_of_time: OutOfTime
) -> FloatArray:
    return search_levels(problem, bits, out_of_time)[0]


def _by_rounding(problem: Problem, bits: FloatArray, out_of_time: OutOfTime) -> Found:
    return Found(round_bits(problem, bits), 0.0)


def _run(keys: dict[str, Any], change: AbstractContextManager[object]) -> tuple[float, float]:
    """The sum GMI, and the median seconds of an allocation."""
    times: list[float] = []
    solve: Callable[..., object] = Solver.solve

    def timed(*arguments: object) -> object:
        start = time.process_time()
        answer = solve(*arguments)
        times.append(time.process_time() - start)
        return answer

    with change, patch.object(Solver, "solve", timed):
        return fronthaul.run(None, BASE | keys).sum_gmi, float(np.median(times))


def _against(name: str, keys: dict[str, Any], other: AbstractContextManager[Any]) -> list[Figure]:
    (gmi, seconds), (other_gmi, other_seconds) = _run(keys, nullcontext()), _run(keys, other)
    return [
        Figure(f"{name}: GMI gained", 100 * (gmi / other_gmi - 1), "%"),
        Figure("  Time of an allocation, with over without", seconds / other_seconds, "x"),
    ]


def measure() -> list[Figure]:
    no_pairs = patch.object(refinement, "search_pairs", lambda problem, bits, *rest: bits)
    levels_for_pairs = patch.object(refinement, "search_pairs", _by_levels)
    no_exchange = patch.object(pair_search, "_exchange", lambda *rest: None)
    no_levels = patch.object(refinement, "search_levels_twice", _by_rounding)
    no_descent = patch.object(row_design, "ascend", lambda model, start, *rest, **keys: start)
    return [
        *_against("The pair search", {}, no_pairs),
        *_against("The pair search, over the level search", {}, levels_for_pairs),
        *_against("The same on 8 subbands", SUBBANDS, levels_for_pairs),
        *_against("The same under local-mmse", LOCAL, levels_for_pairs),
        *_against("Exchanges between 8 subbands, at 8 bits per RU", SUBBANDS | LEAN, no_exchange),
        *_against("The level search among BFP's widths", WIDTHS, no_levels),
        *_against("L-BFGS on the designed rows", DESIGNED, no_descent),
    ]
