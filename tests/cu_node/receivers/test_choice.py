import numpy as np

from cu_node.receivers.choice import unbiased
from cu_node.receivers.lmmse import LinearModel


def test_a_filter_is_scaled_to_a_gain_of_one_unless_its_user_is_all_but_unheard():
    model = LinearModel(np.array([[[2j, 1e-8], [1, 0]]]), np.array([[3.0, 5]]), None)
    filters, sinr = unbiased(np.array([[[1j, 4], [1, 1]]]), model)
    np.testing.assert_allclose(filters, [[[0.5j, 2], [0, 0]]])
    np.testing.assert_allclose(sinr, [[4 / (3 + 16 * 5), 0]])
