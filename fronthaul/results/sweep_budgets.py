"""The budget and the capacity that keep a share of the bound, from a sweep of several budgets."""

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
    capacity: Interval
    """Of all the links together, in bits per RE: the budget, and for every RU the most headers and
    channel reports that any RU sent with one frame. The interval takes that overhead as fixed."""


def needed_budgets(
    points: Sequence[Mapping[str, Any]],
    per_drop: Mapping[str, FloatArray],
    placements: Sequence[IntArray],
    rus: Sequence[int],
    share: float,
) -> list[NeededBudget]:
    """One for each group of points that differ only in their budget. rus: [point]."""
    groups: dict[str, list[int]] = defaultdict(list)
    for number, point in enumerate(points):
        if isinstance(point.get(BUDGET), int | float):
            groups[describe_point(_other_values(point))].append(number)
    needs = []
    for numbers in groups.values():
        drops = placements[numbers[0]]
        budgets = np.array([points[number][BUDGET] for number in numbers], float)
        gmi, bound, overheads = (
            per_drop[name][numbers, : len(drops)]
            for name in ("sum_gmi", "upper_bound", "peak_overhead_bits_per_re")
        )
        # A link must carry its busiest frames, so a mean over the drops would be too small.
        capacities = budgets + rus[numbers[0]] * overheads.max(axis=1)
        budget, capacity = (
            _needed_bits(bits, gmi, bound, drops, share) for bits in (budgets, capacities)
        )
        needs.append(NeededBudget(_other_values(points[numbers[0]]), budget, capacity))
    return needs


def budgets_text(needs: Sequence[NeededBudget], share: float) -> str:
    """A table, or nothing if no budget is known."""
    if all(np.isnan(need.budget.value) for need in needs):
        return ""
    rows = [[*needs[0].values, f"Budget for {share:.0%}", "Capacity"]]
    rows += [
        [*map(as_setting, need.values.values()), f"{need.budget:.1f}", f"{need.capacity:.1f}"]
        for need in needs
    ]
    note = (
        f"The budget that keeps {share:.0%} of the bound is interpolated, with a 95% interval.\n"
        "The capacity adds the busiest frame's headers and channel reports.\n"
        "Both are in bits per RE, for all RUs together."
    )
    return f"{aligned(rows, len(needs[0].values))}\n\n{note}"


def _other_values(point: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in point.items() if key != BUDGET}


def _needed_bits(
    bits: FloatArray, gmi: FloatArray, bound: FloatArray, placements: IntArray, share: float
) -> Interval:
    """bits: [point]. gmi, bound: [point, drop], with NaN for a drop that has not finished."""
    if not (np.isfinite(gmi).all() and np.isfinite(bits).all()):
        return Interval(np.nan)
    gmi, bound = (
        np.array([placement_totals(row, placements) for row in figure]) for figure in (gmi, bound)
    )
    bootstrap = Bootstrap(gmi.shape[1])
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = bootstrap.mean(gmi) / bootstrap.mean(bound)
    needed = bits_for_share(np.broadcast_to(bits[:, None], shares.shape), shares, share)
    # Where the least budget is already enough, any smaller one might be too.
    needed[shares[bits.argmin()] >= share] = 0
    return bootstrap.interval(needed) if 0 < needed[0] < np.inf else Interval(np.nan)
