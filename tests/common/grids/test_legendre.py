import numpy as np
import pytest

from common.grids.legendre import (
    from_terms,
    intervals_of,
    legendre_basis,
    nodes,
    quadrature,
    receiver_nodes,
    terms_needed,
    to_terms,
)
from tests.lopsided import gaussian

RNG = np.random.default_rng(0)


def test_the_basis_is_orthonormal_and_each_row_is_a_polynomial_of_its_degree():
    basis, places = legendre_basis(23, 5), np.arange(23)
    np.testing.assert_allclose(basis @ basis.T / 23, np.eye(5), atol=1e-13)
    for degree, row in enumerate(basis):
        np.testing.assert_allclose(
            np.polyval(np.polyfit(places, row, degree), places), row, atol=1e-9
        )


def test_terms_give_their_values_back_and_the_first_is_the_mean():
    values = gaussian(RNG, 7, 2, 3)
    terms = to_terms(values)
    np.testing.assert_allclose(terms[0], values.mean(axis=0))
    np.testing.assert_allclose(from_terms(terms, 7), values)
    np.testing.assert_allclose(from_terms(terms, 7, np.array([5, 1])), values[[5, 1]])


@pytest.mark.parametrize("cycles", [0.03, 0.7, 4.2])
def test_so_many_terms_follow_a_phasor_to_the_tolerance_with_few_to_spare(cycles):
    phasor, count = np.exp(2j * np.pi * cycles * np.arange(280) / 280), terms_needed(cycles, 1e-4)
    terms = legendre_basis(280, count) @ phasor / 280
    errors = [np.abs(from_terms(terms[:n], 280) - phasor).max() for n in (count, max(count - 3, 1))]
    assert errors[0] < 3e-4 < errors[1]


def test_the_values_at_the_nodes_give_the_terms_and_the_weights_interpolate():
    terms = gaussian(RNG, 3, 2)
    values, (chosen, terms_of) = from_terms(terms, 28), nodes(28, 3)
    np.testing.assert_allclose(terms_of @ values[chosen], terms)
    moments, weights = receiver_nodes(28, 3)
    np.testing.assert_allclose(weights.T @ values[moments] ** 3, values**3)


def test_intervals_have_the_mean_and_the_variance_of_a_linear_channel():
    terms = gaussian(RNG, 2, 4, 3)
    values = from_terms(terms, 12_000).reshape(3, -1, 4, 3)
    means, variances = intervals_of(terms, 12_000, 3)
    np.testing.assert_allclose(means, values.mean(axis=1), atol=2e-3)
    np.testing.assert_allclose(variances, values.var(axis=1).sum(axis=-1), rtol=2e-3)


@pytest.mark.parametrize(("points", "terms"), [(280, 4), (20, 20), (14, 1), (9, 5)])
def test_gausss_rule_gives_the_mean_of_a_polynomials_cube(points, terms):
    coefficients = np.random.default_rng(terms).normal(size=terms)
    basis, weights = quadrature(points, terms)
    expected = np.mean((coefficients @ legendre_basis(points, terms)) ** 3)
    assert weights @ (basis @ coefficients) ** 3 == pytest.approx(expected)


def test_a_cube_of_a_cubic_takes_ten_nodes_to_interpolate_and_five_to_average():
    assert (len(receiver_nodes(280, 4)[0]), len(quadrature(280, 4)[1])) == (10, 5)
