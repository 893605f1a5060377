import numpy as np
import pytest

from common.air.transmission import Occupancy
from tests.in_memory import small

GRID = small(run__prbs=8, run__prbs_per_subband=3).grid  # Its subbands have 3, 3 and 2 PRBs.
SENDERS = np.array([[1, 1, 0, 0], [0, 0, 0, 0], [1, 0, 0, 1]], np.bool_)
OCCUPANCY = Occupancy(GRID, SENDERS, cells=np.array([0, 0, 1, 3]))


def test_a_users_part_of_the_carrier_counts_the_prbs_of_unequal_subbands():
    assert OCCUPANCY.prbs.tolist() == [5, 3, 0, 2]
    assert OCCUPANCY.carrier_shares == pytest.approx([5 / 8, 3 / 8, 0, 2 / 8])
    assert OCCUPANCY.scheduled.tolist() == [True, True, False, True]


def test_a_cell_is_in_use_only_where_its_own_users_send():
    np.testing.assert_array_equal(OCCUPANCY.cell_loads(4), [1, 0, np.nan, 1])
    assert OCCUPANCY.used_subbands.tolist() == [True, False, True]
    assert OCCUPANCY.subbands_of_cell(3).tolist() == [False, False, True]
