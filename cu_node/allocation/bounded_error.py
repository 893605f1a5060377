"""The GMI of QAM whose error is partly one quantizer's, which is uniform and so has no tail.

Once an upright quantizer's step is under the constellation's spacing, it causes no symbol errors.
We scale the information that a Gaussian error would lose, by what two neighbouring points lose
under the mixed error over what they lose under the Gaussian one.
"""

import math
from functools import cache

import numpy as np

from common.arrays import FloatArray
from common.kernels.compiling import fast_inner_kernel

_FARTHEST, _DISTANCES, _SHARES = 5.0, 41, 21


@fast_inner_kernel
def loss_ratio(ratios: FloatArray, order: int, mse: float, weight: complex, error: float) -> float:
    """What a user loses, over what a Gaussian error would cost it. ratios: `loss_ratios()`.

    mse: of its biased LMMSE estimate. weight: its filter on one row, whose error has `error`.
    """
    real, imag = weight.real**2, weight.imag**2
    # A square that is turned against the constellation is no better than a Gaussian.
    share = (real - imag) ** 2 / (real + imag + 1e-300) * error / (mse * (1 - mse))
    distance = math.sqrt(3 * (1 / mse - 1) / (order - 1)) / _FARTHEST
    x = min(distance, 0.999999) * (_DISTANCES - 1)
    y = min(1 - math.sqrt(1 - min(share, 1.0)), 0.999999) * (_SHARES - 1)
    i, j = int(x), int(y)
    near = ratios[i, j] + (y - j) * (ratios[i, j + 1] - ratios[i, j])
    far = ratios[i + 1, j] + (y - j) * (ratios[i + 1, j + 1] - ratios[i + 1, j])
    return float(near + (x - i) * (far - near))


@cache
def loss_ratios() -> FloatArray:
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
