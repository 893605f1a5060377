"""The designed transform: rows that bring the CU what the other RUs do not.

L-BFGS first optimizes the rows and their real-valued bits together. The search among the codec's
levels then chooses the bits for the matrix as rounded for the wire. The KLT or the users' local
MMSE estimates are sent instead if they have the higher utility, and the solution says which was.
"""

from dataclasses import dataclass, replace

import numpy as np

from common.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from common.compression.transforms.designed import write_matrix
from cu_node.allocation.allocators import allocate
from cu_node.allocation.bit_methods import methods_for
from cu_node.allocation.design_space import LEAST_BITS, DesignSpace
from cu_node.allocation.problem import (
    Problem,
    ProblemSketch,
    SentTransform,
    Solution,
    is_near,
    row_bits_of,
    sketch_of,
)
from cu_node.allocation.rates import solution_of, utilities
from cu_node.allocation.row_ascent import Rows, ascend, gradients, pruned
from cu_node.allocation.row_choice import (
    MixedStreams,
    Request,
    assign_users,
    local_rates,
    strongest,
)
from cu_node.allocation.utility import Utility

FIRST_STEPS = 15
"""L-BFGS iterations from a cold start, before the weak streams are first dropped."""
LATER_STEPS = 25
"""L-BFGS iterations on each smoothed utility after that."""
_NEAR_ENOUGH = 0.85
"""Local estimates with this fraction of the design's utility may pass it after a search of bits."""
_WORTH_A_SEARCH = 0.98
"""Rows with less than this fraction of the KLT's smooth utility do not pass it after a search."""
_LEAST_GAIN = 1e-6
"""A candidate replaces a simpler one only if it adds more utility than rounding errors could."""
_DOUBT = 0.01
"""The most that local estimates get as the benefit of the doubt, as a fraction of their utility."""


@dataclass(frozen=True)
class _Candidate:
    """One thing that the RUs could send. The problem and the solution are as a chooser's."""

    transform: SentTransform
    utility: float
    problem: Problem
    solution: Solution


@dataclass(frozen=True)
class _Design:
    """Rows with real-valued bits, and what the RUs would send once both are rounded."""

    rows: Rows
    candidate: _Candidate


@dataclass(frozen=True)
class _WarmStart:
    """What one design leaves for the next one in the same drop."""

    klt: Solution
    rows: Rows
    on_estimates: bool
    origin: ProblemSketch  # the problem of the last cold start
    senders: BoolArray  # for whom the rows were designed

    def suits(self, problem: Problem, sketch: ProblemSketch, space: DesignSpace) -> bool:
        return self.on_estimates == space.on_estimates and is_near(problem, sketch, self.origin)


def design(request: Request) -> tuple[Problem, Solution]:
    """The designed transform's `Chooser`."""
    problem, previous = request.problem, request.previous
    warm = previous.start if previous and isinstance(previous.start, _WarmStart) else None
    _, klt_solution = strongest(replace(request, previous=warm.klt if warm else None))
    if request.out_of_time() or not klt_solution.bits.any():
        kept = None if request.may_design else warm
        return problem, replace(klt_solution, start=kept, transform_sent="klt")

    space, origin = DesignSpace(request), sketch_of(problem)
    designer = _Designer(request, space)
    klt = _Candidate("klt", designer.utility_of(problem, klt_solution.bits), problem, klt_solution)
    if not request.may_design:
        best = designer.without_designing(klt, warm)
        return best.problem, replace(best.solution, start=warm, transform_sent=best.transform)
    if warm and warm.suits(problem, origin, space):
        found = designer.from_warm_start(warm.rows)
        origin = warm.origin
    else:
        found = designer.from_cold_start(klt)
    best = _better(klt, found.candidate)

    if rival := designer.local_estimates_that_pass(best):
        found = designer.from_rows(rival.rows)
        best = _better(rival.candidate, found.candidate)

    warm = _WarmStart(klt_solution, found.rows, space.on_estimates, origin, request.senders)
    return best.problem, replace(best.solution, start=warm, transform_sent=best.transform)


def _better(simpler: _Candidate, designed: _Candidate) -> _Candidate:
    return designed if designed.utility > simpler.utility + _LEAST_GAIN else simpler


class _Designer:
    """Optimizes rows for one request, and values each candidate in the same way."""

    def __init__(self, request: Request, space: DesignSpace) -> None:
        self._request = request
        self._space = space
        self._model = space.model
        self._bits_are_free = row_bits_of(request.problem).is_allocated

    def from_rows(self, start: Rows) -> _Design:
        return self._finish(self._optimize(start))

    def from_warm_start(self, start: Rows) -> _Design:
        """The rows were optimized for nearly the same problem, so only the last stage is run."""
        return self._finish(self._ascend(start, self._model.utility.smoothed[-1], LATER_STEPS))

    def from_cold_start(self, klt: _Candidate) -> _Design:
        """Start from the local MMSE filters, and from the KLT if that start does not pass it."""
        klt_start = self._space.klt_start(klt.solution)
        if not self._bits_are_free or len(self._request.problem.budgets) > 1:
            # Separate budgets leave many local optima, and the KLT's bits start near a good one.
            return self.from_rows(klt_start)
        rows = self._optimize(self._space.mmse_start(klt.solution))
        reached, to_pass = self._smooth_utility(rows), self._smooth_utility(klt_start)
        if reached < _WORTH_A_SEARCH * to_pass:
            return self.from_rows(klt_start)
        from_mmse = self._finish(rows)
        passes_klt = reached > to_pass and from_mmse.candidate.utility > klt.utility
        if self._request.out_of_time() or passes_klt:
            return from_mmse
        return max(from_mmse, self.from_rows(klt_start), key=lambda one: one.candidate.utility)

    def without_designing(self, klt: _Candidate, last: _WarmStart | None) -> _Candidate:
        """The best of the KLT, the local estimates, and the last design's rows with new bits."""
        best = klt
        if last is not None and np.array_equal(last.senders, self._request.senders):
            heard = np.isin(range(last.rows.bits.shape[1]), list(self._request.reports))
            rows = pruned(replace(last.rows, bits=last.rows.bits * heard[:, None]), 0)
            best = _better(klt, self._finish(rows).candidate)
        rival = self.local_estimates_that_pass(best)
        return rival.candidate if rival else best

    def local_estimates_that_pass(self, best: _Candidate) -> _Design | None:
        """What the local-mmse transform would send, if that is better than `best`."""
        if not self._bits_are_free or self._request.out_of_time():
            return None
        rows, local = self._local_estimates()
        if not (rows.bits.any() and local.utility > _NEAR_ENOUGH * best.utility):
            return None
        # The search credits bounded errors, and can overrate them. So the local estimates get that
        # credit too, and the benefit of the doubt about it.
        credit = max(self._search(rows, on_estimates=True).utility - local.utility, 0)
        doubt = min(credit / 2, _DOUBT * local.utility)
        local = replace(local, utility=local.utility + credit + doubt)
        if local.utility > best.utility + _LEAST_GAIN:
            return _Design(replace(rows, matrix=rows.matrix @ self._space.user_rows), local)
        return None

    def utility_of(self, problem: Problem, bits: FloatArray) -> float:
        return float(utilities(self._comparable(problem), bits[None])[0])

    def _optimize(self, rows: Rows) -> Rows:
        smoothed = self._model.utility.smoothed
        rows = self._ascend(rows, smoothed[0], FIRST_STEPS)
        for utility in smoothed:
            rows = self._ascend(rows, utility, LATER_STEPS)
        return rows

    def _ascend(self, rows: Rows, utility: Utility, steps: int) -> Rows:
        model = replace(self._model, utility=utility)
        rows = ascend(model, rows, steps, self._request.out_of_time, free=self._bits_are_free)
        return pruned(rows, LEAST_BITS)

    def _smooth_utility(self, rows: Rows) -> float:
        """What L-BFGS maximizes last, once the bits are scaled to spend the pipe's budget."""
        if not rows.bits.any():
            return 0.0
        model = replace(self._model, utility=self._model.utility.smoothed[-1])
        scale = model.budgets.sum() / (model.problem.subband_shares @ rows.bits.sum(axis=(1, 2)))
        return gradients(model, replace(rows, bits=scale * rows.bits))[0]

    def _finish(self, rows: Rows) -> _Design:
        return _Design(rows, self._search(rows, on_estimates=self._space.on_estimates))

    def _search(self, rows: Rows, *, on_estimates: bool) -> _Candidate:
        """The rows as rounded for the wire, with the bits that the search finds for them."""
        counts = (rows.bits > 0).sum(axis=2).max(axis=0)
        if not counts.any():
            # No RU hears a user, so there is no stream to send, and any other candidate is better.
            whole = self._request.problem
            nothing = solution_of(whole, np.zeros(whole.powers.shape))
            return _Candidate("designed", -np.inf, whole, nothing)
        streams = self._streams(rows.matrix, counts, on_estimates=on_estimates)
        start = rows.bits[:, np.arange(rows.bits.shape[2]) < counts[:, None]]
        problem = self._comparable(streams.problem)
        bits, utility = methods_for(problem).search(problem, start, self._request.out_of_time)
        return _Candidate("designed", utility, *streams.answer(solution_of(streams.problem, bits)))

    def _local_estimates(self) -> tuple[Rows, _Candidate]:
        """What the local-mmse transform would send, as rows on the estimates and as a candidate."""
        request = self._request
        served = assign_users(local_rates(request), request.transform.most_streams, 1)
        counts = np.array([len(users) for users in served])
        subbands, _, all_users = request.problem.rows.shape
        matrix = np.zeros((subbands, len(served), counts.max(), all_users), complex)
        for ru, users in enumerate(served):
            matrix[:, ru, np.arange(len(users)), users] = 1
        streams = self._streams(matrix, counts, on_estimates=True)
        solution = allocate(request.allocator, streams.problem, None, request.out_of_time)
        bits = np.zeros(matrix.shape[:3])
        bits[:, np.arange(counts.max()) < counts[:, None]] = solution.bits
        utility = self.utility_of(streams.problem, solution.bits)
        candidate = _Candidate("local-mmse", utility, *streams.answer(solution))
        return pruned(Rows(matrix, bits), 0), candidate

    def _streams(
        self, matrix: ComplexArray, counts: IntArray, *, on_estimates: bool
    ) -> MixedStreams:
        """The first `counts` streams of each RU, once the matrix is rounded for the wire.

        matrix: [subband, ru, stream, input]. counts: [ru].
        """
        antennas = np.bincount(self._request.problem.owners)
        weights = {}
        for ru, count in enumerate(counts):
            if count:
                inputs = matrix.shape[3] if on_estimates else antennas[ru]
                used = matrix[:, ru, :count, :inputs]
                weights[ru] = write_matrix(used, on_estimates=on_estimates)
        return self._request.streams(weights, counts)

    def _comparable(self, problem: Problem) -> Problem:
        """With the ceilings of all antennas, so that no streams gain by leaving a user unheard."""
        return replace(problem, ceilings=self._model.problem.ceilings)
