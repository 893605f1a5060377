import numpy as np
import pytest

from common.air.coded_frame import coded_frame, data_places
from common.air.transmission import Occupancy
from common.coding.block_format import block_format
from common.coding.transport_block import BlockCoder
from common.grids.grid import Grid
from common.grids.re_grid import ReGrid


@pytest.mark.parametrize("kind", [Grid, ReGrid])
@pytest.mark.parametrize("steps", [1, 4])
def test_the_slots_take_every_re_but_the_pilots_once(steps, kind):
    grid = kind(4, (2, 1), steps, 17)
    uses = np.bincount(data_places(grid).ravel(), minlength=grid.frame_res).reshape(3, steps, -1)
    uses[:, *grid.pilot_places[:2]] += 1
    assert (uses == 1).all()
    assert data_places(grid).shape == (4, 3 * (168 - 17))


def test_a_slots_symbols_cross_the_band_before_the_next_ofdm_symbol():
    second_slot = data_places(ReGrid(2, (2,)))[1]
    assert second_slot[:25].tolist() == [*range(168, 180), *range(504, 516), 180]


def test_users_slots_and_frames_send_different_blocks():
    frames = [coded_frame(1, at, (9, 9), Occupancy.full(Grid(3, (1,)), 2)) for at in (0, 1)]
    senders = [sender for frame in frames for sender in frame.senders.values()]
    assert len({bytes(block) for sender in senders for block in sender.blocks}) == 12


def test_a_user_sends_on_its_own_subbands_alone_scrambled_by_its_number_from_one():
    occupancy = Occupancy(Grid(1, (2, 1)), np.array([[True, False], [True, True]]))
    frame = coded_frame(1, 0, (9, 12), occupancy)
    expected = BlockCoder(block_format(12, 168, 1), rnti=2).encode(frame.senders[1].blocks)
    np.testing.assert_array_equal(frame.labels[2, :, 1], expected)
    assert not frame.labels[:2, :, 1].any()
