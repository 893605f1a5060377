import numpy as np
import pytest

from common.kernels import transposing
from common.kernels.lanes import empty_lanes, into_lanes, out_of_lanes
from tests.lopsided import gaussian


@pytest.mark.parametrize(("first", "held"), [(2, range(2, 10)), (8, [8, 9, 10, *[10] * 5])])
def test_each_lane_holds_a_matrix_and_spare_lanes_repeat_the_last(first, held, monkeypatch):
    monkeypatch.setattr(transposing, "use_full_width", lambda: None)
    matrices, lanes = gaussian(np.random.default_rng(1), 11, 3, 1), np.zeros((3, 1, 2, 8))
    into_lanes(matrices, first, lanes)
    found = lanes[:, :, 0] + 1j * lanes[:, :, 1]
    np.testing.assert_array_equal(found.transpose(2, 0, 1), matrices[held])
    back, expected = np.zeros_like(matrices), np.zeros_like(matrices)
    expected[held] = matrices[held]
    out_of_lanes(lanes, first, back)
    np.testing.assert_array_equal(back, expected)


def test_empty_lanes_start_on_a_line_of_the_cache():
    for rows, lanes in enumerate([empty_lanes(rows, 3) for rows in range(1, 12)], 1):
        assert lanes.shape == (rows, 3, 2, 8)
        assert lanes.ctypes.data % 64 == 0
