import pytest

from common.coding.block_format import LIFTING_SETS, block_format
from common.coding.mcs import SMALL_SIZES, block_size


def test_the_tables_have_the_standards_lengths():
    assert (len(SMALL_SIZES), len(LIFTING_SETS)) == (93, 51)


@pytest.mark.parametrize(
    ("mcs", "res", "size"),
    [
        (0, 12, 24),  # 2.8 bits are raised to the least
        (4, 156, 176),  # 183.4 falls to a multiple of 8
        (0, 20_000, 4616),  # 4687.5 - 24 rounds to 36 * 128, in two code blocks
        (27, 273 * 156, 319_784),  # 315,417.4 - 24 rounds to 39 * 8192, in 38 code blocks
    ],
)
def test_block_sizes_worked_by_hand(mcs, res, size):
    assert block_size(mcs, res) == size


@pytest.mark.parametrize("mcs", range(28))
def test_code_blocks_share_the_bits_and_the_symbols_without_remainder(mcs):
    for res in range(154, 50_000, 617):
        form = block_format(mcs, res)
        own_crcs = 24 * form.code_blocks * (form.code_blocks > 1)
        assert form.code_blocks * form.message_bits == form.size + form.crc_bits + own_crcs
        assert form.message_bits % 8 == 0
        assert sum(form.symbols) == res
        assert form.fits
