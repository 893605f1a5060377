import numpy as np
import pytest
from numba import TypingError

from common.kernels.matmul import multiply, multiply_any, multiply_into


def random_complex(*shape):
    return np.random.default_rng(shape).normal(size=(*shape, 2)).view(complex)[..., 0]


@pytest.mark.parametrize(
    ("rows", "columns"), [(16, 14), (1, 1), (7, 113), (6, 2), (5, 3), (0, 3), (3, 0)]
)
@pytest.mark.parametrize(("matrices", "steps", "res"), [(1, 1, 336), (3, 3, 168), (1, 2, 24)])
def test_the_product_is_numpys_and_stays_inside_its_output(rows, columns, matrices, steps, res):
    matrix, tile = random_complex(matrices, rows, columns), random_complex(steps, columns, res)
    guarded = np.full((steps + 2, rows, res), np.nan, np.complex64)
    multiply_into(matrix.astype(np.complex64), tile.astype(np.complex64), guarded[1:-1])
    np.testing.assert_allclose(guarded[1:-1], matrix @ tile, atol=1e-4)
    assert np.isnan(guarded[[0, -1]]).all()


@pytest.mark.parametrize(
    "shapes",
    [[(1, 2, 3), (1, 4, 24)], [(2, 2, 3), (3, 3, 24)], [(1, 2, 3), (1, 3, 36)]],
)
def test_shapes_that_do_not_fit_are_refused(shapes):
    with pytest.raises(ValueError, match="cannot multiply"):
        multiply(*(np.zeros(shape, np.complex64) for shape in shapes))


def test_a_tile_may_have_gaps_but_not_double_precision():
    values = np.random.default_rng(0).normal(size=(1, 2, 100)).astype("f4").view(np.complex64)
    matrix, tile = values[:, :, :2], values[:, :, 2::2]
    np.testing.assert_allclose(multiply(matrix, tile), matrix @ tile, atol=1e-5)
    with pytest.raises(TypingError):
        multiply(matrix, tile.astype(complex))


@pytest.mark.parametrize("columns", [1, 24, 31])
def test_two_matrices_of_any_size_are_multiplied(columns):
    matrix, other = random_complex(7, 5), random_complex(5, columns)
    found = multiply_any(matrix.astype(np.complex64), other.astype(np.complex64))
    np.testing.assert_allclose(found, matrix @ other, atol=1e-5)
