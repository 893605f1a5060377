"""From the RUs' reports and the budgets to every RU's streams and their bits."""

from dataclasses import dataclass, replace
from functools import partial
from pkgutil import resolve_name

import numpy as np

from common.air.transmission import Occupancy, Transmission
from common.arrays import ComplexArray, IntArray
from common.compression.streams import kept_streams, streams_of
from common.grids.legendre import row_power, unit_rows
from common.link.framing import framing_of
from common.protocol.known_channel import KnownChannel, ToneChannel
from common.scenario.contexts import frame_context
from common.scenario.model import Scenario
from cu_node.allocation.allocators import allocate, with_context
from cu_node.allocation.baselines import equal_bit
from cu_node.allocation.own_design import OwnDesigner
from cu_node.allocation.problem import (
    Allocator,
    OutOfTime,
    Problem,
    Solution,
    codec_fields,
    leading_places,
    narrowed,
    no_bits,
    ranks_of,
    widened,
)
from cu_node.allocation.row_choice import Chooser, Request, at_samples
from cu_node.control.budget_fit import fit_budgets
from cu_node.control.nested_budgets import Budgets, Groups

TYPICAL_MOMENT = 0.79
"""The fraction of a frame at which a moving channel is at its RMS distance from its mean."""
SAMPLE_TIMES = (0.58, 0.08, 0.92, 0.42, 0.75, 0.25)
"""The times, as fractions of a frame, at which the allocator samples evenly spaced subcarriers.

A changing block channel is also sampled at all of these times if the transform mixes streams,
because streams that are mixed for one moment would suit no other moment.
"""


@dataclass(frozen=True)
class Occasion:
    """When an allocation is made, and so what a designed transform has had time for."""

    frame: int = 0
    may_design: bool = True
    settled_soundings: dict[int, KnownChannel] | None = None  # as in a `Request`


AT_THE_START = Occasion()


class Solver:
    def __init__(self, scenario: Scenario, allocator: Allocator) -> None:
        self._scenario, self._grid, self._allocator = scenario, scenario.allocation_grid, allocator
        self._owners = np.repeat(np.arange(scenario.deployment.rus), scenario.antennas)
        self._transform, self._codec_fields = scenario.transform, codec_fields(scenario)
        # The objective also judges lossy links, which it must not where it is said to be idle.
        self._objective = scenario.objective or "sum"
        self._chooser: Chooser = resolve_name(self._transform.chooser)
        if self._transform.is_designed and scenario.compression.designer:
            self._chooser = OwnDesigner(scenario, scenario.compression.designer)
        self._framing, self._frame_res = framing_of(scenario), scenario.grid.frame_res

    def solve_blind(self, budgets: Budgets) -> tuple[Problem, Solution]:
        """Equal bits on Gaussian ranges, for the frames before any report has been answered."""
        return fit_budgets(budgets, self._blind, self._framing, self._frame_res)

    def _blind(self, groups: Groups) -> tuple[Problem, Solution]:
        users = self._scenario.deployment.users
        anyone = Transmission(Occupancy.full(self._grid, users), np.full(users, 4))
        blank = self._problem({}, anyone, groups)
        ranks = ranks_of(blank)
        falling = blank.powers + 1 / (1 + ranks)
        problem = replace(blank, powers=falling, noise=falling)
        places = leading_places(problem, self._transform.most_streams)
        first = np.argsort(ranks[places], kind="stable")[: self._transform.total_streams]
        places = places[np.sort(first)][None]
        return problem, widened(allocate(equal_bit, narrowed(problem, places)), problem, places)

    def solve(
        self,
        reports: dict[int, KnownChannel],
        transmission: Transmission,
        budgets: Budgets,
        previous: Solution | None,
        out_of_time: OutOfTime | None,
        occasion: Occasion = AT_THE_START,
    ) -> tuple[Problem, Solution]:
        """Allocate. An inner budget that the allocator would overspend becomes a group."""
        occupancy = transmission.occupancy
        if not occupancy.scheduled.any():
            problem = self._problem({}, transmission, Groups.outermost(budgets))
            return problem, no_bits(problem)
        context = partial(frame_context, self._scenario, occasion.frame, transmission.modulations)

        def choose(groups: Groups) -> tuple[Problem, Solution]:
            request = Request(
                problem=self._problem(reports, transmission, groups),
                reports=reports,
                senders=occupancy.senders,
                transform=self._transform,
                allocator=with_context(self._allocator, context),
                previous=previous,
                out_of_time=out_of_time or (lambda: False),
                sample_points=self._sample_points(reports),
                mix=partial(self._mix, reports, transmission, groups),
                weights_must_follow=self._scenario.describes_frames or _is_changing(reports),
                may_design=occasion.may_design,
                context=context,
                settled_soundings=occasion.settled_soundings,
            )
            problem, solution = self._chooser(request)
            return problem, replace(solution, bits=solution.bits * occupancy.used_subbands[:, None])

        return fit_budgets(budgets, choose, self._framing, self._frame_res)

    def _mix(
        self,
        reports: dict[int, KnownChannel],
        transmission: Transmission,
        groups: Groups,
        weights: dict[int, bytes],
    ) -> Problem:
        antennas = self._scenario.antennas
        streams = {ru: self._streams(reports[ru], one, antennas[ru]) for ru, one in weights.items()}
        return self._problem(reports | streams, transmission, groups)

    def _mixing(
        self, reports: dict[int, KnownChannel], moments: IntArray, tones: IntArray
    ) -> ComplexArray | None:
        """A `Problem`'s, if any RU's rows share their noise."""
        by_ru = {ru: report.mixing_on_tones(tones.ravel()) for ru, report in reports.items()}
        if all(weights is None for weights in by_ru.values()):
            return None
        mixing = np.zeros((*tones.shape, len(self._owners), max(self._scenario.antennas)), complex)
        for ru, weights in by_ru.items():
            if weights is not None:
                sampled = at_samples(weights, self._grid, moments)
                places = np.flatnonzero(self._owners == ru)[: sampled.shape[2]]
                mixing[:, :, places, : sampled.shape[3]] = unit_rows(sampled)
        return mixing

    def _streams(self, report: KnownChannel, weights: bytes, antennas: int) -> ToneChannel:
        if self._transform.is_designed:
            # Most of a design's trials will not be sent, so their streams are not worth keeping.
            return streams_of(report, self._transform.mixer(weights, antennas)(report))
        return kept_streams(report, self._transform, weights)

    def _problem(
        self, reports: dict[int, KnownChannel], transmission: Transmission, groups: Groups
    ) -> Problem:
        scenario, grid, owners = self._scenario, self._grid, self._owners
        moments, tones = self._sample_points(reports)
        orders, occupancy = transmission.modulations, transmission.occupancy
        samples = np.zeros((*tones.shape, len(owners), len(orders)), complex)
        powers, noise = np.ones((2, grid.subbands, len(owners)))
        for ru, report in reports.items():
            mine = slice(*owners.searchsorted([ru, ru + 1]))
            samples[:, :, mine] = rows = at_samples(report.on_tones(tones.ravel()), grid, moments)
            noise[:, mine] = report.noise
            powers[:, mine] = report.power_per_variance * (row_power(rows).mean(1) + report.noise)
        # A report may be from a frame in which other users sent.
        if not occupancy.is_full:
            samples *= occupancy.senders[:, None, None, :]
        weights = np.array(scenario.deployment.user_weights or np.ones(len(orders)), float)
        return Problem(
            rows=samples[:, len(moments) // 2],
            powers=powers,
            noise=noise,
            owners=owners,
            groups=groups.of_rus[owners],
            budgets=groups.bits,
            subband_shares=grid.subband_shares,
            modulations=orders,
            weights=weights * occupancy.scheduled,
            moving=scenario.moving,
            sample_rows=samples if len(moments) > 1 else None,
            mixing=self._mixing(reports, moments, tones),
            objective=self._objective,
            **self._codec_fields,
        )

    def _sample_points(self, reports: dict[int, KnownChannel]) -> tuple[IntArray, IntArray]:
        """The moments, [sample], and the tones, [subband, sample], that the allocator sees."""
        grid = self._grid
        several = not grid.is_flat or (_is_changing(reports) and self._transform.mixes)
        times = np.array(SAMPLE_TIMES if several else [TYPICAL_MOMENT])
        if self._scenario.ahead:
            times = times[: grid.subband_tones[0]]  # A sounding has no more than its few tones.
        across, tones = (np.arange(len(times)) + 0.5) / len(times), grid.subband_tones[:, None]
        firsts = tones.cumsum(axis=0) - tones
        return (times * grid.moments).astype(int), (firsts + across * tones).astype(int)


def _is_changing(reports: dict[int, KnownChannel]) -> bool:
    return any(report.time_terms > 1 for report in reports.values())
