"""The modulation and coding schemes, and the size of their transport blocks: TS 38.214."""

import math
from bisect import bisect_left
from collections.abc import Iterable

import numpy as np

from common.arrays import IntArray

_RATES_BY_BITS = {
    2: (120, 193, 308, 449, 602),
    4: (378, 434, 490, 553, 616, 658),
    6: (466, 517, 567, 616, 666, 719, 772, 822, 873),
    8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
}
MCS_TABLE = tuple((bits, rate / 1024) for bits, rates in _RATES_BY_BITS.items() for rate in rates)
"""Table 5.1.3.1-2: each index's bits per symbol and code rate."""

SMALL_SIZES = (
    *range(24, 193, 8), *range(208, 385, 16), *range(408, 577, 24), *range(608, 769, 32),
    808, 848, 888, 928, 984, 1032, 1064, 1128, 1160, 1192, 1224, 1256, 1288, 1320, 1352, 1416,
    1480, 1544, 1608, 1672, 1736, 1800, 1864, 1928, 2024, 2088, 2152, 2216, 2280, 2408, 2472,
    2536, 2600, 2664, 2728, 2792, 2856, 2976, 3104, 3240, 3368, 3496, 3624, 3752, 3824,
)  # fmt: skip
"""Table 5.1.3.2-1."""
MOST_COUNTED_RES = 156
"""Of a PRB's REs, a block's size counts no more than these, though the block is sent on all."""


def qam_order(mcs: int) -> int:
    return 1 << MCS_TABLE[mcs][0]


def qam_orders(mcs: Iterable[int]) -> IntArray:
    return np.array([qam_order(index) for index in mcs])


def counted_res(data_res: int, prbs: int) -> int:
    """The standard's N_RE, for a slot with `data_res` data REs in all of its `prbs` PRBs."""
    return min(data_res, MOST_COUNTED_RES * prbs)


def block_size(mcs: int, data_res: int, prbs: int) -> int:
    """The bits of a transport block on one layer, by clause 5.1.3.2."""
    bits, rate = MCS_TABLE[mcs]
    wanted = counted_res(data_res, prbs) * bits * rate
    if wanted <= SMALL_SIZES[-1]:
        step = 2 ** max(3, int(wanted).bit_length() - 7)
        return SMALL_SIZES[bisect_left(SMALL_SIZES, wanted // step * step)]
    step = 2 ** (int(wanted - 24).bit_length() - 6)
    with_crc = max(3840, step * math.floor((wanted - 24) / step + 0.5)) + 24
    unit = 8
    if rate <= 1 / 4 or with_crc > 8448:
        unit *= math.ceil(with_crc / (3816 if rate <= 1 / 4 else 8424))
    return int(unit * math.ceil(with_crc / unit) - 24)
