"""Budgets on nested sets of RUs, for allocators that know only disjoint groups.

At first only the outermost budgets bind, and each is one group. If the allocation then overspends
an inner budget, that budget binds too: its RUs become a group of their own, and the budget around
them keeps the rest. For waterfilling this gives the exact solution, in which every set has its own
water level and an RU stands in the highest level above it.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np

from common.arrays import FloatArray, IntArray
from cu_node.allocation.problem import BUDGET_SLACK


@dataclass(frozen=True)
class Budget:
    rus: frozenset[int]
    bits: float  # per RE
    covers_headers: bool = False  # whether O-RAN's packet headers must fit in the bits as well


Budgets: TypeAlias = tuple[Budget, ...]
"""Any two are disjoint, or else the earlier one holds the later one. Every RU is in some."""


@dataclass(frozen=True)
class Groups:
    """The disjoint groups that follow from the budgets which bind."""

    budgets: Budgets
    binding: frozenset[int]  # their places in `budgets`

    @classmethod
    def outermost(cls, budgets: Budgets) -> Self:
        budgets = _without_needless(budgets)
        covered: set[int] = set()
        binding = set()
        for place, budget in enumerate(budgets):
            if covered.isdisjoint(budget.rus):
                binding.add(place)
                covered |= budget.rus
        return cls(budgets, frozenset(binding))

    @property
    def of_rus(self) -> IntArray:
        """Each RU's group, [ru]."""
        return self._partition[0]

    @property
    def bits(self) -> FloatArray:
        """Each group's budget, [group]."""
        return self._partition[1]

    def tightened(self, spent: FloatArray) -> Self | None:
        """The groups to try after an allocation that spent these bits, [ru], or None if it fits.

        A budget may be overspent only because one inside it is, so the innermost bind first. Those
        inside a budget that newly binds are released, since its higher water may satisfy them.
        """
        overspent = [
            place
            for place, budget in enumerate(self.budgets)
            if place not in self.binding
            and spent[list(budget.rus)].sum() > budget.bits + BUDGET_SLACK
        ]
        if not overspent:
            return None
        innermost = {
            place for place in overspent if not any(self._holds(place, one) for one in overspent)
        }
        kept = {
            place for place in self.binding if not any(self._holds(one, place) for one in innermost)
        }
        return replace(self, binding=frozenset(kept | innermost))

    def _holds(self, outer: int, inner: int) -> bool:
        return outer < inner and self.budgets[inner].rus <= self.budgets[outer].rus

    @cached_property
    def _partition(self) -> tuple[IntArray, FloatArray]:
        innermost: dict[int, int] = {}  # by RU: the place of its innermost binding budget
        left: dict[int, float] = {}
        for place in sorted(self.binding):
            budget = self.budgets[place]
            left[place] = budget.bits
            if (around := innermost.get(min(budget.rus))) is not None:
                left[around] -= budget.bits
            innermost |= dict.fromkeys(budget.rus, place)
        places, groups = np.unique([innermost[ru] for ru in sorted(innermost)], return_inverse=True)
        return groups, np.array([max(left[place], 0.0) for place in places.tolist()])


def _without_needless(budgets: Budgets) -> Budgets:
    """Leave out each budget that the budgets inside it cannot overspend, which spares a trial."""
    kept: list[Budget] = []
    widest: dict[int, Budget] = {}  # by RU: the outermost of those that are kept so far
    for budget in reversed(budgets):
        if budget.rus <= widest.keys():
            inside = dict.fromkeys(widest[ru] for ru in budget.rus)
            if sum(one.bits for one in inside) <= budget.bits + BUDGET_SLACK:
                continue
        kept.append(budget)
        widest |= dict.fromkeys(budget.rus, budget)
    return tuple(reversed(kept))
