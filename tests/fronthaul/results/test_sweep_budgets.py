import numpy as np
import pytest

import fronthaul
from fronthaul.results.sweep_budgets import budgets_text, needed_budgets

BUDGETS = [40, 10, 20]
BOUNDS = np.array([3.0, 0.0, 9.0, 5.0, 7.0, 1.0])


def needs_of(halvings, share=0.95, unfinished=False):
    """Each line's gap to the bound halves every so many bits, and more slowly in its first drop."""
    points = [{"line": one, "fronthaul.budget": bits} for one in halvings for bits in BUDGETS]
    slowness = np.array([1.3, 1, 1, 1, 1, 1])
    gaps = np.array([2 ** (-one["fronthaul.budget"] / one["line"] / slowness) for one in points])
    gmi = BOUNDS * (1 - gaps)
    gmi[0, -1] = np.nan if unfinished else gmi[0, -1]
    per_drop = {"sum_gmi": gmi, "upper_bound": np.tile(BOUNDS, (len(points), 1))}
    return needed_budgets(points, per_drop, [np.arange(6)] * len(points), share)


def test_the_budget_is_where_the_mean_gmi_reaches_its_share_of_the_mean_bound():
    [need] = needs_of([6])
    bits = need.budget.value
    gap = (3 * 2 ** (-bits / 7.8) + 22 * 2 ** (-bits / 6)) / 25
    assert gap == pytest.approx(0.05, rel=0.02)
    assert need.budget.low == pytest.approx(6 * np.log2(20))
    assert need.budget.low < bits < need.budget.high < 7.8 * np.log2(20)
    assert need.values == {"line": 6}


def test_a_budget_outside_those_that_were_tried_is_not_guessed():
    needs = needs_of([1, 6, 30])
    assert np.isnan([need.budget.value for need in needs]).tolist() == [True, False, True]
    assert budgets_text(needs, 0.95).count("none") == 2
    assert budgets_text(needs[::2], 0.95) == budgets_text([], 0.95) == ""


def test_a_line_with_an_unfinished_drop_has_no_budget():
    first, second = needs_of([6, 7], unfinished=True)
    assert np.isnan(first.budget.value)
    assert second.budget.value > 30


def test_at_a_low_load_a_pipe_needs_far_less_than_separate_links():
    keys = {"run.drops": 6, "run.slots_per_frame": 2, "traffic.load": 0.25}
    vary = {"fronthaul.budget": [7, 28, 112]}
    sweep = fronthaul.sweep("cost-of-load", vary, keys, workers=1)
    pipe, separate = (need.budget.value for need in sweep.needed_budgets())
    assert 1.5 * pipe < separate
    assert "Budget for 95%" in sweep.text()
    with pytest.raises(fronthaul.InputError, match="between 0 and 1"):
        sweep.needed_budgets(95)
