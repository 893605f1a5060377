"""Whether an unreliable link is worth its bits.

An allocation counts on every link that has bits, so a link that often fails can leave the users
worse off than if it were down. The CU compares the expected utility with and without such a link.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from common.arrays import FloatArray
from cu_node.allocation.problem import Problem, Solution
from cu_node.allocation.rates import utilities, with_ceilings

LEAST_FAILURE_CHANCE = 0.01
"""A link whose chance of delivery is within this of the best link's is kept without a trial."""


@dataclass(frozen=True)
class LinkChoice:
    rus: frozenset[int]
    problem: Problem
    solution: Solution


def choose_links(
    chances: dict[int, float], solve: Callable[[frozenset[int]], tuple[Problem, Solution]]
) -> LinkChoice:
    """Leave out the least reliable links, one at a time, for as long as that pays.

    chances: by RU, that a frame is delivered. solve: gives the allocation for a set of RUs.
    """
    best = LinkChoice(frozenset(chances), *solve(frozenset(chances)))
    limit = max(chances.values()) - LEAST_FAILURE_CHANCE
    # With its own lower ceilings, a set of links would gain under max-min by cutting a user off.
    ceilings = with_ceilings(best.problem).ceilings
    for ru in sorted((ru for ru in chances if chances[ru] < limit), key=chances.__getitem__):
        without = LinkChoice(best.rus - {ru}, *solve(best.rus - {ru}))
        kept, dropped = (expected_utility(one, chances, ceilings) for one in (best, without))
        if dropped <= kept:
            break
        best = without
    return best


def expected_utility(
    choice: LinkChoice, chances: dict[int, float], ceilings: FloatArray | None = None
) -> float:
    """The utility less each link's expected loss, which is exact if only one link can fail."""
    rus, bits = sorted(choice.rus), choice.solution.bits
    failed = [bits * (choice.problem.owners != ru) for ru in rus]
    problem = replace(choice.problem, ceilings=ceilings)
    whole, *without_each = utilities(problem, np.stack([bits, *failed]))
    losses = (
        (1 - chances[ru]) * (whole - left) for ru, left in zip(rus, without_each, strict=True)
    )
    return float(whole - sum(losses))
