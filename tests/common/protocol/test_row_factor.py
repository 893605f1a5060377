import numpy as np

from common.protocol.row_factor import are_orthonormal, factored, read_factor, write_factor


def test_rows_with_zeros_in_them_may_be_orthonormal_beside_a_row_of_zeros():
    rows = np.array([[0.6, 0.8j, 0], [0, 0, 0], [0.8, -0.6j, 0]])
    assert are_orthonormal(rows)
    assert not are_orthonormal(rows.real)


def test_rows_are_a_triangular_factor_times_orthonormal_ones_and_zeros_stay_zeros():
    rows = np.array([[[0, 0, 0, 0], [0.6, 0, 0.8j, 0], [0, 0, 0, 0], [0.5, 0.5j, -0.5, 0.5]]])
    factor, orthonormal = factored(rows)
    np.testing.assert_allclose(factor @ orthonormal, rows, atol=1e-12)
    products = orthonormal @ orthonormal.conj().mT
    np.testing.assert_allclose(products, [np.diag([0, 1, 0, 1])], atol=1e-12)

    reported = np.array([[False, True, False, True]])
    data = write_factor(factor, reported)
    assert len(data) == 3 * 4
    np.testing.assert_allclose(read_factor(data, reported) @ orthonormal, rows, atol=1e-4)
