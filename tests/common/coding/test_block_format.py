import pytest

from common.coding.block_format import LIFTING_SETS, block_format
from common.coding.mcs import SMALL_SIZES, block_size


def test_the_tables_have_the_standards_lengths():
    assert (len(SMALL_SIZES), len(LIFTING_SETS)) == (93, 51)


@pytest.mark.parametrize(
    ("mcs", "res", "prbs", "size"),
    [
        (0, 12, 1, 24),  # 2.8 bits are raised to the least
        (4, 156, 1, 176),  # 183.4 falls to a multiple of 8
        (0, 20_000, 160, 4616),  # 4687.5 - 24 rounds to 36 * 128, in two code blocks
        (27, 273 * 156, 273, 319_784),  # 315,417.4 - 24 rounds to 39 * 8192, in 38 code blocks
    ],
)
def test_block_sizes_worked_by_hand(mcs, res, prbs, size):
    assert block_size(mcs, res, prbs) == size


@pytest.mark.parametrize("prb_res", [156, 157, 168])
@pytest.mark.parametrize(
    ("mcs", "prbs", "size"), [(10, 1, 408), (10, 51, 20_496), (27, 51, 59_432), (27, 273, 319_784)]
)
def test_a_size_counts_156_res_of_a_prb_and_the_block_is_sent_on_all(mcs, prbs, size, prb_res):
    """The sizes are srsRAN's and py3gpp's."""
    form = block_format(mcs, prbs * prb_res, prbs)
    assert (form.size, sum(form.symbols)) == (size, prbs * prb_res)


def test_mcs_20_in_154_res_takes_base_graph_2_though_its_own_rate_is_above_0_67():
    form = block_format(20, 154, 1)
    assert (form.size, form.graph, form.lifting) == (848, 2, 88)


@pytest.mark.parametrize(
    ("mcs", "res", "prbs", "graph"),
    [
        (21, 168, 1, 1),  # The MCS's rate is 0.694, though the block's own is 0.64.
        (27, 36, 1, 2),  # It has under 292 bits.
        (20, 4 * 168, 4, 2),  # It has 3,368 bits.
        (20, 5 * 168, 5, 1),  # It has over 3,824 bits.
        (1, 273 * 168, 273, 2),  # The MCS's rate is under 0.25.
        (2, 273 * 168, 273, 1),
    ],
)
def test_the_base_graph_follows_the_size_and_the_rate_of_the_mcs(mcs, res, prbs, graph):
    assert block_format(mcs, res, prbs).graph == graph


@pytest.mark.parametrize("mcs", range(28))
def test_code_blocks_share_the_bits_and_the_symbols_without_remainder(mcs):
    for res in range(154, 50_000, 617):
        form = block_format(mcs, res, prbs=-(-res // 168))
        own_crcs = 24 * form.code_blocks * (form.code_blocks > 1)
        assert form.code_blocks * form.message_bits == form.size + form.crc_bits + own_crcs
        assert form.message_bits % 8 == 0
        assert sum(form.symbols) == res
        assert form.fits


def test_a_block_fits_with_more_than_two_and_a_half_lifting_sizes_of_parity():
    """At a lifting size of 7, 26 of the block's 40 bits are sent, so it needs over 43.5 bits."""
    assert [block_format(0, res, 1).fits for res in (21, 22)] == [False, True]


@pytest.mark.parametrize(
    ("mcs", "res", "size", "lifting"),
    [
        (4, 156, 176, 32),  # 192 bits with the CRC take 6 columns
        (4, 160, 184, 26),  # 200 take 8
        (4, 450, 528, 72),  # 544 take 8
        (4, 470, 552, 64),  # 568 take 9
        (4, 518, 608, 72),  # 624 take 9
        (4, 545, 640, 72),  # 656 take 10
        (27, 60, 456, 22),  # On base graph 1, any size takes 22
    ],
)
def test_a_small_block_takes_fewer_columns_of_base_graph_2(mcs, res, size, lifting):
    form = block_format(mcs, res, prbs=4)
    assert (form.size, form.lifting) == (size, lifting)
