"""Keeps any allocator within nested budgets, and within what O-RAN's headers leave of them."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from common.arrays import FloatArray
from common.link.framing import Framing
from cu_node.allocation.problem import BUDGET_SLACK, Problem, Solution, bits_per_ru
from cu_node.control.nested_budgets import Budget, Budgets, Groups

Answer: TypeAlias = tuple[Problem, Solution]
_UNDERSHOOT = 0.99
"""Headers shrink more slowly than the payload, so a budget is cut by more than its excess."""


def fit_budgets(
    budgets: Budgets, allocate: Callable[[Groups], Answer], framing: Framing, frame_res: int
) -> Answer:
    """Allocate until the payload fits every budget, with its U-plane headers where they count."""
    limits = budgets
    while True:
        answer = _fit_payload(limits, allocate)
        if not framing.has_uplane_headers:
            return answer
        payload, packets = bits_per_ru(*answer), 8 * uplane_bytes(*answer, framing) / frame_res
        lowered = tuple(
            _lowered(limit, budget, payload, packets)
            for limit, budget in zip(limits, budgets, strict=True)
        )
        if lowered == limits:
            return answer
        limits = lowered


def uplane_bytes(problem: Problem, solution: Solution, framing: Framing) -> FloatArray:
    """What each RU's O-RAN packets take in a frame, [ru]."""
    by_ru = np.split(solution.bits, np.flatnonzero(np.diff(problem.owners)) + 1, axis=1)
    sizes = [framing.uplane_bytes([rows[rows > 0] for rows in bits]) for bits in by_ru]
    return np.array(sizes, float)


def _fit_payload(budgets: Budgets, allocate: Callable[[Groups], Answer]) -> Answer:
    groups = Groups.outermost(budgets)
    while True:
        answer = allocate(groups)
        tighter = groups.tightened(bits_per_ru(*answer))
        if tighter is None:
            return answer
        groups = tighter


def _lowered(limit: Budget, budget: Budget, payload: FloatArray, packets: FloatArray) -> Budget:
    """The next limit on the payload under a budget. Both arrays are bits per RE, [ru]."""
    rus = list(budget.rus)
    taken = packets[rus].sum()
    if not budget.covers_headers or taken <= budget.bits + BUDGET_SLACK:
        return limit
    return replace(limit, bits=float(_UNDERSHOOT * payload[rus].sum() * budget.bits / taken))
