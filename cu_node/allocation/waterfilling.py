"""Reverse waterfilling gives bits to whatever stands above a water level.

Reverse mercury/waterfilling repeats that, each time with heights from the utility's gradient.
"""

import math
from dataclasses import replace

import numpy as np

from common.arrays import FloatArray, IntArray
from common.compression.band import MAX_BITS
from common.kernels.compiling import fast_kernel, kernel
from common.mmse.forms import LEAST_ERROR, user_errors
from common.mmse.planes import error_planes, planes_of, project
from cu_node.allocation.problem import Levels, OutOfTime, Problem, sampled
from cu_node.allocation.utility import Utility
from cu_node.information import log_curve, table_rows, tables

_TOLERANCE = 1e-9
_MOST_PASSES = 200
_POINTS_PER_BIT = 256
CURVE_BITS = np.arange(MAX_BITS * _POINTS_PER_BIT + 2) / _POINTS_PER_BIT
"""The bits at which a curve is tabulated."""
_LEAST_LOG_MMSE = -400.0
_LEAST_SCORE = 1e-250
_FIRST_STEP_SIZE = 0.7
_MOST_STEPS = 200


def pour(problem: Problem, heights: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Spend each budget as bits = heights - water, kept between 0 and the cap of 32.

    heights: finite, in bits, [subband, coefficient]. Returns real-valued bits of that shape, and
    the water level of each budget, [group], which is NaN for one without coefficients.
    """
    return pour_groups(
        np.array(heights, np.float64, order="C").reshape(problem.powers.shape),
        np.array(problem.subband_shares, np.float64),
        np.array(problem.groups, np.int64),
        np.array(problem.budgets, np.float64),
    )


@kernel
def pour_groups(
    heights: FloatArray, shares: FloatArray, groups: IntArray, budgets: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """`pour` on bare arrays.

    The paper's alternation between the level and the active set is Newton's method on the bits
    spent. The cap can make that overshoot, so a step that leaves the bracket bisects it instead.
    """
    bits = np.empty((heights.shape[0], heights.shape[1]))
    water = np.empty(len(budgets))
    members = np.empty(len(groups), np.int64)
    for group in range(len(budgets)):
        count = 0
        low, high = np.inf, -np.inf
        for c in range(len(groups)):
            if groups[c] == group:
                members[count] = c
                count += 1
                for band in range(len(shares)):
                    low, high = min(low, heights[band, c] - MAX_BITS), max(high, heights[band, c])
        budget = min(budgets[group], MAX_BITS * count)
        level = low if budget == MAX_BITS * count else high - min(budget, MAX_BITS / 2)
        for _ in range(_MOST_PASSES):
            excess, slope = -budget, 0.0
            for band in range(len(shares)):
                for c in members[:count]:
                    depth = min(max(heights[band, c] - level, 0.0), MAX_BITS)
                    bits[band, c] = depth
                    excess += shares[band] * depth
                    slope += shares[band] * (0 < depth < MAX_BITS)
            if abs(excess) < _TOLERANCE:
                break
            low, high = (level, high) if excess > 0 else (low, level)
            level += excess / max(slope, 1e-30)
            if not low < level < high:
                level = (low + high) / 2
        water[group] = level if count else np.nan
    return bits, water


def curve_of(fidelity: FloatArray) -> FloatArray:
    """Tabulate an error model, [point, 2]: the fidelity, and its slope in the bits over ln 2.

    fidelity: a coefficient's error scale divided by its error variance, at each of CURVE_BITS.
    """
    slope = np.gradient(fidelity, CURVE_BITS, edge_order=2) / math.log(2)
    return np.stack([fidelity, np.maximum(slope, 0)], axis=1)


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
        """Bits plus log2 of the utility's slope in them, which is the paper's log2(c lambda S)."""
        precision, slopes = _precision(
            bits.repeat(len(self._noise) // len(bits), axis=0), curve, self._scales, self._noise
        )
        covariance = error_planes(self._planes, precision)
        table, utility, weights = tables(), self._utility, self._utility.weights
        if not utility.is_sum:
            weights = utility.marginals(
                self._sample_shares @ utility.rates(user_errors(covariance[:, 0]))
            )
        user_slopes = _error_slopes(
            covariance, self._orders, table.mmse, table.step, table.decay, weights,
            *((0.0, 1.0) if gaussian else (1.0, self._margin)),
        )  # fmt: skip
        return _heights(project(self._planes, covariance), user_slopes, bits, slopes)

    def converge(
        self, bits: FloatArray, curve: FloatArray, tolerance: float, out_of_time: OutOfTime
    ) -> FloatArray:
        """Take damped steps until a full step's largest change of bits is below `tolerance`.

        The largest change is taken in each subband, and then averaged over the subbands.
        """
        share, last = _FIRST_STEP_SIZE, np.zeros_like(bits)
        for _ in range(_MOST_STEPS):
            step = self.pour(self.heights(bits, curve))[0] - bits
            # A full step oscillates once users saturate, so shorten it whenever it turns back.
            share = share * 0.5 if np.vdot(step, last) < 0 else min(share * 1.4, 1.0)
            bits, last = bits + share * step, step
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
            place = bits[band, c] * _POINTS_PER_BIT
            below = int(place)
            share = place - below
            fidelity = (1 - share) * curve[below, 0] + share * curve[below + 1, 0]
            slope = (1 - share) * curve[below, 1] + share * curve[below + 1, 1]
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
    finite: float,
    gaussian: float,
) -> FloatArray:
    """`Utility.rate_slopes` times `weights`, [subband, user], for a blend of two MMSEs."""
    user_slopes = np.empty((len(covariance), len(orders)))
    for band in range(len(covariance)):
        for k, order in enumerate(orders):
            error = min(max(covariance[band, 0, k, k], LEAST_ERROR), 1.0)
            log_mmse = log_curve(log_mmse_table[order], steps[order], decays[order], 1 / error - 1)
            blend = finite * math.exp(max(log_mmse, _LEAST_LOG_MMSE)) + gaussian * error
            if decays[order] == 0:  # Gaussian symbols never saturate, so they need no margin.
                blend = error
            user_slopes[band, k] = weights[k] * blend / (error * error)
    return user_slopes


@fast_kernel
def _heights(
    projected: FloatArray, user_slopes: FloatArray, bits: FloatArray, slopes: FloatArray
) -> FloatArray:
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
            score = max(heights[band, c], _LEAST_SCORE)
            heights[band, c] = bits[band, c] + math.log(score) / math.log(2)
    return heights
