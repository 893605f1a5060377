import numpy as np
import pytest
from scipy import stats

import fronthaul
from common.errors import InputError
from fronthaul.results.sweep_result import SweepResult, baselines_of, paired_difference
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
