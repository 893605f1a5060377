"""The distribution of a coefficient's I or Q, which is the same for both.

A PAM symbol is a sum of terms with random signs, one per bit, each half as large as the one before.
So a coefficient is also a sum of such terms, plus its noise. We keep the few largest terms exactly,
and treat the rest as Gaussian.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from common import qam
from common.arrays import ComplexArray, FloatArray, IntArray
from common.kernels.compiling import fast_kernel

KEPT_TERMS = 5


@dataclass(frozen=True)
class Inputs:
    """What some quantizers are fed: rows times the users' symbols, plus Gaussian noise."""

    rows: ComplexArray  # [coefficient, user]
    noise: FloatArray  # [coefficient]
    modulations: IntArray | None  # [user]; None takes the symbols as Gaussian too

    @classmethod
    def gaussian(cls, variances: FloatArray) -> "Inputs":
        return cls(np.zeros((len(variances), 1), complex), variances, None)

    @cached_property
    def variances(self) -> FloatArray:
        """[coefficient], complex."""
        return np.asarray(np.vecdot(self._parts, self._parts) + self.noise)

    @cached_property
    def terms(self) -> FloatArray:
        """[coefficient, term], largest first, in sigmas of I or Q."""
        orders = self.modulations
        terms = np.zeros((len(self.rows), 0 if orders is None else KEPT_TERMS))
        if orders is not None:
            pams = qam.constellations(orders)
            _keep_largest(self._parts, self.variances, pams.sides, pams.spacings, terms)
        return terms

    @cached_property
    def _parts(self) -> FloatArray:
        return np.ascontiguousarray(self.rows, np.complex128).view(np.float64)


@fast_kernel
def _keep_largest(
    parts: FloatArray,
    variances: FloatArray,
    sides: IntArray,
    spacings: FloatArray,
    terms: FloatArray,
) -> None:
    last = terms.shape[1] - 1
    for row in range(parts.shape[0]):
        per_sigma = np.sqrt(2 / variances[row])
        for part in range(parts.shape[1]):
            side = sides[part // 2]
            term = abs(parts[row, part]) * per_sigma * spacings[part // 2] * side / 4
            while side > 1 and term > terms[row, last]:
                place = last
                while place > 0 and terms[row, place - 1] < term:
                    terms[row, place] = terms[row, place - 1]
                    place -= 1
                terms[row, place] = term
                term /= 2
                side //= 2
