import numpy as np

from common.protocol.row_masks import gathered, read_mask, scattered, write_mask

CHOSEN = np.array([[0, 1, 0, 1, 1], [1, 0, 0, 0, 0]], bool)


def test_a_mask_is_a_bit_for_each_row_with_the_first_highest():
    assert write_mask(CHOSEN) == bytes([0b01011100, 0])
    assert read_mask(bytes([0b01011100, 0]), (2, 5)).tolist() == CHOSEN.tolist()


def test_chosen_rows_move_to_the_front_and_back():
    values = np.arange(1, 11).reshape(2, 5, 1)
    front = gathered(values, CHOSEN)
    assert front[..., 0].tolist() == [[2, 4, 5], [6, 0, 0]]
    assert scattered(front, CHOSEN)[..., 0].tolist() == [[0, 2, 0, 4, 5], [6, 0, 0, 0, 0]]
