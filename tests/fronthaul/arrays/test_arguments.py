import numpy as np
import pytest

from common.errors import InputError
from fronthaul.arrays.arguments import check_antennas_first, complex_argument, scenario_for


def test_only_over_64_rows_with_fewer_columns_look_transposed():
    check_antennas_first("compress", (64, 3))
    check_antennas_first("compress", (90, 90))
    with pytest.raises(InputError, match=r"^compress: The samples have the shape \[65, 64\]"):
        check_antennas_first("compress", (65, 64))


@pytest.mark.parametrize(
    ("values", "fault"),
    [
        ([2, 3], "has the shape (2,)"),
        ([[], []], "has the shape (2, 0)"),
        ([[2, 3], [np.inf, 5]], "has (inf+0j) at [1, 0]"),
        ([[2, 3], [4]], "is not an array of numbers"),
    ],
)
def test_a_wrong_array_is_named_with_the_axes_that_it_needs(values, fault):
    with pytest.raises(InputError) as raised:
        complex_argument("compress", "x", values, ["antenna", "sample"])
    assert str(raised.value) == f"compress: x {fault}. Give finite numbers as [antenna, sample]."


def test_the_covariance_can_only_be_the_arrays():
    with pytest.raises(InputError, match="allocate takes the covariance from its array"):
        scenario_for("allocate", {}, {"covariance": "samples"})
