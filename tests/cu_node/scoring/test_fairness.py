import numpy as np
import pytest

from cu_node.scoring.fairness import geometric_mean, starved_share


def test_the_geometric_mean_adds_a_hundredth_of_a_bit_inside_and_takes_it_off_after():
    assert geometric_mean(np.array([1.99, 3.99, 7.99])) == pytest.approx(3.99)
    assert geometric_mean(np.array([-0.2, 3.99])) == pytest.approx(0.2 - 0.01)


def test_a_user_is_starved_under_half_a_bit():
    assert starved_share(np.array([0.49, 0.5, 3, 0, 7])) == pytest.approx(0.4)
