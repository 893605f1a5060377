import numpy as np
import pytest

from fronthaul.studies.sweep.intervals import mean_of, ratio_of


def test_the_interval_is_students_and_leaves_out_missing_drops():
    found = mean_of(np.array([1, 2, 3, 4, 5, np.nan]))
    assert (found.value, found.ci95) == pytest.approx((3, 2.776445 * np.sqrt(2.5 / 5)))
    assert f"{found:+.2f}" == "+3.00 +/- 1.96"


def test_one_drop_gives_no_interval():
    assert f"{mean_of(np.array([4.0])):.1f}" == "4.0"


def test_a_ratios_interval_covers_the_truth_in_95_of_100_trials():
    generator = np.random.default_rng(1)
    bounds = generator.normal(60, 8, (1000, 48))
    found = [ratio_of(0.9 * row + generator.normal(0, 2, 48), row) for row in bounds]
    assert np.mean([one.low < 0.9 < one.high for one in found]) == pytest.approx(0.95, abs=0.02)
