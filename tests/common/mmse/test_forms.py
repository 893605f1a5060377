import numpy as np
import pytest

from common.mmse import forms
from common.mmse.planes import error_planes, planes_of

RNG = np.random.default_rng(0)
ROWS, NOISE = 3 * RNG.normal(size=(5, 3, 8)).view(complex), RNG.uniform(1, 9, (5, 3))
DIAGONAL = NOISE[..., None] * np.eye(3)
WHITENED = ROWS / np.sqrt(NOISE)[..., None]


def textbook(noise):
    """The Wiener filters, and the mean squared errors that they leave."""
    filters = ROWS.conj().mT @ np.linalg.inv(ROWS @ ROWS.conj().mT + noise)
    interference = np.sum(np.abs(filters @ ROWS - np.eye(4)) ** 2, axis=2)
    return filters, interference + (filters @ noise @ filters.conj().mT).diagonal(0, 1, 2).real


def test_every_form_gives_the_errors_of_the_wiener_filter():
    found = [
        forms.user_errors(forms.error_covariance(ROWS[:, None], DIAGONAL[:, None])[0]),
        forms.filters_and_errors(ROWS, NOISE)[1],
        1 - forms.user_gains(forms.filters_of_few_rows(ROWS, DIAGONAL), ROWS),
        forms.errors_from_gram(np.eye(4) + WHITENED.conj().mT @ WHITENED),
        forms.errors_of_few_rows(WHITENED),
        forms.errors_by_qr([WHITENED[:, :1], WHITENED[:, 1:]]),
        forms.user_errors(error_planes(planes_of(ROWS), 1 / NOISE)[:, 0]),
    ]
    for errors in found:
        np.testing.assert_allclose(errors, textbook(DIAGONAL)[1], rtol=1e-10)


def test_updated_filters_are_the_wiener_filters_for_the_new_correlated_noise():
    noise, added = DIAGONAL + np.array([[0, 0.5j, 0], [-0.5j, 0, 0], [0, 0, 0]]), np.arange(5.0)
    before = forms.UpdatableFilters.of(ROWS, ROWS @ ROWS.conj().mT + noise)
    after = before.updated(1, added)
    noise[:, 1, 1] += added
    filters, errors = textbook(noise)
    np.testing.assert_allclose(after.weights.mT, filters, rtol=1e-10)
    np.testing.assert_allclose(after.errors(ROWS), errors, rtol=1e-10)


def test_only_qr_keeps_the_errors_of_two_users_on_one_antenna_at_160_db():
    """Each user's only disturbance is the other user, so its error is a half."""
    rows = np.full((1, 2), 1e8 + 0j)
    assert forms.errors_by_qr([rows]) == pytest.approx(0.5)
    assert forms.errors_from_gram(np.eye(2) + rows.conj().T @ rows) != pytest.approx(0.5, rel=0.05)


@pytest.mark.parametrize("subbands", [1, 3, 8, 11])
def test_the_planes_are_the_whole_error_covariance_with_or_without_lanes(subbands):
    rng = np.random.default_rng(subbands)
    rows = rng.normal(size=(subbands, 6, 10)).view(complex)
    precision = rng.uniform(0.1, 9, (subbands, 6)) * (rng.random((subbands, 6)) < 0.7)
    expected = np.linalg.inv(np.eye(5) + rows.conj().mT * precision[:, None] @ rows)
    planes = error_planes(planes_of(rows), precision)
    np.testing.assert_allclose(planes[:, 0] + 1j * planes[:, 1], expected, atol=1e-12)
