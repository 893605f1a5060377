"""A greedy search among a codec's levels, which are the numbers of bits that a row may take.

The search starts over the budget, removes the bits that add least, and then tries exchanges. It
suits any objective and any covariance of the noise. All bits here are [subband, coefficient].
"""

from collections.abc import Collection, Iterator
from itertools import permutations
from typing import NamedTuple, TypeAlias

import numpy as np

from common.arrays import FloatArray
from common.compression.band import MAX_BITS
from cu_node.allocation.problem import (
    BUDGET_SLACK,
    OutOfTime,
    Problem,
    row_bits_of,
    sampled,
    samples_of,
    spent,
)
from cu_node.allocation.rates import utilities
from cu_node.allocation.rounding import scale_to_budgets
from cu_node.allocation.subband_choices import RowChoices, SubbandState
from cu_node.allocation.utility import Utility
from cu_node.allocation.waterfilling import pour

_LEAST_START = 0.5
"""A row is searched if it starts with at least this many real-valued bits."""
_BITS_BELOW = 7
"""A row's levels reach this far under its start."""
_BITS_ABOVE = 3
"""A row's levels reach this far over its start."""
_ROUNDING_DOWN = 0.5
"""A row first takes its lowest level that is no more than this many bits under its start."""
_FAILED_EXCHANGES = 2
"""The search ends when this many exchanges have failed, and one more for each budget."""
_LEAST_GAIN = 1e-6
"""An exchange must add this much utility."""
_LEAST_SLOPE = 1e-9
"""Bits are added only where each adds more utility than this."""

SearchedRow: TypeAlias = tuple[int, int]
"""A subband, and a row's index among those that are searched in it."""


class Found(NamedTuple):
    bits: FloatArray
    utility: float


def search_levels(problem: Problem, start: FloatArray, out_of_time: OutOfTime) -> Found:
    """Levels near the real-valued bits in `start` that fit the budgets."""
    search = _Search.near(problem, start, row_bits_of(problem).levels[1:])
    search.fit_budgets()
    failures: set[SearchedRow] = set()
    while len(failures) < _FAILED_EXCHANGES + len(problem.budgets) and not out_of_time():
        # An exchange raises one row whatever the budget, and takes those bits from the other rows.
        trial = _Search(problem, list(search.states))
        raised = trial.add_bits(np.full(len(problem.budgets), np.inf), failures)
        if raised is None:
            break
        trial.fit_budgets({raised})
        if trial.utility > search.utility + _LEAST_GAIN and trial.unspent().min() >= 0:
            search = trial
        else:
            failures.add(raised)
    return Found(search.bits, search.utility)


def search_levels_twice(problem: Problem, start: FloatArray, out_of_time: OutOfTime) -> Found:
    """The better of a search from `start` and a search from above it.

    Without dither, the width that just fits a constellation is worth far more than the real-valued
    bits suggest. A search that starts above that width comes down to it.
    """
    found = search_levels(problem, start, out_of_time)
    if out_of_time():
        return found
    higher_start = start + _BITS_ABOVE
    if problem.mixing is None:
        higher_start = np.where(start >= _LEAST_START, higher_start, start)
    from_above = search_levels(problem, higher_start, out_of_time)
    return from_above if from_above.utility > found.utility else found


def search_levels_and_fill(problem: Problem, start: FloatArray, out_of_time: OutOfTime) -> Found:
    """Search, and then spread what the levels leave unspent over the rows that have bits.

    The utility is that of the levels, before the rest is spread.
    """
    bits, utility = search_levels(problem, start, out_of_time)
    filled, _ = pour(problem, np.where(bits > 0, bits, -MAX_BITS))
    return Found(scale_to_budgets(problem, filled), utility)


def keep_equal_bits(problem: Problem, start: FloatArray, out_of_time: OutOfTime) -> Found:
    """`start` itself, with the utility that a search would give it at its one level."""
    return Found(start, _Search.near(problem, start, np.array([start.max()])).utility)


def exchange_levels(problem: Problem, bits: FloatArray, out_of_time: OutOfTime) -> FloatArray:
    """Make the best change of any two rows' levels, for as long as one helps."""
    while not out_of_time():
        trials = [bits, *_exchanges(problem, bits)]
        values = utilities(problem, np.stack(trials))
        if values.max() < values[0] + _LEAST_GAIN:
            break
        bits = trials[int(values.argmax())]
    return bits


def _exchanges(problem: Problem, bits: FloatArray) -> Iterator[FloatArray]:
    """Each way to lower one row, and give another the highest level that its budget then allows."""
    levels = row_bits_of(problem).levels
    for lowered, raised in permutations(np.ndindex(bits.shape), 2):
        subband, coefficient = raised
        for level in levels[levels < bits[lowered]]:
            trial = bits.copy()
            trial[lowered] = level
            unspent = (problem.budgets - spent(problem, trial))[problem.groups[coefficient]]
            most = bits[raised] + unspent / problem.subband_shares[subband] + BUDGET_SLACK
            trial[raised] = levels[levels <= most][-1]
            yield trial


class _Prospects(NamedTuple):
    """What the changes in one subband would bring."""

    state: SubbandState
    slopes: FloatArray  # the utility for each bit per RE, and NaN for no change: [row, choice]
    room: FloatArray  # the bits that each row's budget lets it add: [row, 1]


class _Search:
    """A state for each subband, which is changed one row at a time."""

    def __init__(self, problem: Problem, states: list[SubbandState]) -> None:
        self._problem = problem
        self._utility = Utility.of(problem)
        self.states = states

    @classmethod
    def near(cls, problem: Problem, start: FloatArray, levels: FloatArray) -> "_Search":
        """Begin near some real-valued bits. levels: the positive ones that may be chosen."""
        samples, states = sampled(problem), []
        for subband, bits in enumerate(start):
            searched = bits >= _LEAST_START
            searched[bits.argmax()] = True
            places = np.flatnonzero(searched)
            wanted = bits[places].clip(0, MAX_BITS)
            lowest = np.searchsorted(levels, wanted - _BITS_BELOW)
            nearest = np.searchsorted(levels, wanted - _ROUNDING_DOWN)
            highest = np.searchsorted(levels, wanted + _BITS_ABOVE)
            # Every row gets as many levels as any row needs, if need be by repeating the top one.
            count = (highest - lowest).max() + 1
            window = np.minimum(lowest[:, None] + np.arange(count), len(levels) - 1)
            sample_indices = np.array(samples_of(problem, subband))
            choices = RowChoices(samples, sample_indices, places, levels[window])
            states.append(choices.state_at(1 + np.minimum(nearest - lowest, count - 1)))
        return cls(problem, states)

    @property
    def utility(self) -> float:
        return float(self._utility.value(self._rates()))

    @property
    def bits(self) -> FloatArray:
        bits = np.zeros(self._problem.powers.shape)
        for subband, state in enumerate(self.states):
            bits[subband, state.choices.places] = state.bits
        return bits

    def unspent(self) -> FloatArray:
        """In bits per RE, and negative for a budget that is overspent: [group]."""
        return self._problem.budgets + BUDGET_SLACK - spent(self._problem, self.bits)

    def fit_budgets(self, frozen: Collection[SearchedRow] = ()) -> None:
        """Give up bits in any budget that is overspent, and then spend what is left.

        frozen: the rows that must not change.
        """
        while True:
            unspent = self.unspent()
            move = self.remove_bits if unspent.min() < 0 else self.add_bits
            if move(unspent, frozen) is None:
                return

    def add_bits(self, unspent: FloatArray, frozen: Collection[SearchedRow]) -> SearchedRow | None:
        """Raise the row that gains most utility for each bit, among those whose budget has room."""
        scores = []
        for state, slopes, room in self._prospects(unspent):
            fits = (state.costs > 0) & (state.costs <= room) & (slopes > _LEAST_SLOPE)
            scores.append(np.where(fits, slopes, -np.inf))
        return self._make_best_change(scores, frozen)

    def remove_bits(
        self, unspent: FloatArray, frozen: Collection[SearchedRow]
    ) -> SearchedRow | None:
        """Lower the row that loses least utility for each bit, among those that overspend."""
        scores = [
            np.where((room < 0) & (state.costs < 0), -slopes, -np.inf)
            for state, slopes, room in self._prospects(unspent)
        ]
        return self._make_best_change(scores, frozen)

    def _rates(self) -> FloatArray:
        """Each user's rate over the carrier, [user]."""
        return np.asarray(self._problem.subband_shares @ [state.rates for state in self.states])

    def _prospects(self, unspent: FloatArray) -> Iterator[_Prospects]:
        rates = self._rates()
        for state, share in zip(self.states, self._problem.subband_shares, strict=True):
            gains = self._utility.gain(rates, state.gains, share)
            slopes = gains / np.where(state.costs, share * state.costs, np.nan)
            yield _Prospects(state, slopes, room=unspent[state.choices.groups, None] / share)

    def _make_best_change(
        self, scores: list[FloatArray], frozen: Collection[SearchedRow]
    ) -> SearchedRow | None:
        """Returns the row that changed. scores: [row, choice] for each subband, -inf if barred."""
        for subband, row in frozen:
            scores[subband][row] = -np.inf
        best_score, subband = -np.inf, 0
        for candidate, its_scores in enumerate(scores):
            if (score := its_scores.max()) > best_score:
                best_score, subband = score, candidate
        if best_score == -np.inf:
            return None
        row, choice = divmod(int(scores[subband].argmax()), scores[subband].shape[1])
        state = self.states[subband]
        self.states[subband] = state.choices.changed(state, row, choice)
        return subband, row
