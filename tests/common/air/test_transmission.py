import numpy as np
import pytest

from common.air.transmission import Occupancy, Transmission
from common.grids.grid import Grid
from tests.in_memory import small
from tests.lopsided import gaussian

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


def test_a_cell_uses_the_subbands_of_any_of_its_users():
    assert OCCUPANCY.subbands_of_cell(0).tolist() == [True, False, True]


def test_a_subband_has_a_pilot_for_each_of_its_senders_unless_pilots_are_shared():
    grid, senders = Grid(1, (3, 1), pilots_per_slot=4), np.array([[1, 1, 1, 0], [1, 0, 0, 0]], bool)
    shares = [3 * 165 + 167, 3 * 165, 3 * 165, 0]
    assert 4 * 168 * Occupancy(grid, senders).data_shares == pytest.approx(shares)
    assert Occupancy(grid, senders, shares_pilots=True).pilot_grid(1).pilots_per_slot == 4
    assert OCCUPANCY.pilot_grid(0).pilots_per_slot == 0


@pytest.mark.parametrize("senders", [SENDERS, SENDERS[[2, 2, 2]]])
def test_a_users_channel_is_silenced_wherever_it_does_not_send(senders):
    channel = gaussian(np.random.default_rng(0), 2, 3, 5, 4)
    expected = np.where(senders[:, None], channel, 0)
    np.testing.assert_array_equal(Occupancy(GRID, senders).silenced(channel), expected)


def test_one_allocation_suits_other_code_rates_but_no_other_senders_or_modulations():
    orders = np.array([4, 16, 16, 64])
    first = Transmission(OCCUPANCY, orders, (0, 5, 5, 11))
    others = [
        Transmission(Occupancy(GRID, SENDERS.copy()), orders, (1, 6, 7, 12)),
        Transmission(Occupancy(GRID, ~SENDERS), orders),
        Transmission(OCCUPANCY, orders[::-1]),
    ]
    assert [first.asks_the_same_as(other) for other in others] == [True, False, False]
