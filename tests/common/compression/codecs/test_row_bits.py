import pytest

from common.compression.codecs.row_bits import EqualBits, ListedBits, RealBits, WholeBits


def test_each_kind_has_its_levels_and_only_discrete_ones_have_a_least():
    assert WholeBits().levels.tolist() == [0, *range(2, 33)]
    assert (2 * RealBits().levels).tolist() == [0, *range(4, 65)]
    kinds = WholeBits(), ListedBits([3.5, 7]), RealBits(), EqualBits(6)
    assert [kind.least for kind in kinds] == [2, 3.5, 0, 0]
    assert [kind.most for kind in kinds] == [32, 32, 32, 6]


def test_equal_rows_divide_their_budget():
    assert (EqualBits().most_among(4, 30), WholeBits().most_among(4, 30)) == (7.5, 32)


@pytest.mark.parametrize(("budget", "usable"), [(7.5, 7), (1.9, 0)])
def test_one_subband_cannot_spend_a_fraction_or_a_single_bit(budget, usable):
    assert WholeBits().unspent(budget, 1) == (
        f"of which {usable} can be spent, since a coefficient takes 0, 2, 3 or more bits"
    )
    assert WholeBits().unspent(budget, 3) is None
    assert WholeBits().unspent(usable + 0.05, 1) is None
