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


def test_every_step_and_user_gets_the_points_of_its_own_labels():
    labels = np.random.default_rng(3).integers(0, 256, (3, 4, 5), np.uint8)
    by_user = [qam.constellation(order)[labels[:, user]] for user, order in enumerate(ORDERS)]
    assert qam.constellations(ORDERS).modulate(labels) == pytest.approx(np.stack(by_user, axis=1))


def test_a_modulation_is_named_by_its_order():
    assert [qam.modulation_name(order) for order in (64, qam.GAUSSIAN)] == ["64-QAM", "Gaussian"]
