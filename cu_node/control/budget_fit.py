"""Keeps any allocator within nested budgets, and within what O-RAN's headers leave of them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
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
    if not framing.has_uplane_headers:
        return _fit_payload(budgets, allocate)

    def attempt(limits: Budgets) -> _BudgetTrial:
        answer = _fit_payload(limits, allocate)
        packets = 8 * uplane_bytes(*answer, framing) / frame_res
        return _BudgetTrial(budgets, limits, answer, bits_per_ru(*answer), packets)

    fitting = attempt(budgets)
    while not fitting.fits:
        fitting = attempt(fitting.lowered_limits())
    if fitting.limits == budgets:
        return fitting.answer
    # The cuts may have removed whole rows with their headers, which leaves room for wider rows.
    fuller = attempt(fitting.limits_beside_its_headers())
    return fuller.answer if fuller.fits else fitting.answer


@dataclass(frozen=True)
class _BudgetTrial:
    """An allocation under some limits on the payload. The arrays are bits per RE, [ru]."""

    budgets: Budgets
    limits: Budgets  # one for each budget
    answer: Answer
    payload: FloatArray
    packets: FloatArray  # the payload with its headers

    @property
    def fits(self) -> bool:
        return not any(map(self._overspends, self.budgets))

    def lowered_limits(self) -> Budgets:
        limits = list(self.limits)
        for place, budget in enumerate(self.budgets):
            if self._overspends(budget):
                rus = list(budget.rus)
                payload_share = self.payload[rus].sum() / self.packets[rus].sum()
                limits[place] = replace(budget, bits=_UNDERSHOOT * payload_share * budget.bits)
        return tuple(limits)

    def limits_beside_its_headers(self) -> Budgets:
        headers, limits = self.packets - self.payload, list(self.budgets)
        for place, budget in enumerate(self.budgets):
            if budget.covers_headers:
                limits[place] = replace(budget, bits=budget.bits - headers[list(budget.rus)].sum())
        return tuple(limits)

    def _overspends(self, budget: Budget) -> bool:
        taken = self.packets[list(budget.rus)].sum()
        return budget.covers_headers and bool(taken > budget.bits + BUDGET_SLACK)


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
