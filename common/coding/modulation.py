"""From coded bits to symbols and back: scrambling and Gray mapping, as in TS 38.211."""

import numpy as np

from common import qam
from common.arrays import ByteArray, ComplexArray, FloatArray
from common.kernels.compiling import fast_kernel
from common.kernels.elementary import exp32
from common.resources.constant_tables import constant_table

_REGISTER_BITS = 31
"""The length of the scrambler's two shift registers."""
_DISCARDED = 1600
"""How many of the scrambler's first bits are skipped."""
_LARGEST_EXPONENT = np.float32(60)
_LARGEST_SINR = 1e9
_CHUNK = 512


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


@constant_table()
def level_bits(symbol_bits: int) -> ByteArray:
    """The bits of each level of a PAM from the lowest, [level, bit]. The first is the sign."""
    count = symbol_bits // 2
    downwards = np.arange(1 << count)[::-1]
    gray = downwards ^ downwards >> 1 ^ (1 << count - 1) - 1
    return np.asarray(gray[:, None] >> np.arange(count)[::-1] & 1, np.uint8)


@constant_table()
def gray_labels(symbol_bits: int) -> ByteArray:
    """The label of `common.qam` for a symbol's bits, read as a number with the first highest.

    The even bits choose the in-phase level, and the odd ones the quadrature level.
    """
    values = level_bits(symbol_bits) @ 4 ** np.arange(symbol_bits // 2)[::-1]
    levels, labels = np.arange(len(values)), np.zeros(1 << symbol_bits, np.uint8)
    labels[2 * values[:, None] + values] = levels[:, None] + 16 * levels
    return labels


def bit_llrs(estimates: ComplexArray, sinr: FloatArray, symbol_bits: int) -> FloatArray:
    """log(P(0) / P(1)), [bit, symbol], for unbiased estimates in Gaussian noise, [symbol] each."""
    spacing, bits = float(qam.spacing(1 << symbol_bits)), level_bits(symbol_bits)
    weights = (np.minimum(sinr, _LARGEST_SINR) * spacing**2).astype(np.float32)
    llrs = np.empty((symbol_bits, len(estimates)), np.float32)
    for axis, part in enumerate((estimates.real, estimates.imag)):
        positions = (part / spacing + (len(bits) - 1) / 2).astype(np.float32, copy=False)
        _likelihood_ratios(positions, weights, bits, axis, llrs)
    return np.log(llrs, out=llrs)


@fast_kernel
def _likelihood_ratios(
    positions: FloatArray, weights: FloatArray, bits: ByteArray, axis: int, ratios: FloatArray
) -> None:
    """positions: in steps from the lowest level. Fills the rows of `ratios` that are this PAM's."""
    levels, count = bits.shape
    sums, metrics = np.empty((count, 2, _CHUNK), np.float32), np.empty(_CHUNK, np.float32)
    for first in range(0, len(positions), _CHUNK):
        here, weight = positions[first : first + _CHUNK], weights[first : first + _CHUNK]
        sums[:] = 0
        for level in range(levels):
            for at in range(len(here)):
                nearest = min(max(np.rint(here[at]), np.float32(0)), np.float32(levels - 1))
                gap = nearest - np.float32(level)
                excess = weight[at] * gap * (gap + np.float32(2) * (here[at] - nearest))
                metrics[at] = exp32(-min(excess, _LARGEST_EXPONENT))
            for bit in range(count):
                value = bits[level, bit]
                for at in range(len(here)):
                    sums[bit, value, at] += metrics[at]
        for bit in range(count):
            row = ratios[2 * bit + axis, first : first + _CHUNK]
            for at in range(len(here)):
                row[at] = sums[bit, 0, at] / sums[bit, 1, at]
