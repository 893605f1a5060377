"""Telling whether a problem is so like an earlier one that its solution is a good start."""

import numpy as np

from cu_node.allocation.problem import Origin, Problem

_BUDGET_CHANGE = 0.1
_GAIN_CHANGE = 0.15


def origin_of(problem: Problem) -> Origin:
    return Origin(problem.rows.real**2 + problem.rows.imag**2, problem.budgets.copy())


def is_near(problem: Problem, now: Origin, then: Origin) -> bool:
    """Whether every budget, and what each RU hears of each user, has changed by only a little."""
    if now.gains.shape != then.gains.shape or now.budgets.shape != then.budgets.shape:
        return False
    if (np.abs(now.budgets - then.budgets) > _BUDGET_CHANGE * then.budgets).any():
        return False
    variances = np.maximum(now.gains, then.gains).sum(axis=2) + problem.noise
    changes = problem.subband_shares @ (np.abs(now.gains - then.gains).sum(axis=2) / variances)
    # Weighting by the bits that a coefficient could use keeps the many empty ones from hiding it.
    heights = problem.subband_shares @ np.log2(variances)
    return bool((np.bincount(problem.owners, heights * (changes - _GAIN_CHANGE)) <= 0).all())
