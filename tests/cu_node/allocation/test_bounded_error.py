import numpy as np
import pytest

from cu_node.allocation.bounded_error import loss_ratio, loss_ratios, ratio_place


def test_a_place_beyond_the_table_is_kept_just_inside_it():
    distance, uniformity = ratio_place(4, 1e-4, 1.0, 0.0, 0.03)
    assert (int(distance), int(uniformity)) == (39, 19)
    assert (distance, uniformity) == pytest.approx((40, 20), rel=1e-5)


def test_a_row_without_weight_adds_no_uniform_error():
    """QPSK at an SINR of 4 has its points 2 sigmas from the boundary, of the table's 5."""
    assert ratio_place(4, 0.2, 0.0, 0.0, 0.03) == pytest.approx((16, 0))


def test_a_ratio_lies_bilinearly_between_its_four_neighbours():
    table = np.random.default_rng(0).uniform(size=loss_ratios().shape)
    expected = np.array([0.7, 0.3]) @ table[7:9, 4:6] @ np.array([0.2, 0.8])
    assert loss_ratio(table, 7.3, 4.8) == pytest.approx(expected)
