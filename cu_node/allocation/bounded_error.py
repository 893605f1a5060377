"""What a user gains because a uniform quantizer's error is bounded, and a Gaussian error is not.

A mixed stream's constellation is aligned with the I and Q axes. So once the quantizer's step is
smaller than the constellation's spacing, the quantizer causes no symbol errors. The information
that a Gaussian error would cost is therefore scaled by a *loss ratio*. That is the loss between two
neighbouring points under a uniform plus a Gaussian error, divided by their loss under a Gaussian
error of the same total variance.

The ratio is tabulated along two axes, both in standard deviations of the total error:

- The *distance* is half the constellation's spacing.
- The *uniformity* is 1 minus the standard deviation of the error's Gaussian part.
"""

import math

import numpy as np

from common.arrays import FloatArray
from common.kernels.compiling import fast_inner_kernel
from common.resources.constant_tables import constant_table

_FARTHEST = 5.0
"""The table's largest distance. Points that are farther apart lose nothing under either error."""
_DISTANCE_POINTS = 41
"""The table's length along the distance."""
_UNIFORMITY_POINTS = 21
"""The table's length along the uniformity."""
_INSIDE_TABLE = 0.999999
"""A place is kept below this fraction of its axis, so that the table has a point beyond it."""


@fast_inner_kernel
def ratio_place(
    order: float, mse: float, real: float, imag: float, error: float
) -> tuple[float, float]:
    """A user's distance and uniformity, as fractional indices into `loss_ratios()`.

    order: of the user's QAM. mse: of the user's biased LMMSE estimate.
    real, imag: the user's filter weight on the row whose error is bounded.
    error: that error's variance.
    """
    # A square error that is rotated against the constellation is no better than a Gaussian one.
    aligned = (real**2 - imag**2) ** 2 / (real**2 + imag**2 + 1e-300)
    uniform_variance = aligned * error / (mse * (1 - mse))
    distance = math.sqrt(3 * (1 - mse) / (mse * max(order - 1, 1))) / _FARTHEST
    uniformity = 1 - math.sqrt(1 - min(uniform_variance, 1.0))
    return (
        min(distance, _INSIDE_TABLE) * (_DISTANCE_POINTS - 1),
        min(uniformity, _INSIDE_TABLE) * (_UNIFORMITY_POINTS - 1),
    )


@fast_inner_kernel
def loss_ratio(ratios: FloatArray, distance: float, uniformity: float) -> float:
    """Interpolate `ratios`, which is `loss_ratios()`, at a place from `ratio_place`."""
    i, j, one = np.uint32(distance), np.uint32(uniformity), np.uint32(1)
    near = ratios[i, j] + (uniformity - j) * (ratios[i, j + one] - ratios[i, j])
    far = ratios[i + one, j] + (uniformity - j) * (ratios[i + one, j + one] - ratios[i + one, j])
    return float(near + (distance - i) * (far - near))


@constant_table()
def loss_ratios() -> FloatArray:
    """The table of loss ratios, [distance, uniformity]."""
    edges = np.linspace(-8, 8, 321)
    errors = (edges[1:] + edges[:-1]) / 2

    # The chance of each error, [uniformity, error], for a uniform plus a Gaussian part.
    sigma = np.linspace(1, 0.02, _UNIFORMITY_POINTS)[:, None]
    half_step = np.sqrt(3 * (1 - sigma**2)) + 1e-3
    erf = np.vectorize(lambda x: math.erf(x / math.sqrt(2)))
    density = erf((errors + half_step) / sigma) - erf((errors - half_step) / sigma)
    chances = density / density.sum(axis=1, keepdims=True)

    # The nats that each error loses, [distance, s, error]. As in the GMI, the best s counts.
    distance = np.linspace(0, _FARTHEST, _DISTANCE_POINTS)[:, None, None]
    s = np.geomspace(1, 30, 8)[:, None]
    lost = np.logaddexp(0, -2 * s * distance * (distance - errors))
    losses = (lost @ chances.T).min(axis=1)
    return np.asarray(losses / losses[:, :1])
