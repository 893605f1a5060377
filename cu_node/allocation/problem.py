"""An allocator's input, `Problem`, and its output, `Solution`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from common.arrays import ComplexArray, FloatArray, IntArray
from common.compression.codecs.codec import Codec, open_codec
from common.compression.codecs.row_bits import RowBits
from common.grids.legendre import row_power
from common.scenario.model import Scenario

_KEYS_WITH_FIELDS = ("loading", "mantissa_bits")
"""These fields of `Problem` are released API. Any other key of a codec is in `codec_keys`."""
_BUDGET_CHANGE = 0.1
"""An earlier solution is still a good start if no budget has changed by more than this fraction."""
_GAIN_CHANGE = 0.15
"""The same for the channel gains of each RU."""
BUDGET_SLACK = 1e-9
"""Bits per RE by which a budget may seem overspent, through floating-point rounding alone."""

SentTransform: TypeAlias = Literal["designed", "klt", "local-mmse"]
SENT_TRANSFORMS: tuple[SentTransform, ...] = ("designed", "klt", "local-mmse")


@dataclass(frozen=True)
class Problem:
    """What the CU knows when it allocates bits. Symbols and thermal noise have unit power.

    The coefficients of all RUs share one axis, RU by RU. Each RU's strongest usually comes first.
    """

    rows: ComplexArray
    """The channel from the users to the coefficients, U^H H: [subband, coefficient, user].
    It is as reported, and zero for an RU that is down."""
    powers: FloatArray
    """The variances that set the quantizers' ranges, the KLT's eigenvalues: [subband, coefficient].
    They differ from the rows' own powers under an ensemble or sample covariance."""
    noise: FloatArray
    """Thermal noise plus what the rows fail to explain, at least 1: [subband, coefficient]."""
    owners: IntArray
    """The RU of each coefficient: [coefficient]."""
    groups: IntArray
    """The budget that each coefficient draws on: [coefficient]. All 0 in one pipe."""
    budgets: FloatArray
    """Bits per RE, as a mean over all REs: [group]."""
    subband_shares: FloatArray
    """Each subband's fraction of the REs, summing to 1: [subband]."""
    modulations: IntArray
    """QAM orders, and 0 for Gaussian symbols: [user]."""
    weights: FloatArray
    """Each user's weight in the objective: [user]."""
    codec: str = "dithered"
    """The dithered codec takes whole bits, and the entropy codec any number."""
    loading: float | Literal["best"] = "best"
    """The dithered quantizer's range, in sigmas."""
    moving: bool = False
    """Whether the rows are one moment of a changing channel. The RUs' ranges then follow it."""
    sample_rows: ComplexArray | None = None
    """At the resolution "re", U^H H at several REs of each subband, of which `rows` is the middle
    one: [subband, sample, coefficient, user]. `objective` is the mean over them."""
    mantissa_bits: int | tuple[int, ...] | None = None
    """BFP's width, or the widths among which to choose."""
    codec_keys: Mapping[str, object] = field(default_factory=dict)
    """The codec's scenario keys, other than the two that have fields of their own."""
    mixing: ComplexArray | None = None
    """Where the coefficients are streams that a transform mixes, each one's unit-length weights on
    its RU's basis: [subband, sample, coefficient, weight]. An RU's streams then share their noise.
    Each stream's phase aligns its strongest user's constellation with the I and Q axes."""
    objective: str = "sum"
    """What `fronthaul.objective` makes of the users' rates: sum, proportional or max-min."""
    ceilings: FloatArray | None = None
    """The rates beyond which max-min cannot raise the users, [user]. Unset, they are the rates
    without quantization. Problems whose utilities are compared must have the same ceilings."""


def sampled(problem: Problem) -> Problem:
    """The problem with each sample RE as a subband of its own, with powers scaled to its rows."""
    if (rows := problem.sample_rows) is None:
        return problem
    mixing = problem.mixing
    count, variances = rows.shape[1], row_power(rows) + problem.noise[:, None]
    powers = problem.powers[:, None] * variances / variances.mean(axis=1, keepdims=True)
    return replace(
        problem,
        rows=rows.reshape(-1, *rows.shape[2:]),
        powers=powers.reshape(-1, rows.shape[2]),
        noise=problem.noise.repeat(count, axis=0),
        subband_shares=problem.subband_shares.repeat(count) / count,
        sample_rows=None,
        mixing=None if mixing is None else mixing.reshape(-1, 1, *mixing.shape[2:]),
    )


def samples_of(problem: Problem, subband: int) -> range:
    """The subbands of `sampled(problem)` that stand for one subband of `problem`."""
    count = 1 if problem.sample_rows is None else problem.sample_rows.shape[1]
    return range(subband * count, (subband + 1) * count)


def ranks_of(problem: Problem) -> IntArray:
    """Each coefficient's place among its RU's, [coefficient]."""
    return np.arange(len(problem.owners)) - np.searchsorted(problem.owners, problem.owners)


def codec_of(problem: Problem) -> Codec:
    fields = {name: getattr(problem, name) for name in _KEYS_WITH_FIELDS}
    return open_codec(problem.codec, {**problem.codec_keys, **fields})


def row_bits_of(problem: Problem) -> RowBits:
    return codec_of(problem).row_bits


@dataclass(frozen=True)
class Levels:
    """The result of one waterfilling step: bits = vessel - mercury - water, from 0 to MAX_BITS."""

    bits: FloatArray  # [subband, coefficient]
    water: FloatArray  # [group]
    vessel: FloatArray  # [subband, coefficient]
    mercury: FloatArray  # [subband, coefficient]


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
    origin: "ProblemSketch | None" = None
    """The problem of the last cold start, for an allocator that can warm-start."""
    weights: dict[int, bytes] = field(default_factory=dict)
    """By RU: the encoded weights with which its transform mixes the streams that get these bits."""
    start: object = None
    """The state from which the transform's chooser can warm-start its next call."""
    transform_sent: SentTransform | None = None
    """Under the designed transform, which of its candidates the RUs are to send."""


@dataclass(frozen=True)
class ProblemSketch:
    """Enough of a problem to tell whether a later one is nearly the same."""

    gains: FloatArray  # [subband, coefficient, user], the rows' squared magnitudes
    budgets: FloatArray  # [group]
    owners: IntArray  # [coefficient]
    groups: IntArray  # [coefficient]


def sketch_of(problem: Problem) -> ProblemSketch:
    gains = problem.rows.real**2 + problem.rows.imag**2
    return ProblemSketch(gains, problem.budgets.copy(), problem.owners, problem.groups)


def is_near(problem: Problem, now: ProblemSketch, then: ProblemSketch) -> bool:
    """Whether every budget, and each RU's channel gains, have changed by only a little."""
    if now.gains.shape != then.gains.shape or now.budgets.shape != then.budgets.shape:
        return False
    if (now.owners != then.owners).any() or (now.groups != then.groups).any():
        return False
    if (np.abs(now.budgets - then.budgets) > _BUDGET_CHANGE * then.budgets).any():
        return False
    variances = np.maximum(now.gains, then.gains).sum(axis=2) + problem.noise
    changes = problem.subband_shares @ (np.abs(now.gains - then.gains).sum(axis=2) / variances)
    # Weight by log2 of the variance, so that the many weak coefficients cannot hide a change.
    heights = problem.subband_shares @ np.log2(variances)
    return bool((np.bincount(problem.owners, heights * (changes - _GAIN_CHANGE)) <= 0).all())


def no_bits(problem: Problem) -> Solution:
    shape = problem.powers.shape
    water, heights = np.full(len(problem.budgets), np.nan), np.full(shape, np.nan)
    return Solution(np.zeros(shape), np.ones(shape), water, heights, heights)


def spent(problem: Problem, bits: FloatArray) -> FloatArray:
    """Bits per RE that `bits`, [subband, coefficient], draw from each budget: [group]."""
    used = np.bincount(problem.groups, problem.subband_shares @ bits, len(problem.budgets))
    return np.asarray(used, np.float64)


def bits_per_ru(problem: Problem, solution: Solution) -> FloatArray:
    """Bits per RE, [ru]."""
    return np.bincount(problem.owners, problem.subband_shares @ solution.bits).astype(float)


def leading_places(problem: Problem, counts: IntArray) -> IntArray:
    """The first few rows of each RU, [row]. counts: [ru]."""
    return np.flatnonzero(ranks_of(problem) < counts[problem.owners])


def narrowed(problem: Problem, places: IntArray) -> Problem:
    """The problem restricted to the rows at `places`, [subband or 1, row].

    Each column of `places` must belong to the same RU in every subband.
    """
    bands = np.arange(len(problem.rows))[:, None]

    def at_places(values: ComplexArray | None) -> ComplexArray | None:
        return None if values is None else values[bands, :, places].swapaxes(1, 2).copy()

    used, groups = np.unique(problem.groups[places[0]], return_inverse=True)
    return replace(
        problem,
        rows=problem.rows[bands, places],
        powers=problem.powers[bands, places],
        noise=problem.noise[bands, places],
        owners=problem.owners[places[0]],
        groups=groups,
        budgets=problem.budgets[used],
        sample_rows=at_places(problem.sample_rows),
        mixing=at_places(problem.mixing),
    )


def widened(solution: Solution, problem: Problem, places: IntArray) -> Solution:
    """Expand a solution of `narrowed(problem, places)` to `problem`. Other rows get no bits."""

    def spread(values: NDArray[Any], rest: float) -> NDArray[Any]:
        whole = np.full(problem.powers.shape, rest)
        whole[np.arange(len(whole))[:, None], places] = values
        return whole

    water = np.full(len(problem.budgets), np.nan)
    water[np.unique(problem.groups[places[0]])] = solution.water
    vessel, mercury = spread(solution.vessel, np.nan), spread(solution.mercury, np.nan)
    bits, loadings = spread(solution.bits, 0.0), spread(solution.loadings, 1.0)
    return Solution(bits, loadings, water, vessel, mercury)


OutOfTime: TypeAlias = Callable[[], bool]
Allocator: TypeAlias = Callable[[Problem, Solution | None, OutOfTime], Solution]
"""Takes the problem, the last solution for the same drop if any, and a test of the deadline."""


def by_falling_power(problem: Problem) -> IntArray:
    """The coefficients RU by RU, and each RU's strongest first: [subband, coefficient]."""
    owners = np.broadcast_to(problem.owners, problem.powers.shape)
    return np.lexsort((-problem.powers, owners))


def codec_fields(scenario: Scenario) -> dict[str, Any]:
    """The fields of a `Problem` from which `codec_of` gives the scenario's own codec."""
    keys = scenario.codec.keys.model_dump()
    fields = {}
    for name in _KEYS_WITH_FIELDS:
        if name in keys:
            value = keys.pop(name)
            fields[name] = tuple(value) if isinstance(value, list) else value
    return {"codec": scenario.compression.codec, "codec_keys": keys, **fields}
