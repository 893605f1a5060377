import numpy as np
import pytest

from common.kernels.hermitian import inverse, inverse_root
from tests.lopsided import gaussian


def covariances(*batch, size, gains=1.0):
    rows = gaussian(np.random.default_rng([*batch, size]), *batch, size + 2, size) * gains
    return rows.conj().mT @ rows + np.eye(size)


@pytest.mark.parametrize("batch", [(), (3,), (5, 7), (64,), (0,)])
@pytest.mark.parametrize("size", [1, 2, 9])
def test_the_inverse_and_its_root_are_numpys(batch, size):
    matrices = covariances(*batch, size=size, gains=np.geomspace(0.1, 30, size))
    expected = np.linalg.inv(np.linalg.cholesky(matrices))
    np.testing.assert_allclose(inverse_root(matrices), expected, atol=1e-12)
    np.testing.assert_allclose(inverse(matrices), np.linalg.inv(matrices), atol=1e-12)


def test_a_large_matrix_has_the_same_root_and_may_be_singular_too():
    matrices = covariances(1, size=70)
    roots = inverse_root(np.tril(matrices))
    np.testing.assert_allclose(roots.conj().mT @ roots, np.linalg.inv(matrices), atol=1e-12)
    singular = np.eye(70, dtype=complex)
    singular[:2, :2] += 1e18
    assert np.abs(inverse_root(singular)).max() <= 1


def test_users_130_db_apart_keep_their_relative_accuracy():
    matrices = covariances(8, size=6, gains=np.geomspace(3e6, 1, 6))
    found, expected = (np.einsum("bkk->bk", f(matrices)) for f in (inverse, np.linalg.inv))
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_a_matrix_that_rounding_has_made_singular_keeps_a_bounded_root():
    """The identity plus any Gram matrix has an inverse root with no entry above 1."""
    assert np.abs(inverse_root(np.full((4, 3, 3), 1e18 + 0j) + np.eye(3))).max() <= 1
