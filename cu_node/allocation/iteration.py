"""One step of reverse mercury/waterfilling: score every coefficient, then pour."""

import math
from dataclasses import dataclass

import numpy as np

from common.arrays import FloatArray, IntArray
from common.compression.band import MAX_BITS
from common.kernels.compiling import fast_kernel
from cu_node.allocation.posterior import LEAST_ERROR, error_covariance, planes_of, project
from cu_node.allocation.problem import OutOfTime, Problem, sampled
from cu_node.allocation.waterfilling import pour_groups
from cu_node.information import log_curve, table_rows, tables

_PER_BIT = 256
CURVE_BITS = np.arange(MAX_BITS * _PER_BIT + 2) / _PER_BIT
"""The bits at which a curve is tabulated."""
_LEAST_LOG_MMSE = -400.0
_LEAST_SCORE = 1e-250
_FIRST_SHARE = 0.7
_MOST_STEPS = 200


def curve_of(fidelity: FloatArray) -> FloatArray:
    """A smooth error model: its `fidelity` at CURVE_BITS, and the slope over ln 2, [point, 2]."""
    slope = np.gradient(fidelity, CURVE_BITS, edge_order=2) / math.log(2)
    return np.stack([fidelity, np.maximum(slope, 0)], axis=1)


@dataclass(frozen=True)
class Levels:
    """What a step pours. Bits are vessel - mercury - water, kept between 0 and the cap."""

    bits: FloatArray  # [subband, coefficient]
    water: FloatArray  # [group]
    vessel: FloatArray  # [subband, coefficient]
    mercury: FloatArray  # [subband, coefficient]


class Iteration:
    """The fixed-point map of one problem, where a coefficient's error is its scale / fidelity.

    scales: of `sampled(problem)`. Each user's MMSE gains `margin` times a Gaussian input's.
    """

    def __init__(self, problem: Problem, scales: FloatArray, margin: float = 0.0) -> None:
        samples = sampled(problem)
        self._planes, self._shape = planes_of(samples.rows), problem.powers.shape
        self._scales = np.array(scales, np.float64, order="C")
        self._noise = np.array(samples.noise, np.float64, order="C")
        self._shares = np.array(problem.subband_shares, np.float64)
        self._groups = np.array(problem.groups, np.int64)
        self._budgets = np.array(problem.budgets, np.float64)
        self._weights = np.array(problem.weights, np.float64)
        self._orders = table_rows(problem.modulations)
        self._margin = margin

    def uniform_bits(self) -> FloatArray:
        """Each budget spread evenly, where the paper starts."""
        return self.pour(np.zeros(self._shape))[0]

    def pour(self, heights: FloatArray) -> tuple[FloatArray, FloatArray]:
        return pour_groups(heights, self._shares, self._groups, self._budgets)

    def heights(self, bits: FloatArray, curve: FloatArray, gaussian: bool = False) -> FloatArray:
        """Bits plus log2 of what one more bit is worth, which is log2(c lambda S) in the paper."""
        precision, slopes = _precision(
            bits.repeat(len(self._noise) // len(bits), axis=0), curve, self._scales, self._noise
        )
        covariance = error_covariance(self._planes, precision)
        table = tables()
        worth = _worth(
            covariance, self._orders, table.mmse, table.step, table.decay, self._weights,
            *((0.0, 1.0) if gaussian else (1.0, self._margin)),
        )  # fmt: skip
        return _heights(project(self._planes, covariance), worth, bits, slopes)

    def converge(
        self, bits: FloatArray, curve: FloatArray, tolerance: float, out_of_time: OutOfTime
    ) -> FloatArray:
        """Step until a full step would move no bits by `tolerance`, on average over subbands."""
        share, last = _FIRST_SHARE, np.zeros_like(bits)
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
            place = bits[band, c] * _PER_BIT
            below = int(place)
            share = place - below
            fidelity = (1 - share) * curve[below, 0] + share * curve[below + 1, 0]
            slope = (1 - share) * curve[below, 1] + share * curve[below + 1, 1]
            inverse = 1 / (scales[band, c] + noise[band, c] * fidelity)
            precision[band, c] = fidelity * inverse
            slopes[band, c] = slope * scales[band, c] * inverse * inverse
    return precision, slopes


@fast_kernel
def _worth(
    covariance: FloatArray,
    orders: IntArray,
    slow: FloatArray,
    steps: FloatArray,
    decays: FloatArray,
    weights: FloatArray,
    finite: float,
    gaussian: float,
) -> FloatArray:
    """weight * mmse / E_kk^2, [subband, user], for a blend of the `finite` and `gaussian` MMSE."""
    worth = np.empty((len(covariance), len(orders)))
    for band in range(len(covariance)):
        for k, order in enumerate(orders):
            error = min(max(covariance[band, 0, k, k], LEAST_ERROR), 1.0)
            log_mmse = log_curve(slow[order], steps[order], decays[order], 1 / error - 1)
            blend = finite * math.exp(max(log_mmse, _LEAST_LOG_MMSE)) + gaussian * error
            worth[band, k] = weights[k] * blend / (error * error)
    return worth


@fast_kernel
def _heights(
    projected: FloatArray, worth: FloatArray, bits: FloatArray, slopes: FloatArray
) -> FloatArray:
    heights, scores = np.zeros(bits.shape), np.empty(bits.shape[1])
    samples = len(projected) // len(bits)
    for band in range(len(projected)):
        part, total = projected[band], heights[band // samples]
        scores.fill(0.0)
        for k in range(worth.shape[1]):
            value = worth[band, k]
            for c in range(len(scores)):
                scores[c] += value * (part[0, k, c] ** 2 + part[1, k, c] ** 2)
        for c in range(len(scores)):
            total[c] += scores[c] * slopes[band, c] / samples
    for band in range(bits.shape[0]):
        for c in range(bits.shape[1]):
            score = max(heights[band, c], _LEAST_SCORE)
            heights[band, c] = bits[band, c] + math.log(score) / math.log(2)
    return heights
