"""The designed transform with a user's designer, whose rows nothing replaces or improves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from common.arrays import BoolArray, ComplexArray
from common.compression.transforms.designed import estimate_scales, write_matrix
from common.context import Context
from common.grids.legendre import unit_rows
from common.own_calls import OwnFunction, as_array
from common.own_code import own
from common.protocol.known_channel import KnownChannel
from common.scenario.contexts import at_subband_centres
from common.scenario.model import Scenario
from cu_node.allocation.allocators import allocate
from cu_node.allocation.problem import Problem, Solution, no_bits
from cu_node.allocation.row_choice import Request, strongest

_RIDGE = 1e-4
"""About the squared step of a matrix's bytes. A closer fit would be lost in their rounding."""


@dataclass(frozen=True)
class _DesignedRows:
    """A designer's answer as it goes on the wire, and what it was made from."""

    weights: dict[int, bytes]  # by RU, if it has any stream
    counts: dict[int, int]  # of those RUs' streams
    senders: BoolArray  # [subband, user]
    report_frames: dict[int, int]  # by RU

    def serve(self, senders: BoolArray, soundings: dict[int, KnownChannel]) -> bool:
        """Whether they were made from these soundings, and for at least these senders."""
        return self.report_frames == _frames_of(soundings) and not (senders & ~self.senders).any()


class OwnDesigner:
    """A `Chooser`."""

    def __init__(self, scenario: Scenario, name: str) -> None:
        options, budget = scenario.compression.options, scenario.fronthaul.budget
        self._function = OwnFunction("designer", name, own("designer", name), options)
        self._budget = tuple(budget) if isinstance(budget, list) else budget
        self._antennas = scenario.antennas

    def __call__(self, request: Request) -> tuple[Problem, Solution]:
        designed = self._rows_for(request)
        if designed is None:
            # The designer has had no time yet, so the RUs can only send their own basis.
            problem, solution = strongest(replace(request, previous=None))
            return problem, replace(solution, start=None, transform_sent="klt")
        weights = {ru: data for ru, data in designed.weights.items() if ru in request.reports}
        problem, solution = request.problem, no_bits(request.problem)
        if weights:
            rus = range(len(self._antennas))
            counts = np.array([designed.counts[ru] if ru in weights else 0 for ru in rus])
            streams = request.streams(weights, counts)
            solution = allocate(request.allocator, streams.problem, None, request.out_of_time)
            assert streams.problem.mixing is not None
            exists = streams.problem.mixing.any(axis=(1, 3))
            problem, solution = streams.answer(replace(solution, bits=solution.bits * exists))
        return problem, replace(solution, start=designed, transform_sent="designed")

    def _rows_for(self, request: Request) -> _DesignedRows | None:
        if request.may_design:
            return self._design(request, request.reports, request.senders)
        start = request.previous.start if request.previous else None
        last = start if isinstance(start, _DesignedRows) else None
        soundings = request.settled_soundings
        if soundings is None or (last and last.serve(request.senders, soundings)):
            return last
        # The senders have changed too lately. But rows for all users need no schedule, so the
        # designer has had time for those.
        return self._design(request, soundings, np.ones_like(request.senders))

    def _design(
        self, request: Request, reports: dict[int, KnownChannel], senders: BoolArray
    ) -> _DesignedRows:
        subbands, users = senders.shape
        channels = [np.zeros((subbands, count, users), complex) for count in self._antennas]
        for ru, report in reports.items():
            channels[ru] = designers_channel(report, senders)
        rows = [np.zeros((subbands, count, count), complex) for count in self._antennas]
        for subband in np.flatnonzero(senders.any(axis=1)).tolist():
            context = partial(self._context, request, subband)
            answer = self._function([one[subband].copy() for one in channels], context=context)
            for of_ru, streams in zip(rows, self._checked(answer), strict=True):
                of_ru[subband, : len(streams)] = streams

        weights, counts = {}, {}
        on_estimates, most_streams = request.weights_must_follow, request.transform.most_streams
        for ru, report in reports.items():
            used = np.flatnonzero(rows[ru][:, : most_streams[ru]].any(axis=(0, 2)))
            if len(used):
                counts[ru] = int(used[-1]) + 1
                streams = unit_rows(rows[ru][:, : counts[ru]])
                if on_estimates:
                    matrix = _on_estimates(streams, channels[ru], report)
                else:
                    matrix = streams * np.sqrt(report.powers)[:, None]
                weights[ru] = write_matrix(matrix, on_estimates=on_estimates)
        return _DesignedRows(weights, counts, senders, _frames_of(reports))

    def _context(self, request: Request, subband: int) -> Context:
        return replace(request.context(), subband=subband, budget=self._budget)

    def _checked(self, answer: object) -> list[ComplexArray]:
        """Each RU's rows, [stream, row]."""
        function, rus = self._function, len(self._antennas)
        if not isinstance(answer, list | tuple) and as_array(answer).ndim == 3:
            answer = list(as_array(answer))
        if not isinstance(answer, Sequence) or len(answer) != rus:
            found = type(answer).__name__
            if isinstance(answer, Sequence):
                found = f"a {found} of {len(answer)}"
            raise function.wrong_answer(
                f"returned {found}. Return a list with an array [stream, row] for each of the "
                f"{rus} RUs."
            )
        checked = []
        for ru, (given, count) in enumerate(zip(answer, self._antennas, strict=True)):
            if as_array(given).shape == (0,):
                given = np.zeros((0, count))
            streams = function.checked(given, (None, count), f"stream, row of RU {ru}")
            if len(streams) > count:
                raise function.wrong_answer(
                    f"returned {len(streams)} streams for RU {ru}, which has {count} rows. "
                    f"Return at most {count}."
                )
            checked.append(streams)
        return checked


def designers_channel(report: KnownChannel, senders: BoolArray) -> ComplexArray:
    """What a designer is given of one RU, for a noise of 1: [subband, row, user]."""
    channel = at_subband_centres(report.channel_polynomial(report.frame), report.grid)
    return np.asarray(channel * senders[:, None] / np.sqrt(report.noise)[..., None])


def _on_estimates(
    streams: ComplexArray, channel: ComplexArray, report: KnownChannel
) -> ComplexArray:
    """The matrix on the RU's local MMSE estimates whose outputs come nearest to the streams'.

    streams: [subband, stream, row]. channel: as the designer had it. Gives [subband, stream, user].
    """
    covariance = channel @ channel.conj().mT + np.eye(channel.shape[1])
    with_rows = channel * estimate_scales(report)[:, None]
    among_estimates = with_rows.conj().mT @ np.linalg.solve(covariance, with_rows)
    ridge = _RIDGE * np.eye(channel.shape[2])
    return np.asarray(streams @ with_rows @ np.linalg.inv(among_estimates + ridge))


def _frames_of(reports: dict[int, KnownChannel]) -> dict[int, int]:
    return {ru: report.frame for ru, report in reports.items()}
