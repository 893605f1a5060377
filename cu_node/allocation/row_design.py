"""The designed transform: rows that bring the CU what the other RUs do not.

L-BFGS first optimizes the rows and their real-valued bits together. The search among the codec's
levels then chooses the bits for the matrix as rounded for the wire. The KLT or the users' local
MMSE estimates are sent instead if they have the higher utility, and the solution says which was.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from common.arrays import ComplexArray, FloatArray, IntArray
from common.compression.transforms.designed import estimate_scales, write_matrix
from common.grids.legendre import combine
from common.qam import GAUSSIAN
from cu_node.allocation.allocators import allocate
from cu_node.allocation.level_search import search_levels
from cu_node.allocation.problem import (
    Problem,
    ProblemSketch,
    SentTransform,
    Solution,
    codec_of,
    is_near,
    ranks_of,
    sketch_of,
)
from cu_node.allocation.rates import solution_of, utilities, with_ceilings
from cu_node.allocation.row_ascent import Rows, SmoothModel, ascend, gradients, pruned
from cu_node.allocation.row_choice import (
    MixedStreams,
    Request,
    assign_users,
    at_samples,
    local_rates,
    strongest,
)
from cu_node.allocation.utility import Utility

STEPS = (15, 25)
"""L-BFGS iterations before and after the streams with fewer than LEAST_BITS are dropped."""
LEAST_BITS = 0.6
SURPLUS = 1.08
"""For a uniform error, L-BFGS gets this multiple of the budget, as it assumes a Gaussian error."""
SPARE_STREAMS = 3
"""Each RU starts with this many more streams than it would send under the KLT."""
_NEAR_ENOUGH = 0.85
"""Local estimates with this share of the design's utility may pass it after a search of bits."""
_WORTH_A_SEARCH = 0.98
"""Rows with less than this share of the KLT's smooth utility do not pass it after a search."""
_LEAST_GAIN = 1e-6
"""A candidate replaces a simpler one only if it adds more utility than rounding errors could."""
_DOUBT = 0.01
"""The most that local estimates get as the benefit of the doubt, as a share of their utility."""
_RIDGE = 1e-6
"""An RU with fewer antennas than users has estimates that depend on each other."""


@dataclass(frozen=True)
class _LastDesign:
    klt: Solution
    rows: Rows
    on_estimates: bool
    origin: ProblemSketch


@dataclass(frozen=True)
class _Candidate:
    transform: SentTransform
    value: float
    problem: Problem
    solution: Solution


@dataclass(frozen=True)
class _Design:
    rows: Rows
    candidate: _Candidate


def design(request: Request) -> tuple[Problem, Solution]:
    problem, previous = request.problem, request.previous
    last = previous.start if previous and isinstance(previous.start, _LastDesign) else None
    _, klt = strongest(replace(request, previous=last.klt if last else None))
    if request.out_of_time() or not klt.bits.any():
        return problem, replace(klt, start=None, transform_sent="klt")
    designer, origin = _Designer(request), sketch_of(problem)
    plain = _Candidate("klt", designer.value_of(problem, klt.bits), problem, klt)
    if (
        last
        and last.on_estimates == designer.on_estimates
        and is_near(problem, origin, last.origin)
    ):
        found, origin = designer.finish(designer.optimize(last.rows, cold=False)), last.origin
    else:
        found = _cold_design(request, designer, plain)
    best = _better(plain, found.candidate)
    if codec_of(problem).allocated and not request.out_of_time():
        picked, local = _local_estimates(request, designer)
        if picked.bits.any() and local.value > _NEAR_ENOUGH * best.value:
            # The search credits bounded errors, and can overrate them. So the local estimates get
            # that credit too, and the benefit of the doubt about it.
            credit = max(designer.searched(picked, on_estimates=True).value - local.value, 0)
            local = replace(
                local, value=local.value + credit + min(credit / 2, _DOUBT * local.value)
            )
            if local.value > best.value + _LEAST_GAIN:
                start = replace(picked, matrix=picked.matrix @ designer.user_rows)
                found = designer.finish(designer.optimize(start))
                best = _better(local, found.candidate)
    last = _LastDesign(klt, found.rows, designer.on_estimates, origin)
    return best.problem, replace(best.solution, start=last, transform_sent=best.transform)


def _cold_design(request: Request, designer: "_Designer", klt: _Candidate) -> _Design:
    """Start from the local MMSE filters, and from the KLT if that start does not pass the KLT."""
    klt_start = designer.klt_start(klt.solution)
    if not codec_of(request.problem).allocated or len(request.problem.budgets) > 1:
        # Separate budgets leave many local optima, and the KLT's bits start near a good one.
        return designer.finish(designer.optimize(klt_start))
    rows = designer.optimize(designer.mmse_start(klt.solution))
    reached, to_pass = designer.smooth_value(rows), designer.smooth_value(klt_start)
    if reached < _WORTH_A_SEARCH * to_pass:
        return designer.finish(designer.optimize(klt_start))
    from_mmse = designer.finish(rows)
    if request.out_of_time() or (reached > to_pass and from_mmse.candidate.value > klt.value):
        return from_mmse
    from_klt = designer.finish(designer.optimize(klt_start))
    return max(from_mmse, from_klt, key=lambda one: one.candidate.value)


def _better(plain: _Candidate, designed: _Candidate) -> _Candidate:
    return designed if designed.value > plain.value + _LEAST_GAIN else plain


def _local_estimates(request: Request, designer: "_Designer") -> tuple[Rows, _Candidate]:
    """What the local-mmse transform would send, as rows on the estimates and as a candidate."""
    served = assign_users(local_rates(request), request.transform.most_streams, 1)
    counts = np.array([len(own) for own in served])
    subbands, _, users = request.problem.rows.shape
    matrix = np.zeros((subbands, len(served), counts.max(), users), complex)
    for ru, own in enumerate(served):
        matrix[:, ru, np.arange(len(own)), own] = 1
    streams = _streams_of(request, matrix, counts, on_estimates=True)
    solution = allocate(request.allocator, streams.problem, None, request.out_of_time)
    bits = np.zeros(matrix.shape[:3])
    bits[:, np.arange(counts.max()) < counts[:, None]] = solution.bits
    value = designer.value_of(streams.problem, solution.bits)
    return pruned(Rows(matrix, bits), 0), _Candidate("local-mmse", value, *streams.answer(solution))


def _streams_of(
    request: Request, matrix: ComplexArray, counts: IntArray, *, on_estimates: bool
) -> MixedStreams:
    """The first `counts` streams of each RU, once the matrix is rounded for the wire."""
    antennas = np.bincount(request.problem.owners)
    weights = {
        ru: write_matrix(
            matrix[:, ru, :count, : None if on_estimates else antennas[ru]],
            on_estimates=on_estimates,
        )
        for ru, count in enumerate(counts)
        if count
    }
    return request.streams(weights, counts)


class _Designer:
    """Mixes the local MMSE estimates if the channel moves, and else the KLT's coefficients."""

    def __init__(self, request: Request) -> None:
        self._request, problem = request, with_ceilings(request.problem)
        self.on_estimates = any(len(report.terms) > 1 for report in request.reports.values())
        codec = codec_of(problem)
        ranks = ranks_of(problem)
        rus = len(request.transform.most_streams)
        self._places = problem.owners, ranks
        samples = problem.rows[:, None] if problem.sample_rows is None else problem.sample_rows
        channel = np.zeros((*samples.shape[:2], rus, ranks.max() + 1, samples.shape[3]), complex)
        channel[:, :, problem.owners, ranks] = samples / np.sqrt(problem.noise)[:, None, :, None]
        self._covariance = channel @ channel.conj().mT + np.eye(channel.shape[3])
        self._model = SmoothModel(
            problem=problem,
            utility=Utility.of(problem),
            channel=channel,
            inputs=self._estimates(channel) if self.on_estimates else self._coefficients(channel),
            groups=problem.groups[ranks == 0],
            budgets=problem.budgets * (SURPLUS if codec.uniform_error else 1),
            constant=float(codec.error_scales(np.ones(1), np.ones(1))[0]),
        )

    def optimize(self, rows: Rows, *, cold: bool = True) -> Rows:
        request, smoothed = self._request, self._model.utility.smoothed
        stages = [(smoothed[0], STEPS[0]), *((one, STEPS[1]) for one in smoothed)]
        for utility, steps in stages if cold else stages[-1:]:
            model, free = replace(self._model, utility=utility), request.transform.codec.allocated
            rows = pruned(ascend(model, rows, steps, request.out_of_time, free=free), LEAST_BITS)
        return rows

    def smooth_value(self, rows: Rows) -> float:
        """What L-BFGS maximizes last, once the bits are scaled to spend the pipe's budget."""
        model = replace(self._model, utility=self._model.utility.smoothed[-1])
        if not rows.bits.any():
            return 0.0
        scale = model.budgets.sum() / (model.problem.subband_shares @ rows.bits.sum(axis=(1, 2)))
        return gradients(model, replace(rows, bits=scale * rows.bits))[0]

    def value_of(self, problem: Problem, bits: FloatArray) -> float:
        return float(utilities(self._comparable(problem), bits[None])[0])

    def finish(self, rows: Rows) -> _Design:
        return _Design(rows, self.searched(rows, on_estimates=self.on_estimates))

    def searched(self, rows: Rows, *, on_estimates: bool) -> _Candidate:
        """The rows as rounded for the wire, with the bits that the search finds for them."""
        counts = (rows.bits > 0).sum(axis=2).max(axis=0)
        if not counts.any():
            # No RU hears a user, so there is no stream to send, and any other candidate is better.
            whole = self._request.problem
            nothing = solution_of(whole, np.zeros(whole.powers.shape))
            return _Candidate("designed", -np.inf, whole, nothing)
        streams = _streams_of(self._request, rows.matrix, counts, on_estimates=on_estimates)
        start = rows.bits[:, np.arange(rows.bits.shape[2]) < counts[:, None]]
        problem = self._comparable(streams.problem)
        bits, value = search_levels(problem, start, self._request.out_of_time)
        return _Candidate("designed", value, *streams.answer(solution_of(streams.problem, bits)))

    def klt_start(self, klt: Solution) -> Rows:
        """The rows that come nearest to the KLT's coefficients."""
        return pruned(Rows(self._nearest(self._covariance), self._by_ru(klt.bits)), LEAST_BITS)

    def mmse_start(self, klt: Solution) -> Rows:
        """Each RU's local MMSE filters for the users it receives nearly the best.

        Users are ranked by their SINR at this RU divided by their best SINR at any RU.
        """
        model, most = self._model, self._request.transform.most_streams
        rows = self.user_rows[:, None] @ model.inputs
        gains = np.abs(np.einsum("bsmkc,bsmck->bsmk", rows, model.channel)) ** 2
        powers = np.vecdot(rows, rows @ self._covariance).real
        explained = gains.mean(axis=1) / np.maximum(powers.mean(axis=1), 1e-300)
        sinr = explained / np.maximum(1 - explained, 1e-6)
        # A user whom no RU hears ranks last, so that it takes no other user's stream.
        closeness = sinr / (sinr.max(axis=1, keepdims=True) + 1e-12)
        orders = model.problem.modulations
        saturation = np.where(orders == GAUSSIAN, np.inf, 4 * orders)
        wanted = np.log2(1 + np.minimum(sinr, saturation)) * closeness**0.25
        counts = np.minimum((self._by_ru(klt.bits) > 0).sum(axis=2) + SPARE_STREAMS, most)
        ranks = np.argsort(np.argsort(-closeness, axis=2), axis=2)
        bits = wanted * (ranks < counts[..., None]) * (explained > 0)
        return pruned(Rows(self.user_rows, bits), 0)

    @cached_property
    def user_rows(self) -> ComplexArray:
        """The matrix that estimates each user, [subband, ru, user, input]."""
        channel = self._model.channel
        subbands, samples, rus, _, users = channel.shape
        if self.on_estimates:
            return np.tile(np.eye(users, dtype=complex), (subbands, rus, 1, 1))
        return self._nearest(channel[:, samples // 2, None].conj().mT)

    def _comparable(self, problem: Problem) -> Problem:
        """With the ceilings of all antennas, so that no streams gain by leaving a user unheard."""
        return replace(problem, ceilings=self._model.problem.ceilings)

    def _nearest(self, correlation: ComplexArray) -> ComplexArray:
        """The matrix whose outputs have the least mean squared error from some signals.

        correlation: of those with the coefficients, [subband, sample, ru, signal, coefficient].
        """
        inputs = self._model.inputs
        among = np.mean(inputs @ self._covariance @ inputs.conj().mT, axis=1)
        wanted = np.mean(correlation @ inputs.conj().mT, axis=1)
        return np.asarray(wanted @ np.linalg.inv(among + _RIDGE * np.eye(among.shape[-1])))

    def _coefficients(self, channel: ComplexArray) -> ComplexArray:
        scales = self._by_ru(self._request.problem.powers**-0.5)
        return np.asarray(scales[:, None, :, :, None] * np.eye(channel.shape[3], dtype=complex))

    def _estimates(self, channel: ComplexArray) -> ComplexArray:
        inputs = np.zeros(channel.mT.shape, complex)
        for ru, report in self._request.reports.items():
            polynomial = combine(report.mixing_nodes[1], report.local_mmse)
            rows = at_samples(polynomial, report.grid, *self._request.sample_points)
            inputs[:, :, ru, :, : rows.shape[3]] = rows * estimate_scales(report)[:, None, :, None]
        return inputs

    def _by_ru(self, values: FloatArray) -> FloatArray:
        """[subband, coefficient] to [subband, ru, coefficient]."""
        owners, ranks = self._places
        padded = np.zeros((len(values), owners.max() + 1, ranks.max() + 1))
        padded[:, owners, ranks] = values
        return padded
