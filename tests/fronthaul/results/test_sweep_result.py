import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import fronthaul
from common.errors import InputError
from fronthaul.metrics.totals import FIGURES
from fronthaul.results.journal import Failure, FinishedDrops
from fronthaul.results.sweep_result import Collector, SweepResult, baselines_of, paired_difference
from fronthaul.studies.design import list_design
from tests.in_memory import SMALL, small


@pytest.mark.parametrize(
    ("points", "baselines"),
    [
        ([{"m": m, "b": b} for m in ("rmwf", "rwf") for b in (1, [2, 3])], [0, 1, 0, 1]),
        ([{"m": m, "c": c} for m in ("rmwf", "rwf") for c in ("sum", None)], [0, 0, 0, 0]),
        ([{"b": b} for b in (56, 112, "auto")], [0, 0, 0]),
    ],
)
def test_a_point_is_compared_with_the_first_that_differs_only_in_its_method(points, baselines):
    assert baselines_of(points).tolist() == baselines


def test_points_with_different_drops_done_have_no_difference():
    own, other, placements = np.array([1, 2, np.nan]), np.array([1, 3, 5.0]), np.arange(3)
    assert np.isnan(paired_difference(own, other, placements, placements).value)


def test_the_difference_has_the_paired_t_tests_interval():
    vary = {"compression.allocator": ["rmwf", "rwf"]}
    result = fronthaul.sweep(SMALL, vary, {"run.drops": 8, "run.frames_per_drop": 1}, workers=1)
    ours, theirs = result.per_drop["sum_gmi"]
    difference = result.differences()[1]
    assert (difference.low, difference.high) == pytest.approx(
        stats.ttest_rel(theirs, ours).confidence_interval()
    )
    assert difference.ci95 < result.sum_gmi_ci95[1]
    assert result.shares[0].value == pytest.approx(result.sum_gmi[0] / result.upper_bound[0])


def test_only_points_whose_difference_may_be_zero_are_said_not_to_be_told_apart():
    """With two drops, an interval reaches 12.7 times half their distance to each side."""
    points = [{"compression.allocator": name} for name in ("rmwf", "rwf", "equal-bit")]
    result = SweepResult.empty(points, [small(run__drops=2)] * 3)
    for figure in ("sum_gmi", "sum_gmi_net"):
        result.per_drop[figure][:] = [[10, 20], [8.9, 19.1], [8.95, 19.05]]
    note = "cannot be told apart. That is so at compression.allocator=rwf."
    assert note in result.text()
    assert note in result._repr_html_()
    result.per_drop["sum_gmi_net"][1] = [5, 15]
    assert "told apart" not in result.text()


def test_an_unknown_figure_key_or_value_is_refused_with_the_choices():
    result = list_design(None, [{"seed": 1}, {"seed": 2}]).collector().result
    for ask in (result.ci95, result.estimates, result.differences):
        with pytest.raises(InputError, match=r"Did you mean sum_gmi\? Give sum_gmi, upper_bound"):
            ask("sum_gim")
    with pytest.raises(InputError, match=r"sead is not varied\. Give seed\."):
        result.index({"sead": 1})
    with pytest.raises(InputError, match=r"No point has seed=3\. Give 1 or 2\."):
        result.index({"seed": 3})


POINTS = [{"name": "a", "size": 1}, {"name": "b", "size": 1}, {"name": "b", "size": 2}]


@pytest.fixture(scope="module")
def scenarios():
    """No two have the same drops, frames or users. The last has a code and traffic."""
    return [
        small(run__drops=2, run__frames_per_drop=1, channel__pilots=2),
        small(run__drops=3, run__frames_per_drop=3, deployment__users=3),
        small(
            run={"drops": 4, "frames_per_drop": 2},
            deployment__users=2,
            coding={"code": "ldpc", "mcs": 5},
            traffic__load=0.5,
        ),
    ]


@pytest.fixture
def collector(scenarios):
    placements = [np.arange(2), np.array([0, 0, 1]), np.arange(4)]
    return Collector(SweepResult.empty(POINTS, scenarios, placements))


def finished(scenarios, point, start, sums, user_mbps=None, **others):
    """Each user's GMI is 100 times its point, 10 times its frame, and its own number."""
    run, users = scenarios[point].run, scenarios[point].deployment.users
    sums = np.array(sums, float)
    named = {"sum_gmi": sums, "sum_gmi_net": 0.8 * sums, "upper_bound": 2 * sums + 1} | others
    figures = np.array([named.get(name, np.ones(len(sums))) for name in FIGURES])
    frames = np.arange(start * run.frames_per_drop, (start + len(sums)) * run.frames_per_drop)
    gmi = 100.0 * point + 10 * frames[:, None] + np.arange(users)
    return FinishedDrops(point, start, figures, gmi, user_mbps and np.array(user_mbps))


@pytest.fixture
def filled(collector, scenarios):
    for outcome in (
        finished(scenarios, 2, 2, [6, 8], [[5, np.nan], [7, 8]], throughput_mbps=[9, 13]),
        finished(scenarios, 0, 0, [10, 12]),
        finished(scenarios, 1, 1, [5, 9]),
        finished(scenarios, 2, 0, [2, 4], [[1, 2], [3, 4]], throughput_mbps=[3, 7]),
        finished(scenarios, 1, 0, [4]),
    ):
        collector.add(outcome)
    return collector.result


def test_drops_take_their_places_in_whatever_order_they_come(filled):
    np.testing.assert_equal(
        filled.per_drop["sum_gmi"], [[10, 12, np.nan, np.nan], [4, 5, 9, np.nan], [2, 4, 6, 8]]
    )
    expected = 100.0 * np.arange(3)[:, None, None] + 10 * np.arange(9)[:, None] + np.arange(4)
    expected[0, 2:] = expected[1, :, 3:] = expected[2, 8:] = expected[2, :, 2:] = np.nan
    np.testing.assert_equal(filled.gmi, expected)
    np.testing.assert_equal(filled.user_mbps, {2: [[1, 2], [3, 4], [5, np.nan], [7, 8]]})


def test_the_frames_left_are_those_of_the_unfinished_drops_of_points_that_have_not_failed(
    collector, scenarios
):
    collector.add(finished(scenarios, 1, 1, [5]))
    assert collector.frames_left().tolist() == [2, 6, 8]
    collector.add(Failure(0, 1, "No."))
    assert collector.frames_left().tolist() == [0, 6, 8]
    assert [collector.lacking([0, 1, 2], drop) for drop in (0, 1)] == [[1, 2], [2]]
    assert json.loads(collector.result.files()["sweep.json"])["status"] == "incomplete"


def test_a_failed_point_keeps_no_drop_and_gives_its_earliest_reason(collector, scenarios):
    seen = []
    collector.observers.append(seen.append)
    collector.add(finished(scenarios, 2, 0, [2], [[1, 2]]))
    for start in (2, 1, 3):
        collector.add(Failure(2, start, f"At {start}."))
    collector.add(finished(scenarios, 2, 3, [8], [[7, 8]]))
    result = collector.result
    assert (result.failures, result.user_mbps, result.drops[2]) == ({2: "At 1."}, {}, 0)
    assert [outcome.start for outcome in seen] == [0, 2]


def test_the_net_bound_loses_the_grids_pilots_or_under_traffic_those_that_were_sent(filled):
    assert filled.upper_bound_net == pytest.approx([23 * 166 / 168, 13, 11 * 0.8])


def test_a_coded_point_has_its_users_mean_and_5th_percentile(filled):
    assert filled.user_mean_mbps[2] == 4
    np.testing.assert_allclose(filled.user_p5_mbps, [np.nan, np.nan, 1.3])


def test_the_table_has_the_ends_of_each_interval(filled):
    """Two drops lie 2 apart, and Student's factor for them is 12.7062."""
    table = filled.table()
    ends = table["sum_gmi_low"][0], table["sum_gmi_high"][0]
    assert ends == pytest.approx((11 - 12.7062, 11 + 12.7062), abs=1e-4)
    assert table["user_mean_mbps"][2] == 4


def test_a_figure_of_the_senders_leaves_out_the_drops_in_which_nobody_sent(collector, scenarios):
    idle = {"mean_load": [0.5, 0, 0.25], "starved_share": [0.1, np.nan, 0.4]}
    collector.add(finished(scenarios, 1, 0, [4, 0, 5], **idle))
    assert (collector.result.starved_share[1], collector.result.mean_load[1]) == (0.25, 0.25)


def test_a_point_is_found_by_the_values_that_single_it_out(filled):
    assert [filled.index(one) for one in ({"name": "a"}, {"size": 2}, POINTS[1])] == [0, 2, 1]
    with pytest.raises(InputError, match=r"2 points have name=b\. Give values that single one"):
        filled.index({"name": "b"})
    with pytest.raises(InputError, match=r"name is not varied\. Give no key\."):
        replace(filled, points=[{}] * 3).index({"name": "a"})


@pytest.mark.parametrize("share", [95, "0.9"])
def test_a_budget_is_only_for_a_share_between_0_and_1(collector, share):
    with pytest.raises(InputError, match="Give one between 0 and 1"):
        collector.result.needed_budgets(share)


def test_points_that_lack_the_same_drops_are_paired_on_the_others():
    own, other, placements = np.array([4, np.nan, 9]), np.array([1, np.nan, 4]), np.arange(3)
    assert paired_difference(own, other, placements, placements).value == 4


def test_a_saved_sweep_opens_with_each_points_own_scenario_placements_and_drops(filled, tmp_path):
    opened = SweepResult.load(filled.save(tmp_path).folder)
    assert opened.points == POINTS
    for own, saved in zip(opened.scenarios, filled.scenarios, strict=True):
        assert own.model_dump() == saved.model_dump()
    for name in ("per_drop", "gmi", "user_mbps", "drop_placements"):
        np.testing.assert_equal(getattr(opened, name), getattr(filled, name))
    head = json.loads((tmp_path / "sweep.json").read_text())
    assert [one["drops_of_placements"] for one in head["each_point"]] == [None, [2, 1], None]
    assert head["each_point"][0]["keys"] == {}
    assert head["each_point"][1]["keys"]["run"] == {"drops": 3, "frames_per_drop": 3}

    journal = tmp_path / "journal.bin"
    journal.write_bytes(journal.read_bytes()[:-1])
    with pytest.raises(InputError, match="is not as the sweep wrote it: it lacks drops"):
        SweepResult.load(tmp_path)


def test_the_head_has_the_scenario_whose_keys_were_varied(filled, scenarios):
    head = replace(filled, base=scenarios[1]).summary_files(complete=True)["sweep.json"]
    assert json.loads(head)["scenario"]["run"]["drops"] == 3
