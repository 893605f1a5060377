from dataclasses import replace

import numpy as np
import pytest

from common.qam import GAUSSIAN
from common.stages import TRANSFORMS
from cu_node.allocation.utility import RATE_FLOOR, TABLE_STEPS, Utility, table_place, table_value
from cu_node.information import ccmi
from tests import plain_model
from tests.in_memory import run_cores, small
from tests.lopsided import lopsided_problem

UTILITY = Utility.of(lopsided_problem())
ERRORS = np.array([0.3, 0.004, 0.05])


def test_the_value_is_the_ccmi_with_weights_relative_to_the_lightest():
    rates = [plain_model.ccmi(*each) for each in zip([16, 256, 64], 1 / ERRORS - 1, strict=True)]
    assert UTILITY.value(UTILITY.rates(ERRORS)) == pytest.approx(
        np.dot([1, 4, 2.4], np.ravel(rates)), abs=1e-3
    )


def test_a_user_of_no_or_of_negligible_weight_does_not_set_the_scale():
    for weights, unit in (([0, 3, 6], 3), ([1e-12, 1, 2], 2e-6), ([0, 0, 0], 1)):
        assert Utility.of(lopsided_problem(weights=np.array(weights))).unit == unit


@pytest.mark.parametrize("exponent", [1, 0, -6, -200])
def test_the_slopes_are_those_of_the_value_in_nats(exponent):
    utility, step = replace(UTILITY, exponent=exponent), 1e-3 * np.diag(ERRORS)
    before, after = (utility.value(utility.rates(ERRORS + change)) for change in (-step, step))
    slopes = utility.marginals(utility.rates(ERRORS)) * utility.rate_slopes(ERRORS)
    assert slopes == pytest.approx(np.log(2) * (before - after) / (2e-3 * ERRORS), rel=1e-3)


def test_the_table_gives_the_value():
    parts = [table_value(row, table_place(e)) for row, e in zip(UTILITY.table, ERRORS, strict=True)]
    assert sum(parts) == pytest.approx(UTILITY.value(UTILITY.rates(ERRORS)), abs=1e-4)


def test_a_gaussian_users_table_ends_on_the_tangent_of_its_rate():
    """The rate is -2 log2(x / TABLE_STEPS) at the place x, so its slope at 1 is -2 / ln 2."""
    row = replace(UTILITY, modulations=np.full(3, GAUSSIAN)).rate_table[0]
    at_one = 2 * np.log2(TABLE_STEPS)
    assert row[:3] == pytest.approx([at_one + 2 / np.log(2), at_one, at_one - 2])


def test_a_user_who_is_not_heard_is_read_within_the_table_and_has_no_rate():
    place = table_place(1.0)
    assert int(place) + 1 < UTILITY.table.shape[1]
    assert [table_value(row, place) for row in UTILITY.table] == pytest.approx([0] * 3, abs=1e-6)


@pytest.mark.parametrize("objective", ["proportional", "max-min"])
def test_a_fair_value_of_equal_rates_is_nearly_their_sum(objective):
    utility = Utility.of(lopsided_problem(objective=objective, weights=np.ones(3)))
    assert utility.value(np.full(3, 4.0)) == pytest.approx(3 * (4 + RATE_FLOOR), rel=2.1e-3)


@pytest.mark.parametrize("transform", TRANSFORMS)
@pytest.mark.parametrize("weights", [[1, 1, 1, 1], [1, 4, 2, 8]])
def test_the_scale_of_the_weights_changes_no_result(transform, weights):
    keys = {"compression__transform": transform, "fronthaul__budget": 20, "run__frames_per_drop": 1}
    payloads = [
        run_cores(small(deployment__user_weights=[scale * one for one in weights], **keys)).payloads
        for scale in (1, 1e-6, 1e5)
    ]
    assert payloads[0] == payloads[1] == payloads[2]


def test_the_fair_values_are_the_weighted_geometric_mean_and_the_least_rate_for_its_weight():
    rates, weights = np.array([0.99, 3.99, 0.0, 1.49]), np.array([1.0, 2, 0, 3])
    proportional, max_min = (
        Utility.of(lopsided_problem(weights=weights, objective=name)).value(rates) / 6
        for name in ("proportional", "max-min")
    )
    assert proportional == pytest.approx((1 * 4**2 * 1.5**3) ** (1 / 6))
    assert max_min == pytest.approx(0.5, rel=0.012)


@pytest.mark.parametrize("exponent", [1, 0, -200])
def test_a_gain_is_the_difference_of_two_values(exponent):
    utility, rates = replace(UTILITY, exponent=exponent), np.array([1.0, 5, 2])
    changes = np.array([[0.5, -1, 0.2], [0, 2, -0.7]])
    expected = utility.value(rates + 0.3 * changes) - utility.value(rates)
    assert utility.gain(rates, changes, 0.3) == pytest.approx(expected)


def test_only_max_min_is_smoothed_through_milder_exponents():
    for exponent, expected in ((1, [1]), (0, [0]), (-200, [0, -6, -30])):
        smoothed = replace(UTILITY, exponent=exponent).smoothed
        assert [utility.exponent for utility in smoothed] == expected


def test_the_table_has_each_rate_at_even_steps_of_the_errors_root():
    places = np.array([16, 256, 1024, 2048])
    expected = ccmi(UTILITY.modulations[:, None], [128**2 - 1, 63, 3, 0])
    np.testing.assert_allclose(UTILITY.rate_table[:, places], expected, atol=1e-12)


def test_an_error_beyond_its_range_is_read_at_the_tables_end():
    assert [table_place(error) for error in (-0.1, 0.25, 1.1)] == [0, 1024, 2048]
