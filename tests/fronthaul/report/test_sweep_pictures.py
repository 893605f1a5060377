import numpy as np
import pytest

from common.scenario.model import Scenario
from common.scenario.sections import Compression
from fronthaul.report.style import COLUMN_IN, PAGE_IN
from fronthaul.report.sweep_page import sweep_page
from fronthaul.report.sweep_pictures import (
    axis_key,
    bounds_of,
    key_label,
    lines_of,
    main_picture,
    showing,
    sweep_pictures,
)
from fronthaul.results.sweep_table import SweepRow, SweepTable
from tests.fronthaul.report.hand_made import (
    NAN,
    assert_bars,
    assert_close,
    assert_line,
    by_name,
    drawn,
    legend_columns,
    series,
    words,
)

BUDGET, USERS, CSI = "fronthaul.budget", "deployment.users", "channel.csi"


def rows_of(values, **figures):
    """Each key's values and each figure are [point], or one for all points."""
    columns = np.broadcast_arrays(*values.values(), *figures.values())
    rows = []
    for number, cells in enumerate(zip(*columns, strict=True)):
        varied = dict(zip(values, map(str, cells[: len(values)]), strict=True))
        measured = dict(zip(figures, map(float, cells[len(values) :]), strict=True))
        rows.append(SweepRow(number, varied, measured, "", Compression()))
    return rows


def picture_of(values, rate=5, rate_ci95=0.5, bound=9):
    rows = rows_of(values, rate=rate, rate_ci95=rate_ci95, bound=bound)
    return main_picture(rows, "Sum GMI", "bits/symbol", "sum-gmi", "Caption.")


def test_only_a_key_whose_values_are_several_numbers_can_be_the_axis():
    assert axis_key(rows_of({BUDGET: ["auto", 5, 7], USERS: [2, 2, 4]})) == USERS
    assert axis_key(rows_of({BUDGET: ["auto", 5, 7], USERS: 2})) is None


@pytest.mark.parametrize(
    ("key", "value", "label"),
    [
        (CSI, "pilots", "RMWF, Estimated channel"),
        ("deployment.floors", "true", "RMWF, with floors"),
        ("deployment.floors", "false", "RMWF, without floors"),
        ("fronthaul.delay_ms", "4", "RMWF, delay 4 ms"),
        ("fronthaul.delay_ms", "[1,2]", "RMWF, delay [1,2]"),
        ("former.key", "x", "RMWF, key x"),
        ("channel.variable", "a" * 32, f"RMWF, variable {'a' * 32}"),
        ("channel.variable", "a" * 20 + "b" * 13, f"RMWF, variable {'a' * 12}...{'b' * 12}"),
    ],
)
def test_a_curve_is_named_for_its_method_and_its_settings_in_words(key, value, label):
    [line] = lines_of(rows_of({key: [value]}), None)
    assert line.look.label == label


def test_a_key_of_an_event_or_a_trunk_says_whose_it_is():
    assert key_label("events.0.rate_mbps") == "Event's rate (Mbit/s)"
    assert key_label("fronthaul.trunks.1.rate_mbps") == "Trunk 1's rate (Mbit/s)"


def test_only_a_keys_last_word_of_several_can_be_its_unit():
    labels = [key_label(f"compression.options.{name}") for name in ("m", "reach_m", "ru_count")]
    assert labels == ["M", "Reach (m)", "RU count"]


def test_a_bound_is_named_for_what_all_its_curves_and_no_others_have():
    values = {USERS: [2, 2, 4, 4], CSI: ["perfect", "pilots"] * 2, "seed": 3}
    lines = lines_of(rows_of(values, bound=[7, 7, 9, 9]), None)
    assert [one.look.label for one in bounds_of(lines, None)] == [
        "Bound, users 2",
        "Bound, users 4",
    ]


def test_a_metric_is_scaled_with_its_interval_and_points_without_it_are_left_out():
    [row] = showing(rows_of({USERS: [2, 4]}, share=[NAN, 0.8], share_ci95=0.03), "share", 100)
    assert_close([row.number, row["rate"], row["rate_ci95"]], [1, 80, 3])


def test_a_curve_has_a_tick_at_each_value_and_a_steady_bound_crosses_the_panel():
    picture = picture_of({BUDGET: [50, 20, 30]}, rate=[8, 4, 6], rate_ci95=[0.5, 1, 0.25])
    assert (picture.title, picture.caption) == ("Sum GMI against total budget", "Caption.")
    figure = drawn(picture)
    assert legend_columns(figure) == 2  # which is all that the bound's long name leaves room for
    [axes] = figure.axes
    marks = series(axes)
    assert_line(marks["RMWF"], [20, 30, 50], [4, 6, 8])
    assert_bars(marks["_RMWF: 95% interval"], [20, 30, 50], [3, 5.75, 7.5], [5, 6.25, 8.5])
    assert_line(marks["Unquantized bound"], [0, 1], [9, 9])
    assert (axes.get_xscale(), axes.get_xticks().tolist()) == ("linear", [20, 30, 50])
    assert axes.get_xlabel() == "Total budget (bits/RE)"
    assert axes.get_ylabel() == "Sum GMI (bits/symbol)"


@pytest.mark.parametrize(
    ("budgets", "scale", "has_own_ticks"),
    [
        ([0.5, 2, 8], "log", True),
        ([3, 47, 47.5], "linear", False),
        ([3, 70], "linear", True),
        ([0, 33, 70], "linear", True),
    ],
)
def test_the_axis_is_logarithmic_over_four_octaves_and_close_values_get_no_ticks(
    budgets, scale, has_own_ticks
):
    bounds = [9, 11, NAN][: len(budgets)]
    [axes] = drawn(picture_of({BUDGET: budgets}, bound=bounds)).axes
    assert (axes.get_xscale(), axes.get_xticks().tolist() == budgets) == (scale, has_own_ticks)
    assert_line(series(axes)["Unquantized bound"], budgets, bounds)


def test_the_bound_of_a_curve_with_one_point_stays_at_that_point():
    values = {BUDGET: [20, 30, 30], CSI: ["perfect", "perfect", "pilots"]}
    [axes] = drawn(picture_of(values, bound=[9, 9, 7])).axes
    assert_line(series(axes)["Bound, Estimated channel"], [30], [7])


@pytest.mark.parametrize(
    ("curves", "letters", "width_in", "columns", "legend_rows"),
    [(2, 1, COLUMN_IN, 2, 2), (7, 12, COLUMN_IN, 1, 8), (8, 12, PAGE_IN, 4, 3)],
)
def test_a_plot_fits_a_column_unless_its_legend_needs_the_page(
    curves, letters, width_in, columns, legend_rows
):
    """A label takes its characters and 8 more, of 64 in a column and 140 across the page."""
    names = [letter * letters for letter in "abcdefgh"[:curves]]
    picture = picture_of({BUDGET: [20, 30] * curves, "channel.variable": np.repeat(names, 2)})
    assert_close(picture.size_in, [width_in, 2.7 + 0.16 * legend_rows])
    assert legend_columns(drawn(picture)) == columns


def test_a_picture_says_how_many_curves_it_leaves_out():
    picture = picture_of({BUDGET: range(20, 36), "channel.variable": list("abcdefghijklmnop")})
    assert picture.caption == "Caption. Only the first 15 of 16 combinations are drawn."


def test_without_a_numeric_key_each_point_is_a_bar_under_its_bound():
    picture = picture_of({CSI: ["perfect", "pilots"]}, [6, 4], [0.5, 1.5], [9, NAN])
    assert (picture.title, picture.size_in[1]) == ("Sum GMI", 1.5)
    [axes] = drawn(picture).axes
    assert [bar.get_width() for bar in axes.patches] == [6, 4]
    assert words(axes.get_yticklabels()) == ["RMWF, Known channel", "RMWF, Estimated channel"]
    intervals = series(axes)["_95% interval"].get_segments()
    assert_close(intervals, [[[5.5, 0], [6.5, 0]], [[2.5, 1], [5.5, 1]]])
    assert_line(series(axes)["Unquantized bound"], [9, 9, NAN, NAN], [-0.5, 0.5, 0.5, 1.5])
    assert axes.get_ylim() == (1.5, -0.5)


@pytest.mark.parametrize(("most", "is_drawn"), [(202.01, False), (203, True)])
def test_points_are_drawn_against_the_wire_if_it_varies_by_over_a_percent(most, is_drawn):
    rows = rows_of({CSI: ["perfect", "pilots"]}, rate=[6, 4], sent_bits_per_re=[200, most], bound=9)
    pictures = by_name(sweep_pictures(rows, "Sum GMI"))
    assert ("sum-gmi-wire" in pictures) == is_drawn
    if is_drawn:
        [axes] = drawn(pictures["sum-gmi-wire"]).axes
        assert_line(series(axes)["RMWF, Estimated channel"], [203], [4])
        assert_line(series(axes)["Unquantized bound"], [0, 1], [9, 9])
        assert axes.get_xlabel() == "On the wire (bits/RE)"
        assert len(axes.get_xticks()) > 2


def page_of(**figures):
    rows = rows_of({BUDGET: [20, 30, 50]}, sum_gmi_net=[4, 7, 6], **figures)
    return sweep_page(SweepTable(Scenario(), True, rows, {}))


def test_the_baseline_differs_from_itself_by_exactly_nothing():
    page = page_of(baseline=1, difference=[-3, NAN, -1], difference_ci95=[0.5, NAN, 0.25])
    assert [(line.title, line.value, line.note) for line in page.headlines] == [
        ("Highest sum GMI", "7.00", "bits/symbol, at fronthaul.budget=30"),
        ("Lowest sum GMI", "4.00", "bits/symbol, at fronthaul.budget=20"),
    ]
    marks = series(drawn(by_name(page.pictures)["difference"]).axes[0])
    assert_line(marks["RMWF"], [20, 30, 50], [-3, 0, -1])
    assert_bars(marks["_RMWF: 95% interval"], [20, 30, 50], [-3.5, 0, -1.25], [-2.5, 0, -0.75])


def test_a_sweep_warns_of_stale_frames_and_of_drops_that_share_a_placement():
    plain = page_of(stale_share=0, placements=8, drops=8, geometric_mean_gmi=2)
    assert (plain.notices, list(by_name(plain.pictures))) == ([], ["sum-gmi"])
    stale, shared = page_of(stale_share=[0.1, 0, 0.3], placements=[8, 2, 8], drops=8).notices
    assert stale.startswith("At 2 points, some frames were sent with an allocation")
    assert shared.startswith("The subcarriers of a file's drop are replayed as drops")


def test_the_picture_of_the_wire_also_says_that_it_leaves_curves_out():
    values = {BUDGET: range(20, 36), "channel.variable": list("abcdefghijklmnop")}
    rows = rows_of(values, rate=5, bound=9, sent_bits_per_re=range(16))
    _, wire = sweep_pictures(rows, "Sum GMI")
    assert wire.caption.endswith(" Only the first 15 of 16 combinations are drawn.")
