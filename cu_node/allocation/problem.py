"""The question that an allocator answers, and its answer."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, Literal, TypeAlias

import numpy as np

from common.arrays import ComplexArray, FloatArray, IntArray
from common.compression.codecs.codec import Codec, open_codec
from common.scenario.sections import Compression
from common.trajectory import row_power


@dataclass(frozen=True)
class Problem:
    """What the CU knows when it shares out bits. Symbols and thermal noise have unit power.

    The coefficients of all RUs stand in one axis, RU by RU, and each RU's strongest first.
    """

    rows: ComplexArray
    """U^H H as reported: [subband, coefficient, user]."""
    powers: FloatArray
    """The variances that set the quantizers' ranges, the KLT's eigenvalues: [subband, coefficient].
    They differ from the rows' own powers under an ensemble or sample covariance."""
    noise: FloatArray
    """Thermal noise plus what the rows fail to explain, at least 1: [subband, coefficient]."""
    owners: IntArray
    """The RU of each coefficient: [coefficient]."""
    groups: IntArray
    """The budget that each coefficient draws on: [coefficient]. All 0 under the sum constraint."""
    budgets: FloatArray
    """Bits per RE, averaged over the subbands by their shares: [group]."""
    subband_shares: FloatArray
    """Each subband's share of the REs, summing to 1: [subband]."""
    modulations: IntArray
    """QAM orders: [user]."""
    weights: FloatArray
    """Each user's weight in the objective: [user]."""
    codec: str = "dithered"
    """The dithered codec takes whole bits, and the entropy codec any number."""
    loading: float | Literal["best"] = "best"
    """The dithered quantizer's range, in sigmas."""
    moving: bool = False
    """Whether the rows are one moment of a changing channel. The RUs' ranges then follow it."""
    sample_rows: ComplexArray | None = None
    """On a real grid, U^H H at several REs spread over each subband, of which `rows` is the middle
    one: [subband, sample, coefficient, user]. `objective` is the mean over them."""
    mantissa_bits: int | tuple[int, ...] | None = None
    """BFP's width, or the widths among which to choose."""


def sampled(problem: Problem) -> Problem:
    """The problem with each of its samples as a subband, whose ranges follow its own rows."""
    if (rows := problem.sample_rows) is None:
        return problem
    count, variances = rows.shape[1], row_power(rows) + problem.noise[:, None]
    powers = problem.powers[:, None] * variances / variances.mean(axis=1, keepdims=True)
    return replace(
        problem,
        rows=rows.reshape(-1, *rows.shape[2:]),
        powers=powers.reshape(-1, rows.shape[2]),
        noise=problem.noise.repeat(count, axis=0),
        subband_shares=problem.subband_shares.repeat(count) / count,
        sample_rows=None,
    )


def ranks_of(problem: Problem) -> IntArray:
    """Each coefficient's place among its RU's, [coefficient]."""
    return np.arange(len(problem.owners)) - np.searchsorted(problem.owners, problem.owners)


def codec_of(problem: Problem) -> Codec:
    return _codec(problem.codec, problem.loading, problem.mantissa_bits)


@lru_cache(maxsize=16)
def _codec(name: str, loading: float | Literal["best"], widths: Any) -> Codec:
    return open_codec(Compression(codec=name, loading=loading, mantissa_bits=widths))


@dataclass(frozen=True)
class Solution:
    """Bits and ranges for every coefficient, with the levels that explain them."""

    bits: FloatArray
    """Per complex sample: [subband, coefficient]."""
    loadings: FloatArray
    """Each range in sigmas of `Problem.powers`, positive: [subband, coefficient]."""
    water: FloatArray
    """log2 of each budget's multiplier, or NaN for a method that has none: [group]."""
    vessel: FloatArray
    """Heights in bits, NaN likewise. Before rounding, bits = max(0, vessel - mercury - water):
    [subband, coefficient]."""
    mercury: FloatArray
    """What the finite alphabets take off each vessel, in bits: [subband, coefficient]."""
    origin: "Origin | None" = None
    """The problem on which the search last began afresh, for an allocator that can resume."""
    weights: dict[int, bytes] = field(default_factory=dict)
    """By RU: from which its transform mixes the streams that these bits are for."""
    start: object = None
    """What the transform's chooser would resume from."""


@dataclass(frozen=True)
class Origin:
    """Enough of a problem to tell whether a later one is nearly the same."""

    gains: FloatArray  # [subband, coefficient, user], the rows' squared magnitudes
    budgets: FloatArray  # [group]


def bits_per_ru(problem: Problem, solution: Solution) -> FloatArray:
    """Bits per RE, [ru]."""
    return np.bincount(problem.owners, problem.subband_shares @ solution.bits).astype(float)


OutOfTime: TypeAlias = Callable[[], bool]
Allocator: TypeAlias = Callable[[Problem, Solution | None, OutOfTime], Solution]
"""Takes the problem, the last solution for the same drop if any, and a test of the deadline."""
