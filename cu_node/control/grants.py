"""Divides the shared links among their RUs, tick by tick, as a passive optical network does."""

import math
from dataclasses import dataclass

import numpy as np

from common.arrays import FloatArray
from common.link.conditions import RouteRates, offered_bps
from common.link.deadline import SIZE_MARGIN
from common.link.schedule import Schedule
from common.protocol.messages import Status
from common.scenario.model import Scenario
from common.scenario.topology import RuSet
from cu_node.control.budgets import newest_rate_bps
from cu_node.control.issued_allocations import IssuedAllocations
from cu_node.control.link_division import LinkDivision
from cu_node.link_view import REPORT_MARGIN, LinkView

FRAMES_RANKED = 3
"""This many of the newest waiting frames are served oldest first, after all older backlog."""


@dataclass(frozen=True)
class _GrantedTick:
    shares: list[tuple[float, ...]]  # [ru][link on its route above its own]
    control_bytes: FloatArray  # [ru], expected
    ready: int  # the first frame that the RUs may not have queued by then


@dataclass(frozen=True)
class _ForecastInputs:
    status: Status | None
    first_tick: int
    rates_bps: RouteRates
    allocations: tuple[int, ...]  # the numbers of those that the CU holds


@dataclass
class _QueueForecast:
    """A link's queue as it is expected to be at `tick`. It holds for as long as its inputs do."""

    inputs: _ForecastInputs
    tick: int
    queued_bytes: float
    next_frame: int


class Grants:
    """The shares of every shared link. An RU that is behind none needs no grant."""

    def __init__(
        self,
        scenario: Scenario,
        schedule: Schedule,
        links: list[LinkView],
        issued: IssuedAllocations,
    ) -> None:
        self._trees = [
            TreeGrants(scenario, schedule, outermost, links, issued)
            for outermost in schedule.topology.outermost
            if outermost.is_shared
        ]
        self._tree_of = {ru: tree for tree in self._trees for ru in tree.outermost.rus}
        self.next_tick = schedule.first_tick

    def shares(self, tick: int, ru: int) -> tuple[float, ...]:
        """Of each link above an RU's own, if the RU needs grants."""
        return self._tree_of[ru].shares(tick, ru)

    def outermost_share(self, tick: int, ru: int) -> float:
        return self.shares(tick, ru)[0] if ru in self._tree_of else 1.0

    def grant_next(self, ready: int) -> None:
        """Fix the next tick's shares. The frames before `ready` will have their allocations."""
        for tree in self._trees:
            tree.grant(self.next_tick, ready)
        self.next_tick += 1

    def skip_to(self, tick: int) -> None:
        """Grant none of the earlier ticks, which the RUs have given up waiting for."""
        if tick > self.next_tick:
            self.next_tick = tick
            for tree in self._trees:
                tree.forget_all()

    def forget_before(self, tick: int) -> None:
        for tree in self._trees:
            tree.forget_before(tick)


class TreeGrants:
    """The shares of one shared link that reaches the CU, and of the trunks behind it.

    A tick's shares are fixed once and never revoked, so no loss can make them exceed a link. The
    axis [ru] of its arrays has only the RUs behind these links.
    """

    def __init__(
        self,
        scenario: Scenario,
        schedule: Schedule,
        outermost: RuSet,
        links: list[LinkView],
        issued: IssuedAllocations,
    ) -> None:
        self.outermost, self._schedule, self._issued = outermost, schedule, issued
        self._rus = list(outermost.rus)
        self._places = {ru: place for place, ru in enumerate(outermost.rus)}
        self._links = [links[ru] for ru in outermost.rus]
        self._division = LinkDivision(schedule, outermost)
        self._behind = [[links[ru] for ru in link.rus] for link in self._division.upstream]
        self._frames, self._frames_per_drop = scenario.frames, scenario.run.frames_per_drop
        self._ahead = scenario.ahead
        self._ticks: dict[int, _GrantedTick] = {}
        self._forecasts: dict[int, _QueueForecast] = {}  # by RU
        self._idle_inputs: object = None  # of the newest tick, if it was idle and nothing waited

    def shares(self, tick: int, ru: int) -> tuple[float, ...]:
        place = self._places[ru]
        if tick not in self._ticks:
            return (0.0,) * len(self._division.routes[place])
        return self._ticks[tick].shares[place]

    def grant(self, tick: int, ready: int) -> None:
        """Under TDD most ticks have no frame. Once the queues have drained, those are all alike."""
        inputs = None if self._observes(tick) else self._inputs_of_idle_tick(tick, ready)
        if inputs is not None and inputs == self._idle_inputs and tick - 1 in self._ticks:
            self._ticks[tick] = self._ticks[tick - 1]
            return
        self._grant_afresh(tick, ready)
        self._idle_inputs = inputs if inputs is not None and self._stays_empty(tick) else None

    def _inputs_of_idle_tick(self, tick: int, ready: int) -> object:
        links = [
            (link.status, link.alive, link.set_aside, link.report_missing and link.report_bytes)
            for link in self._links
        ]
        return ready, self._schedule.times.frames_before(tick), self._issued.newest.number, links

    def _stays_empty(self, tick: int) -> bool:
        """Whether nothing waits at a granted tick, and its shares carry all that it adds."""
        granted, routes_bps = self._ticks[tick], self._route_rates_bps(self._upstream_rates_bps())
        for place, (link, rates_bps) in enumerate(zip(self._links, routes_bps, strict=True)):
            carried = self._bytes_in_a_tick(offered_bps(rates_bps, granted.shares[place]))
            if carried == math.inf:
                continue
            if carried < granted.control_bytes[place]:
                return False
            if self._backlog(link, tick, granted.ready, rates_bps):
                return False
        return True

    def _grant_afresh(self, tick: int, ready: int) -> None:
        links = self._links
        reports = np.array([link.report_bytes for link in links], dtype=float)
        header_bytes = self._schedule.headers.frame_bytes
        control = header_bytes + self._description_bytes(tick)
        varying = soundings = np.zeros(len(links))
        if self._ahead:
            soundings = reports * [link.report_missing for link in links]
        else:
            control += reports * [self._report_due(link, tick) for link in links]
            frame = self._schedule.observed_by(tick)
            may_report = self._observes(tick) and self._schedule.report_frame(frame) == frame
            varying = reports * [may_report and link.reports_vary for link in links]
        # A compact report can grow, and an RU with a small share has no spare room to send it.
        least = (varying > 0) * (header_bytes + (1 + REPORT_MARGIN) * varying.max())
        unready = (
            self._issued.newest.wire_bytes[self._rus]
            if ready < self._schedule.times.frames_before(tick)
            else np.zeros(len(links))
        )
        rates_bps = self._upstream_rates_bps()
        ranked = range(max(ready - FRAMES_RANKED, 0), min(ready, self._frames))
        waiting = self._waiting(tick, ready, ranked, self._route_rates_bps(rates_bps))
        needs = np.add.accumulate([control + REPORT_MARGIN * varying, *waiting, unready])
        needs = np.maximum(needs, least)
        if self._schedule.window.is_tight:
            needs = self._hurried(needs, tick, ranked)
        needs = np.vstack([needs, needs[-1] + soundings])
        self._ticks[tick] = _GrantedTick(self._divide(needs, rates_bps), control, ready)

    def forget_all(self) -> None:
        self._ticks.clear()

    def forget_before(self, tick: int) -> None:
        needed = [link.status.tick for link in self._links if link.status and link.alive]
        while self._ticks and (oldest := next(iter(self._ticks))) < min([tick, *needed]):
            del self._ticks[oldest]

    def _hurried(self, needs: FloatArray, tick: int, ranked: range) -> FloatArray:
        """A share lasts the whole tick, so a frame that is due sooner needs more than its bytes.

        needs: [claim, ru], in which the `ranked` frames come just before the last claim.
        """
        schedule, hurried = self._schedule, needs.copy()
        rooms_s = np.array([schedule.window.room_s(link.conditions) for link in self._links])
        tops = np.array([self._bytes_in_a_tick(link.conditions.top_bps) for link in self._links])
        for claim, frame in enumerate(ranked, len(needs) - 1 - len(ranked)):
            ticks_left = (schedule.end_s(frame) + rooms_s) / schedule.frame_s - tick
            can_be_on_time = needs[claim] / tops < ticks_left
            # A frame that has just ended has a header to send, even if it has no payload.
            if schedule.times.end_tick(frame) < tick:
                can_be_on_time &= needs[claim] > needs[claim - 1]
            haste = np.maximum(SIZE_MARGIN / ticks_left[can_be_on_time], 1)
            hurried[claim, can_be_on_time] *= haste
        return np.asarray(np.maximum.accumulate(hurried))

    def _divide(self, needs: FloatArray, rates_bps: list[float | None]) -> list[tuple[float, ...]]:
        capacities = np.array([self._bytes_in_a_tick(rate) for rate in rates_bps])
        own = np.array([self._bytes_in_a_tick(link.conditions.own_bps) for link in self._links])
        by_ru = np.minimum(self._division.shares(needs, capacities, own), 1.0).T.tolist()
        routes = zip(by_ru, self._division.routes, strict=True)
        return [tuple(shares[place] for place in route) for shares, route in routes]

    def _description_bytes(self, tick: int) -> FloatArray:
        """Of any frame that ends at a tick, [ru]."""
        times = self._schedule.times
        ended = times.frames_before(tick)
        if ended == times.frames_before(tick - 1) or ended > self._frames:
            return np.zeros(len(self._links))
        shares = np.array([link.description_share for link in self._links])
        shares *= self._schedule.framing.expansion
        return np.asarray(shares * self._issued.in_force(ended - 1).frame_bytes[self._rus])

    def _waiting(
        self, tick: int, ready: int, ranked: range, routes_bps: list[RouteRates]
    ) -> list[FloatArray]:
        """The bytes that will wait at a tick, [age, ru]: older backlog, then each ranked frame."""
        routes = zip(self._links, routes_bps, strict=True)
        backlog = np.array([self._backlog(link, tick, ready, rates) for link, rates in routes])
        parts = []
        for frame in reversed(ranked):
            parts.append(np.minimum(backlog, self._issued.in_force(frame).wire_bytes[self._rus]))
            backlog = backlog - parts[-1]
        return [backlog, *reversed(parts)]

    def _backlog(self, link: LinkView, tick: int, ready: int, rates_bps: RouteRates) -> float:
        """Follow a link's queue from its last status, through the shares granted since."""
        status, ru = link.status, link.ru
        if not self._can_follow(link) or not any(rates_bps):
            return self._frame_bytes(ru, ready - 1, ready)
        first_tick = next(iter(self._ticks), tick)
        if status is not None:
            first_tick = max(status.tick, first_tick)
        inputs = _ForecastInputs(status, first_tick, rates_bps, tuple(self._issued.by_number))
        # A long delay has thousands of ticks granted at once, so each continues the last forecast.
        forecast = self._forecasts.get(ru)
        if forecast is None or forecast.inputs != inputs:
            next_frame = status.next_frame if status else 0
            forecast = _QueueForecast(inputs, first_tick, link.queued_bytes, next_frame)
            self._forecasts[ru] = forecast
        while forecast.tick < tick:
            past, place = self._ticks[forecast.tick], self._places[ru]
            added = (
                self._frame_bytes(ru, forecast.next_frame, past.ready) + past.control_bytes[place]
            )
            carried = self._bytes_in_a_tick(offered_bps(rates_bps, past.shares[place]))
            forecast.queued_bytes = max(forecast.queued_bytes + added - carried, 0)
            forecast.next_frame = max(forecast.next_frame, past.ready)
            forecast.tick += 1
        return forecast.queued_bytes + self._frame_bytes(ru, forecast.next_frame, ready)

    def _can_follow(self, link: LinkView) -> bool:
        """A run's first frames may be due before any status has come. Its queues start empty."""
        if not link.alive or link.set_aside:
            return False
        return link.status is not None or (self._schedule.window.is_tight and not link.fresh_starts)

    def _frame_bytes(self, ru: int, first: int, end: int) -> float:
        frames = range(max(first, 0), min(end, self._frames))
        return sum([self._issued.in_force(frame).wire_bytes.item(ru) for frame in frames], 0.0)

    def _upstream_rates_bps(self) -> list[float | None]:
        """Of the division's links, as the newest statuses have them."""
        return list(map(newest_rate_bps, self._division.upstream, self._behind))

    def _route_rates_bps(self, upstream_bps: list[float | None]) -> list[RouteRates]:
        return [
            (*(upstream_bps[place] for place in route), link.conditions.own_bps)
            for link, route in zip(self._links, self._division.routes, strict=True)
        ]

    def _bytes_in_a_tick(self, rate_bps: float | None) -> float:
        return math.inf if rate_bps is None else rate_bps * self._schedule.frame_s / 8

    def _report_due(self, link: LinkView, tick: int) -> bool:
        frame = self._schedule.observed_by(tick)
        on_schedule = frame % self._frames_per_drop % link.frames_per_report == 0
        return (on_schedule and self._observes(tick)) or link.report_missing

    def _observes(self, tick: int) -> bool:
        """Whether the RUs observe a frame at this tick."""
        frame = self._schedule.observed_by(tick)
        return self._schedule.report_tick(frame) == tick and frame < self._frames
