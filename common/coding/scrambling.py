"""The Gold sequence that scrambles a user's bits: TS 38.211, clauses 5.2.1 and 6.3.1.1."""

import numpy as np

from common.arrays import ByteArray

_REGISTER_BITS, _DISCARDED = 31, 1600


def scrambling_bits(rnti: int, cell: int, count: int) -> ByteArray:
    end = _DISCARDED + count
    first, second = _m_sequence(1, (0, 3), end), _m_sequence(rnti << 15 | cell, (0, 1, 2, 3), end)
    return np.asarray(first ^ second)[_DISCARDED:]


def _m_sequence(start: int, taps: tuple[int, ...], count: int) -> ByteArray:
    """x(n + 31) is the sum of x(n + tap).

    Squaring a binary polynomial doubles its exponents, so the rule also holds with every distance
    times a power of two, which gives ever more bits at once.
    """
    bits, known = np.zeros(count, np.uint8), _REGISTER_BITS
    bits[:known] = start >> np.arange(known) & 1
    while known < count:
        stride = 1 << ((known // _REGISTER_BITS).bit_length() - 1)
        fresh = min((_REGISTER_BITS - max(taps)) * stride, count - known)
        for tap in taps:
            bits[known : known + fresh] ^= bits[known - (_REGISTER_BITS - tap) * stride :][:fresh]
        known += fresh
    return bits
