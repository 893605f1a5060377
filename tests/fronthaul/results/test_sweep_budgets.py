from dataclasses import astuple

import numpy as np
import pytest

import fronthaul
from fronthaul.results.sweep_budgets import budgets_text, needed_budgets
from tests.in_memory import small

BUDGETS = [40, 10, 20]
BOUNDS = np.array([3.0, 0.0, 9.0, 5.0, 7.0, 1.0])
OVERHEADS = np.array([1.0, 0.1, 2.5, 1.5, 2.0, 0.5])
RUS = 3


def needs_of(halvings, share=0.95, unfinished=False, overheads=OVERHEADS):
    """Each line's gap to the bound halves every so many bits, and more slowly in its first drop."""
    points = [{"line": one, "fronthaul.budget": bits} for one in halvings for bits in BUDGETS]
    slowness = np.array([1.3, 1, 1, 1, 1, 1])
    gaps = np.array([2 ** (-one["fronthaul.budget"] / one["line"] / slowness) for one in points])
    gmi = BOUNDS * (1 - gaps)
    gmi[0, -1] = np.nan if unfinished else gmi[0, -1]
    per_drop = {"sum_gmi": gmi, "upper_bound": np.tile(BOUNDS, (len(points), 1))}
    per_drop["peak_overhead_bits_per_re"] = np.tile(overheads, (len(points), 1))
    placements, rus = [np.arange(6)] * len(points), [RUS] * len(points)
    return needed_budgets(points, per_drop, placements, rus, share)


def test_the_budget_is_where_the_mean_gmi_reaches_its_share_of_the_mean_bound():
    [need] = needs_of([6])
    bits = need.budget.value
    gap = (3 * 2 ** (-bits / 7.8) + 22 * 2 ** (-bits / 6)) / 25
    assert gap == pytest.approx(0.05, rel=0.02)
    assert need.budget.low == pytest.approx(6 * np.log2(20))
    assert need.budget.low < bits < need.budget.high < 7.8 * np.log2(20)
    assert need.values == {"line": 6}


def test_the_capacity_has_room_for_the_busiest_frames_overhead_on_every_link():
    [need] = needs_of([6])
    assert astuple(need.capacity) == pytest.approx(np.add(astuple(need.budget), RUS * 2.5))
    assert f"{need.capacity:.1f}" in budgets_text([need], 0.95)


def test_a_sweep_that_was_saved_without_its_overheads_has_a_budget_and_no_capacity():
    [need] = needs_of([6], overheads=np.full(6, np.nan))
    assert need.budget == needs_of([6])[0].budget
    assert np.isnan(need.capacity.value)


def test_a_drops_peak_overhead_is_that_of_its_busiest_frame():
    scenario = small(traffic__load=0.2, control__reports="compact", run__frames_per_drop=12)
    links = fronthaul.run(scenario).links
    overheads = 8 * (links["wire_bytes"] - links["payload_bytes"]) / scenario.grid.frame_res
    sweep = fronthaul.sweep(scenario, {"fronthaul.budget": [48]}, workers=1)
    assert sweep.per_drop["peak_overhead_bits_per_re"].item() == pytest.approx(overheads.max())
    assert overheads.max() > 1.2 * overheads.mean()


def test_a_budget_outside_those_that_were_tried_is_not_guessed():
    needs = needs_of([1, 6, 30])
    assert np.isnan([need.budget.value for need in needs]).tolist() == [True, False, True]
    assert budgets_text(needs, 0.95).count("none") == 4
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


def test_one_point_that_lacks_its_overheads_leaves_its_line_without_a_capacity():
    shares = np.array([[0.8], [0.975], [0.99]])
    per_drop = {"sum_gmi": 10 * shares, "upper_bound": np.full((3, 1), 10.0)}
    per_drop["peak_overhead_bits_per_re"] = np.array([[1], [1], [np.nan]])
    points = [{"fronthaul.budget": bits} for bits in (10, 40, 80)]
    [need] = needed_budgets(points, per_drop, [np.arange(1)] * 3, [RUS] * 3, 0.95)
    assert need.budget.value == pytest.approx(30)
    assert np.isnan(need.capacity.value)
    per_drop["sum_gmi"][2] = np.nan
    [need] = needed_budgets(points, per_drop, [np.arange(1)] * 3, [RUS] * 3, 0.95)
    assert np.isnan(need.budget.value)
