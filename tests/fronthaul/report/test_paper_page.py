from types import SimpleNamespace

import numpy as np
import pytest

from fronthaul.report import paper_page
from fronthaul.report.paper_page import example_pictures, result_pictures
from fronthaul.studies.paper.points import ANTENNAS, BUDGETS
from tests.fronthaul.report.hand_made import (
    assert_close,
    assert_line,
    by_name,
    drawn,
    series,
    words,
)

BY_FIGURE = {"sum_gmi": 0, "sum_ccmi": 1, "upper_bound": 9}


def per_drop(point, figure="sum_gmi"):
    """The mean is the antennas and a hundredth of the budget, but less for P2 and for RWF."""
    mean = point.antennas + point.budget / 100 + BY_FIGURE[figure]
    if point.constraint == "per-ru":
        mean -= 2
    if point.allocator == "rwf" and figure == "sum_gmi":
        mean -= 3
    return mean + np.array([-1.0, 0, 1])


def panels(name):
    measured = SimpleNamespace(
        at=per_drop,
        user_gmi=lambda point: per_drop(point) / 4,
        bit_changes=lambda setting, constraint: np.array([[3, 5], [1, 2], [0.1, 0.3]]),
    )
    return drawn(by_name(result_pictures(measured))[f"{name}-defaults"]).axes


def test_each_constraint_has_its_panel_of_the_methods_and_bounds_against_the_budget():
    pipe, links = map(series, panels("budget"))
    assert_line(pipe["RMWF, 16 antennas"], BUDGETS[16], 16 + np.array(BUDGETS[16]) / 100)
    assert_line(links["RWF, 8 antennas"], BUDGETS[8], 3 + np.array(BUDGETS[8]) / 100)
    assert_line(pipe["Bound, 8 antennas"], BUDGETS[8], 17 + np.array(BUDGETS[8]) / 100)
    # Student's t for three drops is 4.3027.
    [_, low], [_, high] = pipe["_RMWF, 16 antennas: 95% interval"].get_segments()[0]
    assert (high - low) / 2 == pytest.approx(4.3027 / 3**0.5, rel=1e-4)


def test_the_antennas_are_swept_at_896_bits_and_the_ccmi_lies_beside_the_gmi():
    assert_line(series(panels("antennas")[1])["RWF"], ANTENNAS, np.array(ANTENNAS) + 3.96)
    ccmi = series(panels("ccmi")[0])["CCMI, active receiver"]
    assert_line(ccmi, BUDGETS[16], 17 + np.array(BUDGETS[16]) / 100)


def test_the_cdfs_of_the_two_constraints_have_their_markers_in_turn():
    marks = series(panels("user-cdf")[0])
    pipe, links = marks["RMWF, one pipe"], marks["RMWF, separate links"]
    assert_close(pipe.get_xydata()[::200], [[4.31, 0], [4.56, 0.5], [4.81, 1]])
    (first, period), (second, _) = pipe.get_markevery(), links.get_markevery()
    assert second - first == period / 2


def test_the_changes_count_from_the_first_iteration_and_a_level_line_marks_the_end():
    upper, lower = map(series, panels("convergence"))
    assert_line(lower["Iterate, one pipe"], [1, 2, 3], [4, 1.5, 0.2])
    assert_line(upper["RMWF, separate links"], [0, 1], [34.48] * 2)


def test_the_mmse_is_drawn_against_the_snr_in_db():
    marks = series(drawn(by_name(example_pictures())["mmse"]).axes[0])
    gaussian = np.interp([-10, 0, 10, 20], *marks["Gaussian"].get_data())
    assert_close(gaussian, [10 / 11, 1 / 2, 1 / 11, 1 / 101])
    assert np.interp(0, *marks["4-QAM"].get_data()) == pytest.approx(0.4496, abs=1e-3)


def test_the_example_writes_each_channels_bits_in_the_middle_of_their_layer(monkeypatch):
    def allocation(mercury, water, sum_gmi):
        vessel = np.array([12.0, 9])
        real_bits = vessel - mercury - water
        levels = {"vessel": vessel, "mercury": np.array(mercury), "water": water}
        return SimpleNamespace(real_bits=real_bits, bits=real_bits, sum_gmi=sum_gmi, **levels)

    found = {"rmwf": allocation([7, 0], 1, 5.13), "rwf": allocation([0, 0], 4.5, 4)}
    monkeypatch.setattr(paper_page, "two_channels", lambda: found)
    rmwf, rwf = drawn(by_name(example_pictures())["two-channels"]).axes
    assert [rmwf.get_title(), rwf.get_title()] == [
        "RMWF: 5.13 bits/symbol",
        "RWF: 4.00 bits/symbol",
    ]
    assert words(rmwf.texts) == ["4 bits", "8 bits"]
    assert [text.get_position() for text in rmwf.texts] == [(0, 10), (1, 5)]
    assert rmwf.get_ylim() == (-1, 12.5)
