from types import SimpleNamespace

import numpy as np

from common.air.coded_frame import CodedFrame, UserBlocks
from common.grids.grid import Grid
from cu_node.receivers.block_decoding import BlockDecoding
from cu_node.scoring.user_metric import Estimates
from tests.lopsided import gaussian


def test_each_decoder_gets_its_users_symbols_and_sinrs_and_any_wrong_byte_spoils_a_block():
    blocks, places = np.array([[1, 2, 3], [4, 5, 6]]), np.array([[5, 340], [170, 600]])
    given = []

    def decode(symbols, sinr):
        given.extend([symbols, sinr])
        return np.array([[1, 2, 3], [4, 0, 6]]), [False, True]

    sender = UserBlocks(SimpleNamespace(decode=decode), blocks, places)
    decoding = BlockDecoding(Grid(2, (2,), steps=2), CodedFrame((3, 9), {1: sender}, None))
    symbols = gaussian(np.random.default_rng(0), 2, 2, 2, 168)  # [prb, slot, user, re]
    sinr, idle = np.array([[[0, 2], [0, 3]], [[0, 5], [0, 7]]]), np.array([True, False])
    for prb in (1, 0):
        decoding.add(range(prb, prb + 1), Estimates(symbols[prb], None, sinr[prb], None, idle=idle))
    decoded = decoding.finish(2.5e-3)
    np.testing.assert_allclose(given[0], symbols[:, :, 1].ravel()[places], rtol=1e-6)
    assert given[1].tolist() == [[2, 5], [3, 7]]
    assert decoded.sizes.tolist() == [0, 24]
    assert decoded.passed.tolist() == [[True, True], [False, True]]
    assert decoded.intact.tolist() == [[True, True], [True, False]]
    np.testing.assert_equal(decoded.sinr, [[np.nan, 2], [np.nan, 3], [np.nan, 5], [np.nan, 7]])
