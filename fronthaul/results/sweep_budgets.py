"""The budget that keeps a share of the bound, where a sweep has tried several."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from common.arrays import FloatArray, IntArray
from fronthaul.metrics.intervals import Bootstrap, Interval, bits_for_share, placement_totals
from fronthaul.wording import aligned, as_setting, describe_point

BUDGET = "fronthaul.budget"
USUAL_SHARE = 0.95


@dataclass(frozen=True)
class NeededBudget:
    values: dict[str, Any]
    """Of the other varied keys."""
    budget: Interval
    """In bits per RE. It is NaN unless the budgets that were tried lie on both sides of it."""


def needed_budgets(
    points: Sequence[Mapping[str, Any]],
    per_drop: Mapping[str, FloatArray],
    placements: Sequence[IntArray],
    share: float,
) -> list[NeededBudget]:
    """One for each group of points that differ only in their budget."""
    groups: dict[str, list[int]] = defaultdict(list)
    for number, point in enumerate(points):
        if isinstance(point.get(BUDGET), int | float):
            groups[describe_point(_other_values(point))].append(number)
    needs = []
    for numbers in groups.values():
        drops = placements[numbers[0]]
        budgets = np.array([points[number][BUDGET] for number in numbers], float)
        gmi, bound = (per_drop[name][numbers, : len(drops)] for name in ("sum_gmi", "upper_bound"))
        budget = _needed_budget(budgets, gmi, bound, drops, share)
        needs.append(NeededBudget(_other_values(points[numbers[0]]), budget))
    return needs


def budgets_text(needs: Sequence[NeededBudget], share: float) -> str:
    """A table, or nothing if no budget is known."""
    if all(np.isnan(need.budget.value) for need in needs):
        return ""
    rows = [[*needs[0].values, f"Budget for {share:.0%}"]]
    rows += [[*map(as_setting, need.values.values()), f"{need.budget:.1f}"] for need in needs]
    note = f"The budget that keeps {share:.0%} of the bound is interpolated, with a 95% interval."
    return f"{aligned(rows)}\n\n{note}"


def _other_values(point: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in point.items() if key != BUDGET}


def _needed_budget(
    budgets: FloatArray, gmi: FloatArray, bound: FloatArray, placements: IntArray, share: float
) -> Interval:
    """budgets: [point]. gmi, bound: [point, drop], with NaN for a drop that has not finished."""
    if not np.isfinite(gmi).all():
        return Interval(np.nan)
    gmi, bound = (
        np.array([placement_totals(row, placements) for row in figure]) for figure in (gmi, bound)
    )
    bootstrap = Bootstrap(gmi.shape[1])
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = bootstrap.mean(gmi) / bootstrap.mean(bound)
    needed = bits_for_share(np.broadcast_to(budgets[:, None], shares.shape), shares, share)
    # Where the least budget is already enough, any smaller one might be too.
    needed[shares[budgets.argmin()] >= share] = 0
    return bootstrap.interval(needed) if 0 < needed[0] < np.inf else Interval(np.nan)
