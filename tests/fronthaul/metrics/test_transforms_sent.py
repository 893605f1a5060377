from dataclasses import replace

import numpy as np

import fronthaul
from cu_node.allocation.rates import solution_of
from cu_node.records import AllocationRecord
from fronthaul.metrics.intervals import Estimate
from fronthaul.metrics.run_totals import RunTotals
from fronthaul.results.comparison import Comparison
from fronthaul.results.comparison_points import Measured, Method
from tests.in_memory import SMALL, small
from tests.lopsided import BITS, lopsided_problem


def test_the_shares_are_of_the_allocations_that_answer_reports():
    totals, problem = RunTotals(small(compression__transform="designed"), []), lopsided_problem()
    for number, sent in enumerate([None, "designed", "local-mmse", "designed", "klt"]):
        solution = replace(solution_of(problem, BITS), transform_sent=sent)
        totals([AllocationRecord(number, 0, 0, 0.0, problem, solution, cut_short=sent == "klt")])
    summary = totals.summary("complete")
    assert summary["transforms_sent"] == {"designed": 0.5, "klt": 0.25, "local-mmse": 0.25}
    assert summary["allocations_cut_short"] == 1


def test_a_sweep_says_what_each_point_sent_as_its_run_does():
    keys = {"run": {"drops": 4, "frames_per_drop": 1, "slots_per_frame": 1}, "fronthaul.budget": 12}
    sweep = fronthaul.sweep(SMALL, {"compression.transform": ["klt", "designed"]}, keys, workers=1)
    run = fronthaul.run(SMALL, keys | {"compression.transform": "designed"})
    shares = [sweep.designed_sent_share, sweep.klt_sent_share, sweep.local_mmse_sent_share]
    assert np.isnan(shares)[:, 0].all()
    assert [share[1] for share in shares] == list(run.summary["transforms_sent"].values())


def test_a_comparison_names_the_fallbacks_of_the_settings_that_it_credits():
    def point(bits, share, fallback):
        keys = {"fronthaul.budget": bits}
        return Measured("d", keys, bits, bits, share, Estimate(share, 0), fallback_share=fallback)

    points = [point(10, 0.92, 1.0), point(20, 0.96, 0.25), point(40, 0.995, 0.0)]
    notes = Comparison(small(), [Method("d", "Design", False, [])], points, 1.0).notes()
    assert notes[-1].startswith('"Design" sent the KLT or local MMSE in place of its design')
    assert notes[-1].endswith("100% of its allocations at 90% and 25% of its allocations at 95%.")
