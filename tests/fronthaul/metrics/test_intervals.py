import numpy as np
import pytest

from fronthaul.metrics.intervals import Estimate, mean_of, placements_to_decide, ratio_of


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
