import numpy as np
import pytest
from scipy import stats

from fronthaul.metrics.intervals import (
    Estimate,
    bits_for_share,
    generous_bits_for_share,
    mean_of,
    placements_to_decide,
    ratio_of,
)


def test_the_interval_is_students():
    found = mean_of(np.array([1, 2, 3, 4, 5.0]))
    assert (found.value, found.ci95) == pytest.approx((3, 2.776445 * np.sqrt(2.5 / 5)))
    assert f"{found:+.2f}" == "+3.00 +/- 1.96"


def test_a_factor_scales_the_value_and_its_interval_alike():
    assert Estimate(3, 0.5).times(4) == Estimate(12, 2)


def test_a_difference_without_an_interval_cannot_say_how_many_placements_would_decide():
    assert placements_to_decide(Estimate(1, np.nan), 1) is None


def test_drops_that_share_a_placement_count_as_one_sample():
    values = np.repeat([1, 2, 3, 4, 5], 40) + np.tile([-0.5, 0.5], 100)
    found = mean_of(values, np.arange(200) // 40)
    assert (found.value, found.ci95) == pytest.approx((3, 2.776445 * np.sqrt(2.5 / 5)))
    assert f"{mean_of(values[:40], np.zeros(40, int)):.1f}" == "1.0"


@pytest.mark.parametrize("sizes", [[40, 1], [40, 40, 3], [10] * 6])
def test_placements_of_unequal_size_still_cover_the_truth(sizes):
    placements = np.repeat(np.arange(len(sizes)), sizes)
    levels = np.random.default_rng(1).normal(size=(2000, len(sizes)))
    found = [mean_of(row[placements], placements) for row in levels]
    assert np.mean([one.low < 0 < one.high for one in found]) > 0.93


@pytest.mark.parametrize(("effect", "needed"), [(0.2, 199), (0.5, 34), (-1, 10)])
def test_the_placements_to_decide_are_those_of_the_t_tests_power_tables(effect, needed):
    """For a power of 80% at the 5% level, with a deviation of 1 found in 5 placements."""
    assert placements_to_decide(Estimate(effect, 2.776445 / np.sqrt(5)), 5) == needed


def test_one_drop_gives_no_interval():
    assert f"{mean_of(np.array([4.0])):.1f}" == "4.0"


def test_a_ratios_interval_covers_the_truth_in_95_of_100_trials():
    generator = np.random.default_rng(1)
    bounds = generator.normal(60, 8, (1000, 48))
    found = [ratio_of(0.9 * row + generator.normal(0, 2, 48), row) for row in bounds]
    assert np.mean([one.low < 0.9 < one.high for one in found]) == pytest.approx(0.95, abs=0.02)


def test_unequal_placements_get_the_jackknifes_error_and_fewer_degrees_of_freedom():
    values, placements = np.array([1, 3, 2, 6, 4, 8, 11.0]), np.array([0, 0, 0, 1, 1, 2, 3])
    without_each = [values[placements != left_out].mean() for left_out in range(4)]
    error = np.sqrt(3 / 4 * np.sum((np.array(without_each) - 5) ** 2))
    freedom = 49 / (9 + 4 + 1 + 1) - 1
    assert mean_of(values, placements).ci95 == pytest.approx(stats.t.ppf(0.975, freedom) * error)


def test_a_ratios_interval_is_that_of_what_the_ratio_leaves_over():
    """The values above are 3 times those below, but for -2, -1, 0, 1 and 2."""
    below = np.array([2.0, 7, 3, 5, 3])
    found = ratio_of(3 * below + np.arange(-2, 3), below)
    assert (found.value, found.ci95) == pytest.approx((3, 2.776445 * np.sqrt(2.5 / 5) / 4))
    assert np.isnan(ratio_of(below, 0 * below).value)


def test_an_estimate_reaches_as_far_below_as_above():
    assert (Estimate(3, 0.5).low, Estimate(3, 0.5).high) == (2.5, 3.5)


def test_no_number_of_placements_decides_a_difference_of_zero():
    assert placements_to_decide(Estimate(0, 0.5), 5) is None


def test_bits_are_interpolated_only_towards_a_dearer_setting_that_reaches_the_share():
    """Each column is a draw. The gap to the bound halves from 0.2 to 0.1, and again to 0.05."""
    bits = np.array([[100.0, 300, 100, 100], [200, 200, 200, 200], [500, 500, 400, 400]])
    shares = np.array([[0.8, 0.8, 0.92, 0.6], [0.95, 0.95, 0.95, 0.8], [0.7, 0.99, 0.99, 0.85]])
    for interpolate in (bits_for_share, generous_bits_for_share):
        assert interpolate(bits, shares, 0.9) == pytest.approx([150, 200, 100, np.inf])


def test_only_a_generous_need_takes_the_best_of_all_pairs_of_settings():
    bits, shares = np.array([[100.0], [190], [200], [900]]), np.array([[0.6], [0.8], [0.95], [1]])
    assert bits_for_share(bits, shares, 0.9) == pytest.approx([195])
    assert generous_bits_for_share(bits, shares, 0.9) == pytest.approx([100 + 100 * 2 / 3])


def test_the_placements_to_decide_go_by_the_difference_over_its_deviation():
    assert placements_to_decide(Estimate(1.5, 3 * 2.776445 / np.sqrt(5)), 5) == 34
