from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from cu_node.allocation.problem import no_bits
from cu_node.allocation.rates import objective
from cu_node.records import LinkRecord
from fronthaul.studies.design import StudyDesign
from fronthaul.studies.plan import trials
from fronthaul.studies.plan.trials import (
    Predictor,
    Trials,
    measure_rates,
    sum_rate_mbps,
    with_budgets,
)
from tests.in_memory import small
from tests.lopsided import BITS, lopsided_problem

BOUNDS = np.array([8.0, 12, 9, 11])
RATES = {10: np.array([6.0, 10, 7, 9]), 30: np.array([7.6, 11.6, 8.6, 10.6])}
"""Each placement of two drops loses 20% at 10 bits, and 4% at 30."""


def design_of(scenario):
    return StudyDesign(scenario, [{}], [scenario], {}, {})


def test_each_budget_runs_once_and_is_compared_drop_by_drop():
    measured = []

    def measure(design, title):
        budgets = [point["fronthaul.budget"] for point in design.points]
        measured.append(budgets)
        per_drop = {
            "sum_gmi": [RATES[budget] for budget in budgets],
            "upper_bound": [BOUNDS] * len(budgets),
            "uncompressed_gmi": [np.nan * BOUNDS] * len(budgets),
        }
        return SimpleNamespace(failures={}, drop_placements=[[5, 5, 6, 6]], per_drop=per_drop)

    tried = Trials(SimpleNamespace(measure=measure), design_of(small()), range(4))
    for budgets in ([10, 10], [30, 10], [30]):
        tried.run(budgets, "")
    assert measured == [[10], [30]]
    gain = tried.gain(30, over=10)
    assert (gain.value, gain.ci95) == pytest.approx((1.6, 0))
    assert tried.share_of_reference(30).value == pytest.approx(0.96)
    least = tried.least_total({10: 10, 30: 30}, 0.9)
    assert least.value == pytest.approx(10 + 20 * np.log(2) / np.log(5))


def test_a_prediction_is_the_plain_sum_rate_in_the_mean_drop():
    problem = lopsided_problem()
    problems = [replace(problem, rows=gain * problem.rows) for gain in (0.5, 0.6, 0.7, 0.8, 1)]

    def first_allocations(drops):
        solutions = (replace(no_bits(problem), bits=drop * BITS) for drop in drops)
        return [
            SimpleNamespace(problem=problems[drop], solution=solution)
            for drop, solution in zip(drops, solutions, strict=True)
        ]

    def allocator(problem, *_):
        """Each RU's first row gets all its bits."""
        bits = np.zeros((2, 5))
        bits[:, [0, 3]] = problem.budgets
        return replace(no_bits(problem), bits=bits)

    setup = SimpleNamespace(first_allocations=first_allocations, open_stages=lambda: allocator)
    runner = SimpleNamespace(setups=lambda *_: [setup], run=lambda jobs, *_: [j() for j in jobs])
    runner.arrays = runner.run
    scenario = small(deployment={"rus": 2, "antennas": [3, 2], "users": 3}, run__drops=5)
    model = Predictor(runner, design_of(scenario))
    assert model.mean_bits == pytest.approx([2 * 8.4, 2 * 12.4])
    expected = [
        np.mean([objective(replace(one, weights=np.ones(3)), bits) for one in problems])
        for bits in (np.tile([6.0, 0, 0, 4, 0], (2, 1)), np.tile([2.0, 0, 0, 8, 0], (2, 1)))
    ]
    assert model.values([(6, 4), (2, 8)]) == pytest.approx(expected)


def test_the_wire_is_counted_in_each_drops_mean_frame(monkeypatch):
    """The carrier has 3 times the PRBs and subbands, and 1,250 bytes in a frame are 1 Mbit/s."""

    def run_together(runs, drops):
        [(_, observe)], [drop] = runs, drops
        for frame in range(2):
            sizes = {"payload_bytes": 1000 + 500 * frame + 250 * drop, "description_bytes": 100}
            wire_bytes = sum(sizes.values()) + 75
            observe([LinkRecord(frame, ru, wire_bytes=wire_bytes, **sizes) for ru in (0, 2)])
        return {}

    monkeypatch.setattr(trials, "run_together", run_together)
    design = with_budgets(design_of(small(run__frames_per_drop=2)), [(8, 0, 8)], range(3))
    runner = SimpleNamespace(
        setups=lambda *_: {0: SimpleNamespace(scenario=design.base)},
        arrays=lambda jobs, *_: [job() for job in jobs],
    )
    carrier = small(run={"prbs": 3, "prbs_per_subband": 1}).grid
    [rates] = measure_rates(runner, design, carrier, 1)
    assert [rate.payload_mbps for rate in rates] == pytest.approx([7.2, 3.6, 0, 3.6])
    assert [rate.peak_mbps.value for rate in rates] == pytest.approx([7.8, 3.9, 0, 3.9])


def test_a_sum_rate_in_mbps_leaves_out_the_pilots():
    """Four users' pilots take 4 of the 168 REs of each PRB in a slot of 500 microseconds."""
    grid = small(channel__csi="pilots", run={"prbs": 3, "slots_per_frame": 1}).grid
    assert sum_rate_mbps(7, grid) == pytest.approx(7 * 3 * 164 / 500)
