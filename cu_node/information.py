"""What symbols carry over a Gaussian channel: their mutual information and their MMSE.

Square QAM is two PAMs. With `a` half the distance between a unit-power PAM's points, both the
MMSE and the equivocation H(x | y) fall as exp(-a^2 snr / 2) / sqrt(1 + snr). Only the slowly
varying factor is tabulated, so both keep their relative accuracy deep into saturation.
Gaussian symbols have the tables' last row, in which the MMSE is 1 / (1 + snr).
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev
from numpy.typing import ArrayLike

from common.arrays import FloatArray, IntArray
from common.kernels.compiling import inner_kernel, kernel
from common.qam import GAUSSIAN
from common.resources.constant_tables import constant_table

ORDERS = (4, 16, 64, 256)
TABLE_ORDERS = (*ORDERS, GAUSSIAN)
_ORDERS = np.array(ORDERS)
_GAUSSIAN_END = math.log(1e30)
TABLE_POINTS = 4096
_NODES = 48
_LAST_DISTANCE = 10.0
"""Tables end where half the distance between points is this many sigmas of the noise."""


@dataclass(frozen=True)
class Tables:
    """Natural logs of the slowly varying factors, at even steps of ln(1 + snr) from 0."""

    decay: FloatArray  # [order], a^2 / 2
    step: FloatArray  # [order]
    missing: FloatArray  # [order, point], of H(x | y) / log2(order)
    mmse: FloatArray  # [order, point]


def ccmi(orders: ArrayLike, snr: ArrayLike) -> FloatArray:
    """The constellation-constrained mutual information on a Gaussian channel, in bits per symbol.

    orders: QAM orders, and 0 for Gaussian symbols.
    snr: as a power ratio, not in dB. It broadcasts with `orders`, and the result has their shape.

    >>> ccmi([4, 0], 255).round(2)
    array([2., 8.])
    """
    known = 0.0 - np.expm1(_look_up(tables().missing, orders, snr))
    if (finite := np.not_equal(orders, GAUSSIAN)).all():
        return np.asarray(np.log2(orders) * known)
    unlimited = np.log1p(np.maximum(snr, 0)) / math.log(2)
    return np.where(finite, np.log2(np.maximum(orders, 1)) * known, unlimited)


def mmse(orders: ArrayLike, snr: ArrayLike) -> FloatArray:
    """The least mean squared error with which a symbol of unit power can be estimated.

    orders, snr: as for `ccmi`.

    >>> mmse([4, 0], 9).round(2)
    array([0. , 0.1])
    """
    return np.asarray(np.exp(log_mmse(orders, snr)))


def log_mmse(orders: ArrayLike, snr: ArrayLike) -> FloatArray:
    """The natural log of `mmse`, which stays finite where that underflows."""
    return _look_up(tables().mmse, orders, snr)


def table_rows(orders: ArrayLike) -> IntArray:
    """The place of each of `orders` in TABLE_ORDERS."""
    return np.where(np.equal(orders, GAUSSIAN), len(ORDERS), _ORDERS.searchsorted(orders))


@constant_table()
def tables() -> Tables:
    decay = 1.5 / (np.array(ORDERS) - 1.0)
    ends = np.log1p(_LAST_DISTANCE**2 / (2 * decay))
    curves = np.array([_tabulate(*each) for each in zip(ORDERS, decay, ends, strict=True)])
    gaussian = np.tile(np.linspace(0, -_GAUSSIAN_END / 2, TABLE_POINTS), (1, 2, 1))
    curves, ends = np.concatenate([curves, gaussian]), np.append(ends, _GAUSSIAN_END)
    return Tables(
        np.append(decay, 0), ends / (TABLE_POINTS - 1), curves[:, 0].copy(), curves[:, 1].copy()
    )


def _look_up(table: FloatArray, orders: ArrayLike, snr: ArrayLike) -> FloatArray:
    rows, known = table_rows(orders), tables()
    values = np.array(np.add(snr, np.zeros(rows.shape)), np.float64, order="C")
    rows = rows + np.zeros(values.shape, np.int64)
    _look_up_each(table, known.step, known.decay, rows.ravel(), values.reshape(-1))
    return values


@kernel
def _look_up_each(
    table: FloatArray, steps: FloatArray, decays: FloatArray, rows: IntArray, values: FloatArray
) -> None:
    for at, row in enumerate(rows):
        values[at] = log_curve(table[row], steps[row], decays[row], values[at])


@inner_kernel
def log_curve(slow: FloatArray, step: float, decay: float, snr: float) -> float:
    """The natural log of one order's MMSE or missing information, from its part of `Tables`."""
    if math.isnan(snr):
        return snr
    snr = min(max(snr, 0.0), 1e300)
    level = math.log1p(snr)
    place = min(level / step, TABLE_POINTS - 1)
    below = min(int(place), TABLE_POINTS - 2)
    factor = slow[below] + (place - below) * (slow[below + 1] - slow[below])
    return float(factor - decay * snr - level / 2)


def _tabulate(order: int, decay: float, end: float) -> FloatArray:
    """Both curves, [2, point]. They are so smooth that a few Chebyshev nodes pin them down."""
    levels = (chebyshev.chebpts2(_NODES) + 1) * end / 2
    snrs = np.expm1(levels)
    exact = np.log([_integrate(order, snr) for snr in snrs]).T + decay * snrs + levels / 2
    grid = np.linspace(0, end, TABLE_POINTS)
    curves = np.array([Chebyshev.fit(levels, curve, _NODES - 1)(grid) for curve in exact])
    return np.asarray(curves - curves[:, :1])


def _integrate(order: int, snr: float) -> tuple[float, float]:
    """The share of the symbol's bits still missing, and the MMSE, by the midpoint rule on y > 0."""
    side = round(order**0.5)
    points = np.arange(1 - side, side, 2)[:, None] * np.sqrt(3 / (order - 1))
    means = points * np.sqrt(snr)
    step = 0.5 / max(1.0, means[side // 2, 0])
    received = np.arange(step / 2, means[-1, 0] + 7, step)
    exponent = -0.5 * (received - means) ** 2
    peak = exponent.max(axis=0)
    exponent = np.maximum(exponent - peak, -200.0)
    posterior = np.exp(exponent)
    # Summing the others apart from the likeliest point keeps a tiny entropy exact.
    others = np.where(exponent < 0, posterior, 0).sum(axis=0) + ((exponent == 0).sum(axis=0) - 1)
    posterior /= 1 + others
    mass = np.exp(peak) * (1 + others) * 2 * step / (side * np.sqrt(2 * np.pi))
    entropy = np.log1p(others) - (posterior * exponent).sum(axis=0)
    variance = (posterior * (points - (posterior * points).sum(axis=0)) ** 2).sum(axis=0)
    return float(mass @ entropy / np.log(side)), float(mass @ variance)
