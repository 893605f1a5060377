import numpy as np
import pytest

from common import qam

ORDERS = np.array([4, 16, 64, 256])


@pytest.mark.parametrize("order", ORDERS)
def test_random_bytes_give_equally_likely_points_of_unit_power(order):
    points, counts = np.unique(qam.constellation(order), return_counts=True)
    assert counts.tolist() == [256 // order] * order
    assert points.mean() == pytest.approx(0, abs=1e-7)
    assert np.mean(np.abs(points) ** 2) == pytest.approx(1)


def test_the_low_half_of_a_label_is_in_phase_and_the_high_half_quadrature():
    labels = np.array([[[0x00, 0x01], [0x03, 0x21], [0x70, 0x34], [0xFF, 0x0E]]], np.uint8)
    odd = np.array([[-1 - 1j, 1 - 1j], [3 - 3j, -1 + 1j], [-7 + 7j, 1 - 1j], [15 + 15j, 13 - 15j]])
    assert qam.constellations(ORDERS).modulate(labels)[0] == pytest.approx(
        odd / np.sqrt([[2], [10], [42], [170]])
    )
