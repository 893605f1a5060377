"""The iteration of reverse mercury/waterfilling.

Each step pours the budgets again, on heights that come from the utility's gradient.
"""

import math
from dataclasses import replace

import numpy as np

from common.arrays import FloatArray, IntArray
from common.compression.codecs.error_curve import POINTS_PER_BIT
from common.kernels.compiling import fast_kernel
from common.mmse.forms import LEAST_ERROR, user_errors
from common.mmse.planes import error_planes, planes_of, project
from cu_node.allocation.problem import Levels, OutOfTime, Problem, sampled
from cu_node.allocation.utility import Utility
from cu_node.allocation.waterfilling import pour_groups
from cu_node.information import log_curve, table_rows, tables

_LEAST_LOG_MMSE = -400.0
"""A saturated user's MMSE is held above the exponential of this, so that it does not underflow."""
_LEAST_SLOPE = 1e-250
"""A coefficient that helps no user is given this slope, so that its height is finite."""
_FIRST_STEP_SIZE = 0.7
"""The fraction of a full step with which `converge` begins."""
_STEP_GROWTH = 1.4
"""The factor on the step size after a step that goes on in the last one's direction."""
_STEP_SHRINKAGE = 0.5
"""The factor on the step size after a step that turns back."""
_MOST_STEPS = 200


class Iteration:
    """The fixed-point map of one problem, where a coefficient's error is its scale / fidelity.

    scales: [subband, coefficient] of `sampled(problem)`.
    margin: the multiple of a Gaussian input's MMSE that is added to each user's MMSE.
    utility: by default the weighted sum, as in the paper.
    """

    def __init__(
        self,
        problem: Problem,
        scales: FloatArray,
        margin: float = 0.0,
        utility: Utility | None = None,
    ) -> None:
        samples = sampled(problem)
        self._planes, self._shape = planes_of(samples.rows), problem.powers.shape
        self._scales = np.array(scales, np.float64, order="C")
        self._noise = np.array(samples.noise, np.float64, order="C")
        self._shares = np.array(problem.subband_shares, np.float64)
        self._groups = np.array(problem.groups, np.int64)
        self._budgets = np.array(problem.budgets, np.float64)
        self._utility = utility or replace(Utility.of(problem), exponent=1)
        self._sample_shares = samples.subband_shares
        self._orders = table_rows(problem.modulations)
        self._margin = margin

    def uniform_bits(self) -> FloatArray:
        """Each budget spread evenly, where the paper starts."""
        return self.pour(np.zeros(self._shape))[0]

    def pour(self, heights: FloatArray) -> tuple[FloatArray, FloatArray]:
        return pour_groups(heights, self._shares, self._groups, self._budgets)

    def heights(self, bits: FloatArray, curve: FloatArray, gaussian: bool = False) -> FloatArray:
        """Bits plus log2 of the utility's slope in them, which is the paper's log2(c lambda S).

        bits and the result: [subband, coefficient]. curve: from `curve_of`.
        gaussian: whether to treat every user's symbols as Gaussian.
        """
        precision, slopes = _precision(
            bits.repeat(len(self._noise) // len(bits), axis=0), curve, self._scales, self._noise
        )
        covariance = error_planes(self._planes, precision)
        table, utility = tables(), self._utility
        weights = utility.weights
        if not utility.is_sum:
            rates = self._sample_shares @ utility.rates(user_errors(covariance[:, 0]))
            weights = utility.marginals(rates)
        qam_weight = 0.0 if gaussian else 1.0
        gaussian_weight = 1.0 if gaussian else self._margin
        user_slopes = _error_slopes(
            covariance, self._orders, table.mmse, table.step, table.decay, weights,
            qam_weight, gaussian_weight,
        )  # fmt: skip
        return _heights(project(self._planes, covariance), user_slopes, bits, slopes)

    def converge(
        self, bits: FloatArray, curve: FloatArray, tolerance: float, out_of_time: OutOfTime
    ) -> FloatArray:
        """Take damped steps until a full step's largest change of bits is below `tolerance`.

        The largest change is taken in each subband, and then averaged over the subbands.
        """
        step_size, last_step = _FIRST_STEP_SIZE, np.zeros_like(bits)
        for _ in range(_MOST_STEPS):
            step = self.pour(self.heights(bits, curve))[0] - bits
            # A full step oscillates once users saturate, so shorten it whenever it turns back.
            if np.vdot(step, last_step) < 0:
                step_size *= _STEP_SHRINKAGE
            else:
                step_size = min(step_size * _STEP_GROWTH, 1.0)
            bits = bits + step_size * step
            last_step = step
            if np.abs(step).max(axis=1) @ self._shares < tolerance or out_of_time():
                break
        return bits

    def levels(self, bits: FloatArray, curve: FloatArray) -> Levels:
        """One full step from `bits`. The vessel is the height that Gaussian inputs would give."""
        heights, vessel = self.heights(bits, curve), self.heights(bits, curve, gaussian=True)
        return Levels(*self.pour(heights), vessel, vessel - heights)


@fast_kernel
def _precision(
    bits: FloatArray, curve: FloatArray, scales: FloatArray, noise: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Each coefficient's precision, and its derivative in the bits over ln 2."""
    precision, slopes = np.empty(bits.shape), np.empty(bits.shape)
    for band in range(bits.shape[0]):
        for c in range(bits.shape[1]):
            place = bits[band, c] * POINTS_PER_BIT
            below = int(place)
            fraction = place - below
            fidelity = (1 - fraction) * curve[below, 0] + fraction * curve[below + 1, 0]
            slope = (1 - fraction) * curve[below, 1] + fraction * curve[below + 1, 1]
            inverse = 1 / (scales[band, c] + noise[band, c] * fidelity)
            precision[band, c] = fidelity * inverse
            slopes[band, c] = slope * scales[band, c] * inverse * inverse
    return precision, slopes


@fast_kernel
def _error_slopes(
    covariance: FloatArray,
    orders: IntArray,
    log_mmse_table: FloatArray,
    steps: FloatArray,
    decays: FloatArray,
    weights: FloatArray,
    qam_weight: float,
    gaussian_weight: float,
) -> FloatArray:
    """`Utility.rate_slopes` times `weights`, [subband, user], for a blend of two MMSEs."""
    user_slopes = np.empty((len(covariance), len(orders)))
    for band in range(len(covariance)):
        for k, order in enumerate(orders):
            error = min(max(covariance[band, 0, k, k], LEAST_ERROR), 1.0)
            log_mmse = log_curve(log_mmse_table[order], steps[order], decays[order], 1 / error - 1)
            blend = qam_weight * math.exp(max(log_mmse, _LEAST_LOG_MMSE)) + gaussian_weight * error
            if decays[order] == 0:  # Gaussian symbols never saturate, so they need no margin.
                blend = error
            user_slopes[band, k] = weights[k] * blend / (error * error)
    return user_slopes


@fast_kernel
def _heights(
    projected: FloatArray, user_slopes: FloatArray, bits: FloatArray, slopes: FloatArray
) -> FloatArray:
    """The bits plus log2 of the utility's slope in them, averaged over each subband's samples."""
    heights, scores = np.zeros(bits.shape), np.empty(bits.shape[1])
    samples = len(projected) // len(bits)
    for band in range(len(projected)):
        part, total = projected[band], heights[band // samples]
        scores.fill(0.0)
        for k in range(user_slopes.shape[1]):
            value = user_slopes[band, k]
            for c in range(len(scores)):
                scores[c] += value * (part[0, k, c] ** 2 + part[1, k, c] ** 2)
        for c in range(len(scores)):
            total[c] += scores[c] * slopes[band, c] / samples
    for band in range(bits.shape[0]):
        for c in range(bits.shape[1]):
            score = max(heights[band, c], _LEAST_SLOPE)
            heights[band, c] = bits[band, c] + math.log(score) / math.log(2)
    return heights
