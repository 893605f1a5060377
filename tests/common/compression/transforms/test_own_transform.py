import numpy as np
import pytest

from common.errors import InputError
from tests.in_memory import small


def test_a_dependent_row_is_named_by_its_place_among_rows_with_zeros():
    rows = [[0, 0, 0, 0], [2, 0, 1j, 0], [0, 3, 0, 0], [4, 3, 2j, 0]]
    transform = small(compression={"transform": lambda covariance: rows}).transform
    with pytest.raises(InputError, match="row 3 is a combination of the rows before it"):
        transform.basis(np.eye(4, dtype=complex)[None], None)
