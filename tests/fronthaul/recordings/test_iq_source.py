import numpy as np
import pytest

from fronthaul.recordings.iq_source import Piece, Place, split_evenly


def test_each_streams_last_block_counts_as_a_whole_one():
    is_sent = np.arange(50) < np.array([[13], [0], [30]])
    assert Piece(Place(range(3), range(50)), is_sent + 0j, is_sent).sent_blocks == 2 + 3


@pytest.mark.parametrize(("length", "ends"), [(3, [3]), (34, [10, 20, 34]), (36, [10, 20, 30, 36])])
def test_only_a_remainder_of_over_half_gets_its_own_range(length, ends):
    ranges = split_evenly(length, 10)
    assert [one.stop for one in ranges] == ends
    assert [one.start for one in ranges] == [0, *ends[:-1]]
