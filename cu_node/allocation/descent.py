"""A greedy search among a codec's levels, for rows whose noise may be correlated.

It starts over the budget, takes away the bits that are worth least, and then tries exchanges.
A change of one row's error is a rank-one change of the receiver, so all are priced at once.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from common.arrays import ComplexArray, FloatArray, IntArray
from cu_node.allocation.bounded_error import rates_with_bounded_error
from cu_node.allocation.objective import assess, assess_coefficients
from cu_node.allocation.problem import OutOfTime, Problem, codec_of, sampled
from cu_node.allocation.waterfilling import spent
from cu_node.information import ccmi

_LEAST_START, _BELOW, _ABOVE = 0.5, 7, 3
"""Rows with at least so many real bits take part, at levels so far below and above those."""
_UNSENT = 1e4
"""The error that stands for no bits, over the row's variance."""
_FAILED_EXCHANGES = 2
_SLACK = 1e-9


@dataclass(frozen=True)
class _Subband:
    problem: Problem
    upright: bool
    places: IntArray  # [row]
    levels: FloatArray  # [row, choice]
    errors: FloatArray  # at those levels: [sample, row, choice]
    heard: ComplexArray  # [sample, row, user]
    noise: ComplexArray  # [sample, row, row]


class _State:
    """A subband at one choice for each row, with the value of every single change."""

    def __init__(self, band: _Subband, at: IntArray) -> None:
        self.band, self.at, rows = band, at, np.arange(len(at))
        self.bits, own = band.levels[rows, at], band.errors[:, rows, at]
        adjoint = band.heard.conj().swapaxes(1, 2)
        inverse = np.linalg.inv(
            band.heard @ adjoint + band.noise + own[..., None] * np.eye(len(at))
        )
        filters = (adjoint @ inverse).swapaxes(1, 2)  # [sample, row, user]
        changes = band.errors - own[..., None]
        factors = (changes / (1 + changes * inverse[:, rows, rows, None].real))[..., None]
        now = 1 - np.sum(filters * band.heard, axis=1).real
        mse = (now[:, None, None] + factors * np.abs(filters[:, :, None]) ** 2).clip(
            1e-12, 1 - 1e-12
        )
        if band.upright:
            # Of a user's error, the part from the quantizer that adds the most is bounded.
            users = np.arange(now.shape[1])
            main = np.mean(np.abs(filters) ** 2 * own[..., None], axis=0).argmax(axis=0)
            weights = filters[:, main, users][:, None, None]
            weights = weights - factors * (filters * inverse[:, :, main])[:, :, None]
            theirs = (
                own[:, None, None, main] + changes[..., None] * (rows[:, None] == main)[:, None]
            )
            rates = rates_with_bounded_error(band.problem.modulations, mse, weights, theirs)
        else:
            rates = ccmi(band.problem.modulations, 1 / mse - 1)
        values = rates.mean(axis=0) @ band.problem.weights
        self.value = float(values[0, at[0]])
        self.costs = band.levels - self.bits[:, None]
        self.slopes = (values - self.value) / np.where(self.costs, self.costs, np.nan)


def descend(
    problem: Problem,
    start: FloatArray,
    out_of_time: OutOfTime,
    coupling: ComplexArray | None = None,
) -> tuple[FloatArray, float]:
    """Bits near the real ones in `start` that fit the budgets, and their value.

    coupling: of the noise of streams, [subband, sample, row, row]. Streams stand upright.
    """
    samples = sampled(problem)
    states = [_begin(problem, samples, at, bits, coupling) for at, bits in enumerate(start)]
    search = _Search(problem, states)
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


def value_of(problem: Problem, bits: FloatArray, coupling: ComplexArray) -> float:
    """The objective of streams, all of which have bits."""
    samples, count = sampled(problem), coupling.shape[1]
    precision = assess(samples, bits.repeat(count, axis=0)[None])[1][0]
    own = np.eye(bits.shape[1]) / np.maximum(precision, 1e-30)[..., None]
    noise = own + coupling.reshape(own.shape) * samples.noise[..., None]
    gram = samples.rows.conj().swapaxes(1, 2) @ np.linalg.solve(noise, samples.rows)
    mse = np.einsum("pkk->pk", np.linalg.inv(np.eye(gram.shape[1]) + gram)).real
    return float(samples.subband_shares @ ccmi(problem.modulations, 1 / mse - 1) @ problem.weights)


def _begin(
    problem: Problem, samples: Problem, band: int, start: FloatArray, coupling: ComplexArray | None
) -> _State:
    codec, count = codec_of(problem), len(samples.rows) // len(problem.rows)
    places = np.flatnonzero((start >= _LEAST_START) | (np.arange(len(start)) == start.argmax()))
    allowed, wanted = codec.levels[1:], start[places]
    first, near, last = np.searchsorted(allowed, wanted + np.array([[-_BELOW], [-0.5], [_ABOVE]]))
    window = np.minimum(first[:, None] + np.arange((last - first).max() + 1), len(allowed) - 1)
    levels, own = allowed[window], count * band + np.arange(count)
    flat = (own[:, None] * len(start) + places).ravel()
    precision = assess_coefficients(samples, flat, np.tile(levels, (count, 1)))[1]
    heard, thermal = samples.rows[own][:, places], problem.noise[band, places]
    errors = np.maximum(1 / precision.reshape(count, *levels.shape) - thermal[:, None], 1e-9)
    unsent = _UNSENT * (np.sum(np.abs(heard) ** 2, axis=2) + thermal)[..., None]
    shared = 0 if coupling is None else coupling[band][:, places][:, :, places]
    subband = _Subband(
        problem=replace(problem, groups=problem.groups[places]),
        upright=coupling is not None and codec.uniform_error,
        places=places,
        levels=np.pad(levels, ((0, 0), (1, 0))),
        errors=np.concatenate([unsent, errors], axis=2),
        heard=heard,
        noise=(np.eye(len(places), dtype=complex) + shared) * thermal[:, None],
    )
    return _State(subband, 1 + np.minimum(near - first, levels.shape[1] - 1))


class _Search:
    def __init__(self, problem: Problem, states: list[_State]) -> None:
        self._problem, self.states = problem, states

    @property
    def value(self) -> float:
        return float(self._problem.subband_shares @ [state.value for state in self.states])

    @property
    def bits(self) -> FloatArray:
        bits = np.zeros(self._problem.powers.shape)
        for row, state in zip(bits, self.states, strict=True):
            row[state.band.places] = state.bits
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
            own = rooms[state.band.problem.groups, None] / self._problem.subband_shares[band]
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
        self.states[band] = _State(self.states[band].band, at)
        return band, row
