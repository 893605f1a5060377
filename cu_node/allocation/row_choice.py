"""Which rows each RU sends, and their bits, for the transforms whose rows need no design."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias, cast

import numpy as np

from common.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from common.compression.transforms.local_mmse import LocalMmse, write_users
from common.compression.transforms.transform import Transform
from common.context import Context
from common.grids.grid import Grid
from common.grids.legendre import legendre_basis
from common.protocol.known_channel import KnownChannel
from common.qam import GAUSSIAN
from cu_node.allocation.allocators import allocate
from cu_node.allocation.baselines import OMITTED_POWER
from cu_node.allocation.problem import (
    Allocator,
    OutOfTime,
    Problem,
    Solution,
    by_falling_power,
    leading_places,
    narrowed,
    widened,
)
from cu_node.allocation.rates import solution_of

TOP_ORDER = 256
"""The QAM whose users get the full mantissa width."""
_CARRYING_SURPLUS_BITS = 1.5
"""Where log2(1 + SINR) exceeds a QAM's bits by this, its rate is within 0.05 bit of them."""


@dataclass(frozen=True)
class Request:
    """What a transform's `chooser` is given."""

    problem: Problem  # on the bases that the RUs reported in
    reports: dict[int, KnownChannel]
    senders: BoolArray  # [subband, user]
    transform: Transform
    allocator: Allocator
    previous: Solution | None  # for the same drop
    out_of_time: OutOfTime
    sample_points: tuple[IntArray, IntArray]  # the moments, [sample], and tones, [subband, sample]
    mix: Callable[[dict[int, bytes]], Problem]
    """Takes encoded weights by RU, and returns the problem on the streams that they produce."""
    weights_must_follow: bool = False
    """Whether a frame's channel or its basis may differ from the reported ones. A designed matrix
    must then mix the local MMSE estimates, which follow the channel."""
    may_design: bool = True
    """If not, a designed transform has only the rows of its last design, and simpler ones."""
    context: Callable[[], Context] = Context
    """Gives what every stage of a user's is told of the frame."""
    settled_soundings: dict[int, KnownChannel] | None = None
    """Of all users, by RU, if the CU allocates ahead and has had them long enough for a design."""

    def streams(self, weights: dict[int, bytes], counts: IntArray) -> "MixedStreams":
        """counts: how many streams the weights give each RU, [ru]."""
        whole = self.mix(weights)
        places = leading_places(whole, counts)[None]
        return MixedStreams(narrowed(whole, places), whole, places, weights)


@dataclass(frozen=True)
class MixedStreams:
    problem: Problem  # on the streams alone
    whole: Problem  # with a row for each antenna
    places: IntArray  # of the streams in `whole`
    weights: dict[int, bytes]

    def answer(self, solution: Solution) -> tuple[Problem, Solution]:
        """A solution of `problem`, as a `Chooser` returns it."""
        return self.whole, replace(widened(solution, self.whole, self.places), weights=self.weights)


Chooser: TypeAlias = Callable[[Request], tuple[Problem, Solution]]
"""Returns the problem on the chosen streams and its solution, each with a row per antenna."""


def at_samples(on_tones: ComplexArray, grid: Grid, moments: IntArray) -> ComplexArray:
    """A polynomial at a request's `sample_points`, [subband, sample, ...].

    on_tones: the polynomial on the points' tones, [term, subband and sample, ...].
    """
    by_sample = on_tones.reshape(len(on_tones), -1, len(moments), *on_tones.shape[2:])
    if len(on_tones) == 1:
        return np.asarray(by_sample[0])
    basis = legendre_basis(grid.moments, len(on_tones))[:, moments]
    return np.asarray(np.einsum("ts,tbs...->bs...", basis, by_sample))


def strongest(request: Request) -> tuple[Problem, Solution]:
    """The rows that each RU has reported, or only its strongest `compression.streams`."""
    problem, previous = request.problem, request.previous
    omitted = np.zeros(problem.powers.shape, np.bool_)
    counts = request.transform.most_streams.copy()
    for ru, report in request.reports.items():
        if report.omitted is not None:
            omitted[:, problem.owners == ru] = report.omitted
            counts[ru] = np.clip(np.sum(~report.omitted, axis=1).max(), 1, counts[ru])
    if counts.sum() == len(problem.owners) and not omitted.any():
        return problem, allocate(request.allocator, problem, previous, request.out_of_time)
    # An RU has as many places in every subband, so omitted rows may have to fill some of them.
    fainter = replace(
        problem,
        powers=np.where(omitted, OMITTED_POWER, problem.powers),
        noise=np.where(omitted, OMITTED_POWER, problem.noise),
    )
    places = strongest_places(fainter, counts)
    start = previous.start if previous and isinstance(previous.start, Solution) else None
    solution = allocate(request.allocator, narrowed(fainter, places), start, request.out_of_time)
    whole = widened(solution, problem, places)
    return problem, replace(whole, bits=np.where(omitted, 0, whole.bits), start=solution)


def strongest_places(problem: Problem, counts: IntArray) -> IntArray:
    """The indices of each RU's strongest rows, [subband, row]. counts: how many, [ru]."""
    return np.sort(by_falling_power(problem)[:, leading_places(problem, counts)], axis=1)


def best_rus(request: Request) -> tuple[Problem, Solution]:
    """Each user's local MMSE estimate, from the RUs that receive it best over the whole carrier."""
    keys = cast(LocalMmse, request.transform).keys
    rates = local_rates(request)
    served = assign_users(rates, request.transform.most_streams, keys.rus_per_user)
    orders = request.problem.modulations
    if keys.margin_db is not None:
        served = without_needless_rus(served, rates, orders, keys.margin_db)
    weights = {ru: write_users(users) for ru, users in enumerate(served) if len(users)}
    streams = request.streams(weights, np.array([len(users) for users in served]))
    codec = request.transform.codec
    solution = allocate(request.allocator, streams.problem, None, request.out_of_time)
    if keys.widths != "equal" and not codec.row_bits.is_allocated:
        symbol_bits = np.log2(np.where(orders == GAUSSIAN, TOP_ORDER, orders))
        carried = np.concatenate([symbol_bits[users] for users in served])
        if keys.widths == "mcs":
            stream_rates = np.concatenate([rates[ru, users] for ru, users in enumerate(served)])
            carried = np.minimum(carried, stream_rates)
        steps = (np.log2(TOP_ORDER) - np.maximum(carried, 2)) // 2
        solution = solution_of(streams.problem, codec.narrower(solution.bits, steps))
    # A stream is sent only where its user is.
    wanted = request.senders[:, np.concatenate(served)]
    return streams.answer(replace(solution, bits=solution.bits * wanted))


def assign_users(rates: FloatArray, room: IntArray, rus_per_user: int) -> list[IntArray]:
    """The users whose estimates each RU sends. rates: `local_rates`. room: how many, [ru].

    Every user gets its first RU before any gets a second. If an RU is full, the next best serves.
    """
    users, order = rates.shape[1], np.argsort(-rates, axis=None, kind="stable")
    links = [divmod(link, users) for link in order[: np.count_nonzero(rates >= 0)].tolist()]
    served: list[list[int]] = [[] for _ in room]
    for _ in range(min(rus_per_user, len(room))):
        waiting = set(range(users))
        for ru, user in links:
            if user in waiting and user not in served[ru] and len(served[ru]) < room[ru]:
                served[ru].append(user)
                waiting.remove(user)
    return [np.array(sorted(its_users), int) for its_users in served]


def without_needless_rus(
    served: list[IntArray], rates: FloatArray, orders: IntArray, margin_db: float
) -> list[IntArray]:
    """Each user keeps its best RU, and any other that is near it while its QAM is not carried.

    served: as from `assign_users`. rates: `local_rates`.
    """
    serving_rates = np.full(rates.shape, -1.0)
    for ru, users in enumerate(served):
        serving_rates[ru, users] = rates[ru, users]
    sinr, symbol_bits = np.exp2(serving_rates) - 1, np.log2(np.maximum(orders, 1))
    is_carried = serving_rates.max(axis=0) >= symbol_bits + _CARRYING_SURPLUS_BITS
    is_near = sinr >= sinr.max(axis=0) * 10 ** (-margin_db / 10)
    helps = is_near & ~(is_carried & (orders != GAUSSIAN))
    helps[serving_rates.argmax(axis=0), np.arange(len(orders))] = True
    return [users[helps[ru, users]] for ru, users in enumerate(served)]


def local_rates(request: Request) -> FloatArray:
    """The mean of log2(1 + SINR) from each RU alone, [ru, user]. It is -1 without a report,
    and for a user who does not send.
    """
    shape = len(request.transform.most_streams), len(request.problem.modulations)
    rates = np.full(shape, -1.0)
    for ru, report in request.reports.items():
        rates[ru] = report.local_rates
    rates[:, ~request.senders.any(axis=0)] = -1
    return rates
