from dataclasses import replace

import numpy as np
import pytest

from fronthaul.metrics.intervals import Estimate
from fronthaul.report.comparison_pictures import best_picture, methods_picture
from fronthaul.report.style import PALETTE
from fronthaul.results.comparison import Comparison
from fronthaul.results.comparison_points import FailedSetting, Measured, Method
from tests.fronthaul.report.hand_made import (
    assert_close,
    assert_line,
    drawn,
    legend_words,
    series,
    words,
)
from tests.in_memory import small

SHARES_BY_BITS = {
    "klt": {60: 0.85, 120: 0.96},
    "designed": {50: 0.9, 150: 0.995},
    "mine": {40: 0.995},
    "antennas": {200: 0.88, 400: 0.995},
}


@pytest.fixture(scope="module")
def found():
    """The bound is 40 bits. The 21 users' pilots take an eighth of the REs."""
    methods = [
        Method("klt", "KLT", False, []),
        Method("designed", "Designed", False, []),
        Method("mine", "Mine", False, [], added=True),
        Method("antennas", "Antennas", True, []),
    ]
    points = [
        Measured(name, {"fronthaul.budget": bits}, bits, bits, 40 * share, Estimate(share, 0.01))
        for name, shares in SHARES_BY_BITS.items()
        for bits, share in shares.items()
    ]
    scenario = small(deployment__users=21, channel__csi="pilots")
    return Comparison(scenario, methods, points, 40.0, best_ru_bound=24.0, capacity_bound=48.0)


def test_each_sides_curve_joins_its_best_settings_under_the_bounds(found):
    picture = best_picture(found)
    assert "cut-set bound. The unquantized bound is 40.00 bits per symbol" in picture.caption
    [axes] = drawn(picture).axes
    marks = series(axes)
    assert_line(marks["Our best"], [50, 120, 150], [36, 38.4, 39.8])
    assert_line(marks["O-RAN's best"], [200, 400], [35.2, 39.8])
    assert_line(marks["Mine"], [40], [39.8])
    [band] = marks["_O-RAN's best: 95% interval"].get_paths()
    corners = [[200, 34.8], [200, 35.6], [400, 39.4], [400, 40.2]]
    assert_close(np.unique(band.vertices, axis=0), corners)
    for name, height in {"Unquantized bound": 40, "_90%": 36, "_95%": 38, "_99%": 39.6}.items():
        assert_line(marks[name], [0, 1], [height, height])
    assert_close(axes.get_ylim(), [23.52, 40.8])
    assert_close(marks["Cut-set bound"].get_xydata()[-2:], [[42, 48], [400, 48]])
    best_ru = marks["Each user decoded at its best RU"].get_xydata()
    assert_close(best_ru[[0, -2, -1]], [[20.58, 23.52], [21, 24], [400, 24]])
    assert axes.get_xlabel() == "Bits per RE on the wire, with headers and channel knowledge"


def test_a_side_says_that_it_lacks_settings_that_failed_and_an_unknown_bound_is_left_out(found):
    sizes = {"designed": 45, "antennas": 300}
    failures = [FailedSetting(name, {"fronthaul.budget": bits}, "") for name, bits in sizes.items()]
    figure = drawn(best_picture(replace(found, failures=failures, capacity_bound=None)))
    assert legend_words(figure) == [
        "Our best (without the settings that failed)",
        "O-RAN's best (Failed)",
        "Mine",
        "Unquantized bound",
    ]
    assert_close(figure.axes[0].get_ylim(), [32, 40.8])


def test_every_method_has_its_own_curve_in_its_sides_panel(found):
    ours, theirs = drawn(methods_picture(found)).axes
    legends = {axes.get_title(): words(axes.get_legend().get_texts()) for axes in (ours, theirs)}
    assert legends == {"Ours": ["KLT", "Designed", "Mine"], "O-RAN's": ["Antennas"]}
    assert_line(series(ours)["KLT"], [60, 120], [34, 38.4])
    assert series(ours)["KLT"].get_color() == PALETTE[4]
    assert series(ours)["Mine"].get_color() not in PALETTE
