"""How the quantizers' ranges are set, and the error that clipping at them leaves.

A range is `loading` * sqrt(`power` / 2). The CU sends the loading with the bits, and the power is
the one in the RU's report. Where the channel moves, or the allocation was made for another one, the
RU applies the same rule to each step of the frame, and sends the scales that this puts on the
powers. So a channel that barely moves gets the ranges of a static one.

Unless stated, `powers` are [coefficient], and `bits` and `loadings` [coefficient, choice].
"""

from dataclasses import dataclass

import numpy as np

from common.arrays import FloatArray, IntArray
from common.compression.clipping import best_limits, errors_at
from common.compression.input_shape import Inputs
from common.compression.undithered import MOST_COARSE_BITS, coarse_errors_at

PAPER_LOADING = 3.0
_FITTED_CONSTANT = 2.0
"""A fitted range leaves about this times the variance times 2^-bits, from 2 to 8 bits."""


@dataclass(frozen=True)
class FixedRanges:
    """A number of sigmas of the reported power, as in the paper."""

    nominal: float = PAPER_LOADING

    def loadings(self, inputs: Inputs, powers: FloatArray, bits: FloatArray) -> FloatArray:
        return np.full(bits.shape, self.nominal)

    def range_powers(
        self, inputs: Inputs, powers: FloatArray, bits: FloatArray, loadings: FloatArray
    ) -> FloatArray:
        """The powers that give `inputs` their right range at these loadings. All: [coefficient].

        `powers` are the reported ones, scaled by how the inputs' variances have changed since.
        """
        return powers

    def errors(
        self, inputs: Inputs, powers: FloatArray, bits: FloatArray, loadings: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """A gain of 1 and the mean squared error, as the paper's receiver takes them."""
        gains, variances = _clipping(inputs, powers, bits, loadings)
        return np.ones_like(gains), variances + (1 - gains) ** 2 * inputs.variances[:, None]

    def error_scales(self, powers: FloatArray, variances: FloatArray) -> FloatArray:
        """c lambda in the smooth model q = c lambda 2^-b, in any shape."""
        return self.nominal**2 / 3 * powers


@dataclass(frozen=True)
class FittedRanges(FixedRanges):
    """For each input, the range that minimizes error / gain^2. The receiver undoes the gain."""

    def loadings(self, inputs: Inputs, powers: FloatArray, bits: FloatArray) -> FloatArray:
        limits = best_limits(inputs.terms, _whole(bits))
        return np.where(
            bits > 0, limits * np.sqrt(inputs.variances / powers)[:, None], self.nominal
        )

    def range_powers(
        self, inputs: Inputs, powers: FloatArray, bits: FloatArray, loadings: FloatArray
    ) -> FloatArray:
        best = self.loadings(inputs, powers, bits[:, None])[:, 0]
        return np.asarray(powers * (best / loadings) ** 2)

    def errors(
        self, inputs: Inputs, powers: FloatArray, bits: FloatArray, loadings: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        return _clipping(inputs, powers, bits, loadings)

    def error_scales(self, powers: FloatArray, variances: FloatArray) -> FloatArray:
        return _FITTED_CONSTANT * variances


@dataclass(frozen=True)
class UnditheredRanges(FittedRanges):
    """Fitted ranges for a quantizer without dither, whose I and Q have the same bits."""

    def loadings(self, inputs: Inputs, powers: FloatArray, bits: FloatArray) -> FloatArray:
        """The better of two: the range that suits dither, and one that fits the symbols."""
        coarse = (bits > 0) & (bits < MOST_COARSE_BITS + 1)
        loadings = super().loadings(inputs, powers, bits)
        if not coarse.any():
            return loadings
        per_sigma = np.sqrt(inputs.variances / powers)[:, None]
        usual = loadings / per_sigma
        # A PAM's largest term is half of the range within which its points are centred in cells.
        aligned = np.maximum(2 * inputs.terms.max(axis=1, initial=0)[:, None], usual / 2)
        first, second = (
            coarse_errors_at(inputs.terms, _whole(bits), one) for one in (usual, aligned)
        )
        fits = second[1] * first[0] ** 2 < first[1] * second[0] ** 2
        return np.where(coarse, np.where(fits, aligned, usual) * per_sigma, loadings)

    def errors(
        self, inputs: Inputs, powers: FloatArray, bits: FloatArray, loadings: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        limits = np.ascontiguousarray(loadings * np.sqrt(powers / inputs.variances)[:, None])
        gains, ratios = coarse_errors_at(inputs.terms, _whole(bits), limits)
        variances = ratios * inputs.variances[:, None]
        if gains.all():
            return gains, variances
        fine = super().errors(inputs, powers, bits, loadings)
        return np.where(gains > 0, gains, fine[0]), np.where(gains > 0, variances, fine[1])


def _clipping(
    inputs: Inputs, powers: FloatArray, bits: FloatArray, loadings: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The dithered quantizer's Bussgang gain, and the uncorrelated error's complex variance."""
    limits = loadings * np.sqrt(powers / inputs.variances)[:, None]
    gains, ratios = errors_at(inputs.terms, _whole(bits), np.ascontiguousarray(limits))
    return gains, ratios * inputs.variances[:, None]


def _whole(bits: FloatArray) -> IntArray:
    return np.array(bits, np.int64, order="C")
