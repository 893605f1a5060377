"""Each user's local MMSE estimate, from the RUs that hear it best over the whole carrier."""

from dataclasses import replace

import numpy as np

from common.arrays import FloatArray
from common.compression.transforms.local_mmse import mmse_rows, write_users
from common.protocol.channel_report import ChannelReport
from cu_node.allocation.allocators import allocate
from cu_node.allocation.problem import Problem, Solution
from cu_node.streams.request import Request, leading_places, narrowed, widened


def best_rus(request: Request) -> tuple[Problem, Solution]:
    """Every user gets its first RU before any gets a second, and a full RU passes a user on."""
    room, users = request.transform.most_streams, len(request.problem.modulations)
    rates = {ru: _local_rates(report, users) for ru, report in request.reports.items()}
    links = sorted((-rates[ru][user], ru, user) for ru in rates for user in range(users))
    served: list[list[int]] = [[] for _ in room]
    for _ in range(min(request.transform.scenario.compression.rus_per_user, len(room))):
        waiting = set(range(users))
        for _rate, ru, user in links:
            if user in waiting and user not in served[ru] and len(served[ru]) < room[ru]:
                served[ru].append(user)
                waiting.remove(user)
    weights = {ru: write_users(np.sort(own)) for ru, own in enumerate(served) if own}
    problem, _ = request.mix(weights)
    places = leading_places(problem, np.array([len(own) for own in served]))[None]
    solution = allocate(request.allocator, narrowed(problem, places), None, request.out_of_time)
    return problem, replace(widened(solution, problem, places), weights=weights)


def _local_rates(report: ChannelReport, users: int) -> FloatArray:
    """The mean of log(1 + SINR) from this RU alone, [user]."""
    rows, channel = mmse_rows(report, np.arange(users)), report.course(report.frame)[0]
    explained = np.einsum("tkc,tck->tk", rows, channel).real
    return np.asarray(report.grid.tone_shares @ -np.log(np.maximum(1 - explained, 1e-15)))
