import numpy as np
import pytest

from common.mmse.forms import errors_and_log_det
from common.mmse.many_points import errors_in_lanes, filters_in_lanes, fits_lanes
from tests.lopsided import gaussian

RNG = np.random.default_rng(2)


@pytest.mark.parametrize("shape", [(19, 5, 3), (2, 4, 2, 6), (8, 0, 2), (1, 1, 1)])
def test_the_filters_and_errors_are_the_plain_ones_at_every_point(shape):
    rows = gaussian(RNG, *shape) * np.logspace(-2, 2, shape[-1])
    noise = RNG.uniform(1, 9, shape[:-1])
    matched = rows.conj().mT / noise[..., None, :]
    covariance = np.linalg.inv(np.eye(shape[-1]) + matched @ rows)
    filters, errors = filters_in_lanes(rows, noise)
    np.testing.assert_allclose(filters, covariance @ matched, rtol=1e-7)
    np.testing.assert_allclose(errors, covariance.diagonal(0, -2, -1).real, rtol=1e-9)
    chosen = np.arange(shape[-1])[::-2]
    np.testing.assert_array_equal(filters_in_lanes(rows, noise, chosen)[0], filters[..., chosen, :])


def test_each_rus_rows_give_its_own_errors_and_add_up_to_the_gram_of_all():
    rus, total = gaussian(RNG, 2, 11, 5, 3), np.tile(np.eye(3, dtype=complex), (11, 1, 1))
    grams = rus.conj().mT @ rus
    for rows, gram in zip(rus, grams, strict=True):
        expected = np.linalg.inv(np.eye(3) + gram).diagonal(0, 1, 2).real
        np.testing.assert_allclose(errors_in_lanes(rows, total), expected)
    whole = np.eye(3) + grams.sum(axis=0)
    errors, log_det = errors_and_log_det(total)
    np.testing.assert_allclose(errors, np.linalg.inv(whole).diagonal(0, 1, 2).real)
    np.testing.assert_allclose(log_det, np.linalg.slogdet(whole)[1])


def test_a_gram_of_another_shape_is_refused_before_the_kernel_overruns_it():
    with pytest.raises(ValueError, match="no gram"):
        errors_in_lanes(gaussian(RNG, 9, 5, 3), np.zeros((8, 3, 3), complex))


@pytest.mark.parametrize(
    ("points", "rows", "users", "fits"),
    [(4, 128, 16, True), (3, 128, 16, False), (4, 129, 16, False), (4, 2, 46, False)],
)
def test_lanes_need_four_points_and_matrices_that_stay_in_the_cache(points, rows, users, fits):
    assert fits_lanes(points, rows, users) == fits
