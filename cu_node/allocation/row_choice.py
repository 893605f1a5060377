"""Which rows each RU sends, and their bits, for the transforms whose rows need no design."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias, cast

import numpy as np

from common.arrays import FloatArray, IntArray
from common.compression.transforms.local_mmse import LocalMmse, mmse_rows, write_users
from common.compression.transforms.transform import Transform
from common.protocol.channel_report import ChannelReport
from cu_node.allocation.allocators import allocate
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


@dataclass(frozen=True)
class Request:
    """What a transform's `chooser` is given."""

    problem: Problem  # on the RUs' own bases
    reports: dict[int, ChannelReport]
    transform: Transform
    allocator: Allocator
    previous: Solution | None  # for the same drop
    out_of_time: OutOfTime
    mix: Callable[[dict[int, bytes]], Problem]
    """Takes encoded weights by RU, and returns the problem on the streams that they produce."""


Chooser: TypeAlias = Callable[[Request], tuple[Problem, Solution]]
"""Returns the problem on the chosen streams and its solution, each with a row per antenna."""


def strongest(request: Request) -> tuple[Problem, Solution]:
    """The rows of each RU's own basis, or only its strongest `compression.streams`."""
    problem, previous = request.problem, request.previous
    if request.transform.most_streams.sum() == len(problem.owners):
        return problem, allocate(request.allocator, problem, previous, request.out_of_time)
    places = strongest_places(problem, request.transform.most_streams)
    start = previous.start if previous and isinstance(previous.start, Solution) else None
    solution = allocate(request.allocator, narrowed(problem, places), start, request.out_of_time)
    return problem, replace(widened(solution, problem, places), start=solution)


def strongest_places(problem: Problem, counts: IntArray) -> IntArray:
    """The indices of each RU's strongest rows, [subband, row]. counts: how many, [ru]."""
    return np.sort(by_falling_power(problem)[:, leading_places(problem, counts)], axis=1)


def best_rus(request: Request) -> tuple[Problem, Solution]:
    """Each user's local MMSE estimate, from the RUs that receive it best over the whole carrier.

    Every user gets its first RU before any gets a second. If an RU is full, the next best serves.
    """
    room, users = request.transform.most_streams, len(request.problem.modulations)
    rates = {ru: _local_rates(report, users) for ru, report in request.reports.items()}
    links = sorted((-rates[ru][user], ru, user) for ru in rates for user in range(users))
    served: list[list[int]] = [[] for _ in room]
    for _ in range(min(cast(LocalMmse, request.transform).keys.rus_per_user, len(room))):
        waiting = set(range(users))
        for _rate, ru, user in links:
            if user in waiting and user not in served[ru] and len(served[ru]) < room[ru]:
                served[ru].append(user)
                waiting.remove(user)
    weights = {ru: write_users(np.sort(own)) for ru, own in enumerate(served) if own}
    problem = request.mix(weights)
    places = leading_places(problem, np.array([len(own) for own in served]))[None]
    solution = allocate(request.allocator, narrowed(problem, places), None, request.out_of_time)
    return problem, replace(widened(solution, problem, places), weights=weights)


def _local_rates(report: ChannelReport, users: int) -> FloatArray:
    """The mean of log(1 + SINR) from this RU alone, [user]."""
    rows, channel = mmse_rows(report, np.arange(users)), report.channel_polynomial(report.frame)[0]
    explained = np.einsum("tkc,tck->tk", rows, channel).real
    return np.asarray(report.grid.tone_shares @ -np.log(np.maximum(1 - explained, 1e-15)))
