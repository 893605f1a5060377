from dataclasses import astuple, replace
from math import nan
from types import SimpleNamespace

import numpy as np
import pytest

from fronthaul.results.comparison_points import FailedSetting, Method
from fronthaul.results.journal import Failure
from fronthaul.studies.design import list_design
from fronthaul.studies.measurements import Measurements
from fronthaul.studies.runner import open_runner
from tests.fronthaul.studies.stand_ins import design_of, made_up_drops
from tests.in_memory import small

FIGURES = {
    "sum_gmi": [18, 27, 0, 15],
    "upper_bound": [20, 40, 0, 15],
    "uncompressed_gmi": nan,
    "payload_bits_per_re": [30, 60, 0, 30],
    "busiest_payload_bits_per_re": [20, 30, 0, 10],
    "wire_bits_per_re": [34, 64, 4, 34],
    "mean_load": [1, 0.5, 0, 0.5],
    "starved_share": [0.1, 0.2, nan, 0.6],
    "designed_sent_share": [1, 0.5, nan, 0.75],
}
"""Of four drops on three RUs. The first two share a placement, and nobody sends in the third."""
SETTINGS = [("theirs", {"at": 0}), ("ours", {"at": 1}), ("ours", {"at": 2})]


def measure(design, title):
    """The last point fails, and each user of the others has its point's number as its GMI."""
    collector = design.collector()
    collector.result.drop_placements[1] = np.array([0, 0, 1, 2])
    for point in (0, 1):
        drops = made_up_drops(design.base, point, range(4), **FIGURES)
        collector.add(replace(drops, gmi=point * drops.gmi))
    collector.add(Failure(2, 0, "No."))
    return collector.result


def measurements_on(constraint, **our_keys):
    scenario = small(run__drops=4, fronthaul__constraint=constraint)
    ours = small(run__drops=4, fronthaul__constraint=constraint, **our_keys)
    methods = [Method("ours", "Ours", False, []), Method("theirs", "Theirs", True, [])]
    found = Measurements(SimpleNamespace(measure=measure), scenario, methods)
    found.add(SETTINGS, "Measuring", design_of(scenario, ours, scenario))
    return found


def test_a_setting_gets_the_means_and_each_placements_totals_of_its_own_drops():
    found = measurements_on("sum")
    theirs, ours = found.points
    assert (ours.sum_gmi, ours.share.value, ours.user_p5_gmi) == (15, 0.8, 1)
    assert (ours.payload_bits_per_re, ours.wire_bits_per_re, ours.cost) == (30, 34, 34)
    assert astuple(ours.totals) == ([45, 0, 15], [98, 4, 34], [90, 0, 30])
    assert (ours.starved_share, ours.fallback_share) == pytest.approx((0.3, 0.25))
    assert (theirs.cost, theirs.user_p5_gmi) == (30, 0)
    assert found.failures == [FailedSetting("ours", {"at": 2}, "No.")]
    assert found.air["placement_drops"] == [2, 1, 1]
    assert found.air["placement_references"] == [60, 0, 15]
    assert (found.air["upper_bound"], found.typical_drop) == (18.75, 0)


def test_separate_links_cost_three_times_the_busiest():
    _, ours = measurements_on("per-ru").points
    assert (ours.wire_bits_per_re, ours.links_bits_per_re) == (34, 49)
    assert (ours.totals.cost, ours.totals.payload_cost) == ([158, 4, 34], [150, 0, 30])


def test_each_setting_is_charged_by_its_own_scenario():
    """Ahead of the frames, soundings can use all five slots of the pattern."""
    _, ours = measurements_on("sum", control__loop="ahead", traffic__tdd="DDDSU").points
    assert ours.wire_bits_per_re == pytest.approx(30 + 4 / 5)


def test_later_rounds_have_the_uncompressed_rate_of_the_first_without_measuring_it(monkeypatch):
    scenario = small(channel__csi="pilots", run__drops=2, run__frames_per_drop=1)
    setting, methods = ("ours", {"fronthaul.budget": 20}), [Method("ours", "Ours", False, [])]
    with open_runner(list_design(scenario, [{}]), workers=1) as runner:
        found = Measurements(runner, scenario, methods)
        found.add([setting], "Measuring")
        monkeypatch.delattr("fronthaul.metrics.bound.uncompressed_rates")
        found.add([setting], "Measuring")
    assert found.air["reference_figure"] == "uncompressed_gmi"
    assert found.points[1] == found.points[0]
