"""How long a design takes, and what its leaner streams cost when a link dies."""

import time
from unittest.mock import patch

import numpy as np

import fronthaul
from bench.allocation import iteration_seconds
from bench.figure import Figure
from cu_node.allocation import row_design
from cu_node.allocation.problem import Problem, Solution
from cu_node.allocation.row_choice import Request

CUT_FRAME, FRAMES = 2, 12


def measure() -> list[Figure]:
    pooled, per_ru = (_design_seconds(constraint) for constraint in ("sum", "per-ru"))
    literal, _ = iteration_seconds(16)
    return [
        Figure("A design for 7 x 16, 112 bits in sum", 1e3 * pooled, "ms"),
        Figure("That in literal iterations", pooled / literal, "x", at_most=2),
        Figure("The same with 16 bits per RU", per_ru / literal, "x", at_most=2),
        *(figure for transform in ("klt", "designed") for figure in _outage(transform)),
    ]


def _design_seconds(constraint: str) -> float:
    times, chooser = [], row_design.design

    def timed(request: Request) -> tuple[Problem, Solution]:
        start = time.perf_counter()
        answer = chooser(request)
        times.append(time.perf_counter() - start)
        return answer

    keys = {"fronthaul.budget": 112, "fronthaul.constraint": constraint, "run.slots_per_frame": 1}
    with patch.object(row_design, "design", timed):
        fronthaul.run(None, keys | {"compression.transform": "designed"})
    return float(np.median(times))


def _outage(transform: str) -> list[Figure]:
    """Each of 14 drops is a run, in which one RU's link dies. Figures are of the whole bound."""
    keys = {"compression.transform": transform, "fronthaul.budget": 112, "run.drops": 1}
    keys |= {"run.frames_per_drop": FRAMES}
    gmi, bound = np.zeros(FRAMES), 0.0
    for drop in range(14):
        cut = {"at_s": (CUT_FRAME + 0.95) / 100, "ru": drop % 7, "down": True}
        result = fronthaul.run(None, keys | {"run.first_drop": drop, "events": [cut]})
        gmi, bound = gmi + result.frames["sum_gmi"], bound + result.upper_bound
    frames = {"before a link dies": 0, "until the CU notices": CUT_FRAME, "after": -1}
    return [
        Figure(f"{transform}, {when}", 100 * gmi[at] / bound, "%") for when, at in frames.items()
    ]
