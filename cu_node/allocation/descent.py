"""A greedy search among a codec's levels, for rows whose noise may be correlated.

It starts over the budget, takes away the bits that are worth least, and then tries exchanges.
"""

from collections.abc import Collection

import numpy as np

from common.arrays import ComplexArray, FloatArray
from cu_node.allocation.problem import OutOfTime, Problem, codec_of, sampled
from cu_node.allocation.single_changes import Priced, RowChoices
from cu_node.allocation.waterfilling import spent

_LEAST_START, _BELOW, _ABOVE = 0.5, 7, 3
"""Rows with at least so many real bits take part, at levels so far below and above those."""
_FAILED_EXCHANGES = 2
_SLACK = 1e-9


def descend(
    problem: Problem,
    start: FloatArray,
    out_of_time: OutOfTime,
    coupling: ComplexArray | None = None,
) -> tuple[FloatArray, float]:
    """Bits near the real ones in `start` that fit the budgets, and their value.

    A codec that takes no allocation keeps its bits.
    coupling: of the noise of streams, [subband, sample, row, row]. Streams stand upright.
    """
    samples = sampled(problem)
    states = [_begin(problem, samples, at, bits, coupling) for at, bits in enumerate(start)]
    search = _Search(problem, states)
    if not codec_of(problem).allocated:
        return start, search.value
    search.fit()
    failures: set[tuple[int, int]] = set()
    while len(failures) < _FAILED_EXCHANGES + len(problem.budgets) and not out_of_time():
        trial = _Search(problem, list(search.states))
        if not (raised := trial.move(np.inf, failures)):
            break
        trial.fit({raised})
        if trial.value > search.value + 1e-6 and trial.left().min() >= 0:
            search = trial
        else:
            failures.add(raised)
    return search.bits, search.value


def _begin(
    problem: Problem, samples: Problem, band: int, start: FloatArray, coupling: ComplexArray | None
) -> Priced:
    codec, count = codec_of(problem), len(samples.rows) // len(problem.rows)
    places = np.flatnonzero((start >= _LEAST_START) | (np.arange(len(start)) == start.argmax()))
    allowed = codec.levels[1:] if codec.allocated else np.array([start.max()])
    wanted = start[places]
    first, near, last = np.searchsorted(allowed, wanted + np.array([[-_BELOW], [-0.5], [_ABOVE]]))
    window = np.minimum(first[:, None] + np.arange((last - first).max() + 1), len(allowed) - 1)
    own, shared = count * band + np.arange(count), None if coupling is None else coupling[band]
    choices = RowChoices(samples, own, places, allowed[window], shared)
    return choices.priced(1 + np.minimum(near - first, window.shape[1] - 1))


class _Search:
    def __init__(self, problem: Problem, states: list[Priced]) -> None:
        self._problem, self.states = problem, states

    @property
    def value(self) -> float:
        return float(self._problem.subband_shares @ [state.value for state in self.states])

    @property
    def bits(self) -> FloatArray:
        bits = np.zeros(self._problem.powers.shape)
        for row, state in zip(bits, self.states, strict=True):
            row[state.choices.places] = state.bits
        return bits

    def left(self) -> FloatArray:
        return self._problem.budgets + _SLACK - spent(self._problem, self.bits)

    def fit(self, fixed: Collection[tuple[int, int]] = ()) -> None:
        """Give up bits in any budget that is overspent, and then spend what is left."""
        while self.move(self.left(), fixed):
            pass

    def move(
        self, room: FloatArray | float, fixed: Collection[tuple[int, int]]
    ) -> tuple[int, int] | None:
        """Make the best change for its bits, given each budget's room. Returns subband and row."""
        rooms, best, chosen = np.broadcast_to(room, self._problem.budgets.shape), -np.inf, None
        for band, state in enumerate(self.states):
            own = rooms[state.choices.groups, None] / self._problem.subband_shares[band]
            if rooms.min() < 0:
                scores = np.where((own < 0) & (state.costs < 0), -state.slopes, -np.inf)
            else:
                fits = (state.costs > 0) & (state.costs <= own) & (state.slopes > 0)
                scores = np.where(fits, state.slopes, -np.inf)
            scores[[row for at, row in fixed if at == band]] = -np.inf
            if scores.max() > best:
                best, chosen = scores.max(), (band, *divmod(int(scores.argmax()), scores.shape[1]))
        if chosen is None:
            return None
        band, row, choice = chosen
        at = self.states[band].at.copy()
        at[row] = choice
        self.states[band] = self.states[band].choices.priced(at)
        return band, row
