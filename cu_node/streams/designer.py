"""The designed transform: rows that bring the CU what the other RUs do not.

It ascends on rows and real bits together, and then searches the codec's
levels on the matrix as it will cross the wire. If the KLT scores better, that is the answer.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from common.arrays import FloatArray, IntArray
from common.compression.band import MAX_BITS
from common.compression.transforms.designed import write_matrix
from cu_node.allocation.descent import descend
from cu_node.allocation.objective import objective
from cu_node.allocation.problem import Origin, Problem, Solution, codec_of, ranks_of
from cu_node.allocation.rounding import round_bits
from cu_node.allocation.solution import solution_of
from cu_node.allocation.warm_start import is_near, origin_of
from cu_node.allocation.waterfilling import pour
from cu_node.streams.ascent import Landscape, Rows, ascend, pruned
from cu_node.streams.request import Request, leading_places, narrowed, widened
from cu_node.streams.strongest import strongest

STEPS = (15, 25)
"""Of the ascent, before and after the streams with few bits are dropped."""
LEAST_BITS = 0.6
SURPLUS = 1.08
"""The ascent spends this much more than the budget, since it takes every error as Gaussian."""
SPARE_STREAMS = 3
"""How many more streams than the KLT sends an RU starts with."""


@dataclass(frozen=True)
class _Start:
    klt: Solution
    rows: Rows
    origin: Origin


def design(request: Request) -> tuple[Problem, Solution]:
    problem, previous, codec = request.problem, request.previous, codec_of(request.problem)
    last = previous.start if previous and isinstance(previous.start, _Start) else None
    _, klt = strongest(replace(request, previous=last.klt if last else None))
    if request.out_of_time() or not klt.bits.any():
        return problem, replace(klt, start=None)
    landscape, origin = _landscape(problem, len(request.transform.most_streams)), origin_of(problem)
    climb = partial(ascend, landscape, out_of_time=request.out_of_time, free=codec.allocated)
    if last and is_near(problem, origin, last.origin):
        rows, origin = last.rows, last.origin
    elif codec.allocated and len(problem.budgets) == 1:
        rows = climb(_mmse_rows(landscape, klt, request.transform.most_streams), STEPS[0])
    else:
        # Separate budgets leave many local optima, and the KLT's bits start near a good one.
        rows = climb(_klt_rows(landscape, klt), STEPS[0])
    rows = pruned(climb(pruned(rows, LEAST_BITS), STEPS[1]), LEAST_BITS)
    mixed, solution, value = _settle(request, rows)
    if value <= objective(problem, klt.bits):
        mixed, solution = problem, klt
    return mixed, replace(solution, start=_Start(klt, rows, origin))


def _settle(request: Request, rows: Rows) -> tuple[Problem, Solution, float]:
    """The rounded matrix's problem, the bits for it, and their value."""
    counts, antennas = (rows.bits > 0).sum(axis=2).max(axis=0), np.bincount(request.problem.owners)
    weights = {
        ru: write_matrix(rows.matrix[:, ru, :count, : antennas[ru]])
        for ru, count in enumerate(counts)
        if count
    }
    mixed, coupling = request.mix(weights)
    places, codec = leading_places(mixed, counts), codec_of(mixed)
    problem = narrowed(mixed, places[None])
    bits = rows.bits[:, np.arange(rows.bits.shape[2]) < counts[:, None]]
    start = bits.clip(0, MAX_BITS) if codec.allocated else bits
    bits, value = descend(problem, start, request.out_of_time, coupling(places))
    if codec.allocated and not codec.whole_bits and codec.choices is None:
        # The levels leave a little of the budget, which the streams share.
        bits = round_bits(problem, pour(problem, np.where(bits, bits, -MAX_BITS))[0])
    solution = widened(solution_of(problem, bits), mixed, places[None])
    return mixed, replace(solution, weights=weights), value


def _landscape(problem: Problem, rus: int) -> Landscape:
    codec, owners = codec_of(problem), problem.owners
    samples = problem.rows[:, None] if problem.sample_rows is None else problem.sample_rows
    ranks = ranks_of(problem)
    channel = np.zeros((*samples.shape[:2], rus, ranks.max() + 1, samples.shape[3]), complex)
    channel[:, :, owners, ranks] = samples / np.sqrt(problem.noise)[:, None, :, None]
    scales = np.ones((len(samples), rus, 1, ranks.max() + 1))
    scales[:, owners, 0, ranks] = problem.powers**-0.5
    return Landscape(
        problem=problem,
        channel=channel,
        scales=scales,
        groups=problem.groups[ranks == 0],
        budgets=problem.budgets * (SURPLUS if codec.uniform_error else 1),
        constant=float(codec.error_scales(np.ones(1), np.ones(1))[0]),
    )


def _by_ru(landscape: Landscape, values: FloatArray) -> FloatArray:
    """[subband, coefficient] to [subband, ru, coefficient]."""
    owners, padded = landscape.problem.owners, np.zeros(landscape.scales[:, :, 0].shape)
    padded[:, owners, ranks_of(landscape.problem)] = values
    return padded


def _klt_rows(landscape: Landscape, klt: Solution) -> Rows:
    bits = _by_ru(landscape, klt.bits)
    identity = np.tile(np.eye(bits.shape[2], dtype=complex), (*bits.shape[:2], 1, 1))
    return pruned(Rows(identity, bits), LEAST_BITS)


def _mmse_rows(landscape: Landscape, klt: Solution, most: IntArray) -> Rows:
    """At each RU, the users that it hears nearly as well as any RU does."""
    channel = landscape.channel
    covariance = np.mean(channel @ channel.conj().swapaxes(-1, -2), axis=1)
    middle = channel[:, channel.shape[1] // 2]
    rows = np.linalg.solve(covariance + np.eye(channel.shape[3]), middle).conj().swapaxes(-1, -2)
    explained = np.mean(np.abs(np.einsum("bmkc,bsmck->bsmk", rows, channel)), axis=1)
    sinr = explained / np.maximum(1 - explained, 1e-6) + 1e-12
    closeness = sinr / sinr.max(axis=1, keepdims=True)
    wanted = np.log2(1 + np.minimum(sinr, 4 * landscape.problem.modulations)) * closeness**0.25
    counts = np.minimum((_by_ru(landscape, klt.bits) > 0).sum(axis=2) + SPARE_STREAMS, most)
    ranks = np.argsort(np.argsort(-closeness, axis=2), axis=2)
    bits = wanted * (ranks < counts[..., None]) * (explained > 0)
    return pruned(Rows(rows / landscape.scales, bits), 0)
