import numpy as np
import pytest

from bench.decoder import over_gaussian_noise
from bench.plain_decoder import plain_decode
from common.coding.block_format import LIFTING_SETS, BlockFormat, block_format
from common.coding.ldpc_decoder import decode_ldpc
from common.coding.ldpc_graph import base_graph, encode_ldpc, graph_of, lifted_graph, sent_places
from common.coding.transport_block import BlockCoder


@pytest.mark.parametrize("number", [1, 2])
def test_codewords_satisfy_every_check_at_every_lifting_size(number):
    rng, table = np.random.default_rng(number), base_graph(number)
    for lifting, column_of_shifts in LIFTING_SETS.items():
        graph = lifted_graph(number, lifting, 46 * lifting)
        messages = rng.integers(2, size=(3, graph.systematic * lifting), dtype=np.uint8)
        words = encode_ldpc(messages, graph)
        checks = np.zeros((table[-1, 0] + 1, 3, lifting), np.uint8)
        for row, column, shift in table[:, [0, 1, 2 + column_of_shifts]]:
            checks[row] ^= np.roll(words.reshape(3, -1, lifting)[:, column], -shift, axis=1)
        assert (words[:, : messages.shape[1]] == messages).all()
        assert not checks.any()


@pytest.mark.parametrize(("mcs", "prbs", "snr_db"), [(0, 1, -6), (13, 1, 11.4), (27, 6, 24.6)])
def test_the_compiled_decoder_equals_numpy_whether_or_not_a_block_converges(mcs, prbs, snr_db):
    form = block_format(mcs, 156 * prbs, prbs)
    coder, (_, estimates, sinr) = BlockCoder(form, 1), over_gaussian_noise(form, snr_db, 30)
    assert 0 < coder.decode(estimates, sinr)[1].mean() < 1
    inputs = coder.codeword_llrs(estimates, sinr), graph_of(form), form.message_bits
    np.testing.assert_array_equal(decode_ldpc(*inputs), plain_decode(*inputs))


def test_a_codeword_has_68_or_52_columns_at_most():
    assert [lifted_graph(number, 6, 10**4).length for number in (1, 2)] == [68 * 6, 52 * 6]


def test_the_longer_code_block_sends_a_further_row_of_parity_and_repeats_no_bit():
    """The shorter one sends 64 bits of its message, and exactly six rows of parity."""
    form = BlockFormat(88, 24, graph=2, lifting=8, message_bits=80, symbol_bits=2, symbols=(56, 57))
    assert sent_places(form, 57).T.ravel().tolist() == list(range(16, 130))
