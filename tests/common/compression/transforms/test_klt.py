import numpy as np
import pytest

from common.compression.transforms.transform import row_variances
from common.scenario.model import Scenario


@pytest.fixture
def basis():
    return np.linalg.qr(np.random.default_rng(0).normal(size=(4, 8)).view(complex))[0]


def klt(covariance, previous=None):
    return Scenario().transform.basis(covariance, previous)


def covariance(basis, powers):
    return (basis * powers @ basis.conj().T)[None]


def test_the_klt_decorrelates_with_the_strongest_row_first(basis):
    given = covariance(basis, [2, 100, 1, 10])
    transform = klt(given)[0]
    np.testing.assert_allclose(
        transform @ given[0] @ transform.conj().T, np.diag([100, 10, 2, 1]), atol=1e-9
    )


def test_rows_keep_their_place_and_phase_when_eigenvalues_cross(basis):
    before = klt(covariance(basis, [100, 11, 10, 1])) * np.exp(1j * np.arange(4))[:, None]
    later = covariance(basis, [100, 10, 11, 1])
    after = klt(later, before)
    np.testing.assert_allclose(after, before, atol=1e-9)
    np.testing.assert_allclose(row_variances(after, later), [[100, 10, 11, 1]])


def test_a_basis_that_mixes_two_rows_wastes_the_coding_gain():
    mixing = np.array([[[1, 1], [1, -1]]]) / np.sqrt(2)
    assert Scenario().transform.wasted_bits(mixing, np.diag([7.0, 1.0])[None]) == pytest.approx(
        np.log2(16 / 7)
    )
