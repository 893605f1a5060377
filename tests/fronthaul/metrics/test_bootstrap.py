import numpy as np
import pytest
from scipy.special import ndtri

from fronthaul.metrics.intervals import Bootstrap, Interval, last_crossing

VALUES = np.random.default_rng(0).normal(10, 2, 400)


def test_a_means_interval_is_two_standard_errors_each_way():
    found = Interval.of(Bootstrap(400).mean(VALUES))
    assert found.value == pytest.approx(VALUES.mean())
    assert found.high - found.low == pytest.approx(2 * 1.96 * VALUES.std() / 20, rel=0.06)


@pytest.mark.parametrize(("drops", "students_t"), [(6, 2.5706), (24, 2.0687)])
def test_the_ends_of_an_interval_from_few_drops_lie_as_far_out_as_students(drops, students_t):
    # Resampled means spread by sqrt((n - 1) / n) of the standard error, which is 1 here.
    spread = np.sqrt((drops - 1) / drops) * ndtri(np.linspace(0, 1, 200_001)[1:-1])
    found = Bootstrap(drops).interval(np.append(10, 10 + spread))
    assert (found.low, found.high) == pytest.approx((10 - students_t, 10 + students_t), abs=2e-3)


def test_points_are_paired():
    bootstrap = Bootstrap(400)
    found = Interval.of(bootstrap.mean(3 * VALUES) / bootstrap.mean(VALUES))
    assert (found.low, found.high) == pytest.approx((3, 3))


def test_users_that_repeat_each_other_make_a_quantile_no_surer():
    alone, repeated = (
        Interval.of(Bootstrap(400).quantile(np.tile(VALUES[:, None], users), 0.8))
        for users in (1, 14)
    )
    assert alone.value == pytest.approx(np.quantile(VALUES, 0.8), abs=0.02)
    assert repeated == alone


def test_a_crossing_is_the_last_and_is_interpolated():
    leads = np.array([[-1, 1, -1, 3], [1, 1, 1, 1], [-1, 1, 1, -1]], float).T
    found = last_crossing(np.array([0.0, 10, 20, 40]), leads)
    np.testing.assert_array_equal(found, [25, np.nan, np.nan])


def test_a_figure_that_many_resamples_lack_has_no_interval():
    draws = np.array([5.0] * 90 + [np.nan] * 10)
    assert f"{Interval.of(draws):.0f}" == "5"
    assert f"{Interval.of(draws[:91]):.0f}" == "5 [5, 5]"
    assert f"{Interval.of(draws[::-1]):.0f}" == "none"


def test_a_crossing_before_the_last_step_is_interpolated_in_its_own_step():
    leads = np.array([[1.0], [-1], [3], [4], [9]])
    assert last_crossing(np.array([0.0, 2, 10, 11, 20]), leads) == pytest.approx([4])


def test_one_drop_has_a_value_and_no_interval():
    found = Bootstrap(1).interval(Bootstrap(1).mean(np.array([7.0])))
    assert f"{found:.1f}" == "7.0"


def test_a_quantile_takes_each_drops_users_as_often_as_the_resample_has_the_drop():
    values, bootstrap = np.array([[5.0, 1, 9], [2, 8, 4]]), Bootstrap(2)
    share_of_first = bootstrap.mean(np.array([1.0, 0]))
    pairs = zip(share_of_first, bootstrap.quantile(values, 0.6), strict=True)
    assert set(pairs) == {(1, 5), (0.5, 5), (0, 4)}
