"""The distribution of a coefficient's I or Q, which is the same for both.

A PAM symbol is a sum of fair +- terms, one for each bit, each half the last. So is a coefficient,
plus its noise. We keep the few largest terms exactly, and take all the rest as Gaussian.
"""

from dataclasses import dataclass

import numpy as np

from common import qam
from common.arrays import ComplexArray, FloatArray, IntArray
from common.kernels.compiling import fast_kernel

KEPT_TERMS = 5


@dataclass(frozen=True)
class Shape:
    variances: FloatArray  # [coefficient], complex
    terms: FloatArray  # [coefficient, term], largest first, in sigmas of I or Q


def shape_of(rows: ComplexArray, noise: FloatArray, modulations: IntArray, gaussian: bool) -> Shape:
    """rows: [coefficient, user]. noise: [coefficient]. A `gaussian` shape has no terms."""
    parts = np.ascontiguousarray(rows, np.complex128).view(np.float64)
    variances = np.einsum("cp,cp->c", parts, parts) + noise
    terms = np.zeros((len(parts), 0 if gaussian else KEPT_TERMS))
    if not gaussian:
        _keep_largest(parts, variances, qam.side(modulations), qam.spacing(modulations), terms)
    return Shape(variances, terms)


@fast_kernel
def _keep_largest(
    parts: FloatArray, variances: FloatArray, sides: IntArray, gaps: FloatArray, terms: FloatArray
) -> None:
    last = terms.shape[1] - 1
    for row in range(parts.shape[0]):
        per_sigma = np.sqrt(2 / variances[row])
        for part in range(parts.shape[1]):
            side = sides[part // 2]
            term = abs(parts[row, part]) * per_sigma * gaps[part // 2] * side / 4
            while side > 1 and term > terms[row, last]:
                place = last
                while place > 0 and terms[row, place - 1] < term:
                    terms[row, place] = terms[row, place - 1]
                    place -= 1
                terms[row, place] = term
                term /= 2
                side //= 2
