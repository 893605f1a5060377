"""The GMI of QAM whose error is partly one quantizer's, which is uniform and so has no tail.

Once an upright quantizer's step is under the constellation's spacing, it causes no symbol errors.
We scale the information that a Gaussian error would lose, by what two neighbouring points lose
under the mixed error over what they lose under the Gaussian one.
"""

from functools import cache

import numpy as np

from common.arrays import ComplexArray, FloatArray, IntArray
from cu_node.information import ccmi

_FARTHEST, _DISTANCES, _SHARES = 5.0, 41, 21


def rates_with_bounded_error(
    orders: IntArray, mse: FloatArray, weights: ComplexArray, errors: FloatArray
) -> FloatArray:
    """All but `orders`, [user], are [..., user].

    mse: of the biased LMMSE estimate. weights: its filter on one row, whose error has `errors`.
    """
    from scipy.ndimage import map_coordinates

    sinr, most, squares = 1 / mse - 1, np.log2(orders), weights * weights
    # A square that is turned against the constellation is no better than a Gaussian.
    shares = squares.real**2 / (np.abs(squares) + 1e-300) * errors / (mse * (1 - mse))
    distances = np.sqrt(3 * sinr / (orders - 1)) * (_DISTANCES - 1) / _FARTHEST
    places = [distances, (1 - np.sqrt(1 - shares.clip(0, 1))) * (_SHARES - 1)]
    ratios = map_coordinates(_loss_ratios(), places, order=1, mode="nearest")
    return np.asarray(most - (most - ccmi(orders, sinr)) * ratios)


@cache
def _loss_ratios() -> FloatArray:
    """[half the spacing in sigmas of the error, 1 - the Gaussian part's sigma in the same]."""
    from scipy.special import ndtr

    edges = np.linspace(-8, 8, 321)
    gaussian = np.linspace(1, 0.02, _SHARES)[:, None]
    reach = np.sqrt(3 * (1 - gaussian**2)) + 1e-3
    middles = (edges[1:] + edges[:-1]) / 2
    density = ndtr((middles + reach) / gaussian) - ndtr((middles - reach) / gaussian)
    half = np.linspace(0, _FARTHEST, _DISTANCES)[:, None, None]
    sharpness = np.geomspace(1, 30, 8)[:, None]
    lost = np.logaddexp(0, -2 * sharpness * half * (half - middles))
    losses = (lost @ (density / density.sum(axis=1, keepdims=True)).T).min(axis=1)
    return np.asarray(losses / losses[:, :1])
