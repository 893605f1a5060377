import numpy as np
import pytest

from common.kernels.weighted_sums import sums_of_squares, weighted_sums


@pytest.mark.parametrize("columns", [5, 2048, 2600])
@pytest.mark.parametrize("count", [1, 2, 3, 4, 5, 7, 8, 9])
def test_the_sums_are_numpys_product(count, columns):
    rng = np.random.default_rng(count)
    weights, rows = rng.normal(size=(count, 6)).T, rng.normal(size=(count, columns))
    np.testing.assert_allclose(weighted_sums(weights, rows), weights @ rows, atol=1e-13)
    assert rows.flags.writeable


def test_weights_for_another_number_of_rows_are_refused():
    with pytest.raises(ValueError, match="reshape"):
        weighted_sums(np.ones((2, 1)), np.ones((3, 2048)))


@pytest.mark.parametrize("shape", [(3, 5), (50, 30, 3), (70, 9, 8), (2, 90, 29), (5000,)])
def test_squares_are_summed_over_the_last_axis(shape):
    values = np.random.default_rng(1).normal(size=shape)
    np.testing.assert_allclose(sums_of_squares(values), np.sum(values**2, axis=-1), rtol=1e-13)
