import numpy as np

from common.qam import GAUSSIAN
from cu_node.allocation.row_choice import without_needless_rus


def test_a_further_ru_serves_only_a_user_who_needs_it_and_whom_it_hears_nearly_as_well():
    sinr_db = np.array([[20, 3, 30, 11, -5], [17, 12, 28, 10, -9], [10, 8, 40, 10.5, 0]])
    orders = np.array([64, 64, GAUSSIAN, 4, 4])
    served = [np.arange(5), np.arange(5), np.array([0, 1, 3])]
    kept = without_needless_rus(served, np.log2(1 + 10 ** (sinr_db / 10)), orders, margin_db=4.5)
    assert [users.tolist() for users in kept] == [[0, 2, 3, 4], [0, 1, 2, 4], [1]]
