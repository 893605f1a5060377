"""Divides each shared pipe among its RUs, tick by tick, as a passive optical network does."""

from dataclasses import dataclass

import numpy as np

from common.arrays import FloatArray
from common.link.demand import HEADER_BYTES
from common.link.schedule import Schedule
from common.protocol.messages import Status
from common.scenario.model import Scenario
from common.scenario.topology import RuSet
from cu_node.control.budgets import newest_rate_bps
from cu_node.control.issued_allocations import IssuedAllocations
from cu_node.link_view import LinkView

REPORT_MARGIN = 0.25
"""The fraction by which a compact report may be larger than the previous report."""
FRAMES_RANKED = 3
"""This many of the newest waiting frames are served oldest first, after all older backlog."""


@dataclass(frozen=True)
class _GrantedTick:
    shares: FloatArray  # [ru]
    control_bytes: FloatArray  # [ru], expected
    ready: int  # the first frame that the RUs may not have queued by then


@dataclass(frozen=True)
class _ForecastInputs:
    status: Status
    first_tick: int
    capacity_bytes: float
    allocations: tuple[int, ...]  # the numbers of those that the CU holds


@dataclass
class _QueueForecast:
    """A link's queue as it is expected to be at `tick`. It holds for as long as its inputs do."""

    inputs: _ForecastInputs
    tick: int
    queued_bytes: float
    next_frame: int


class Grants:
    """The shares of every pipe. An RU that is behind no pipe has all of its link."""

    def __init__(
        self,
        scenario: Scenario,
        schedule: Schedule,
        links: list[LinkView],
        issued: IssuedAllocations,
    ) -> None:
        self._pipes = [
            PipeGrants(scenario, schedule, pipe, links, issued) for pipe in schedule.topology.pipes
        ]
        self._pipe_of = {ru: grants for grants in self._pipes for ru in grants.pipe.rus}
        self.next_tick = schedule.first_tick

    def share(self, tick: int, ru: int) -> float:
        return self._pipe_of[ru].share(tick, ru) if ru in self._pipe_of else 1.0

    def grant_next(self, ready: int) -> None:
        """Fix the next tick's shares. The frames before `ready` will have their allocations."""
        for grants in self._pipes:
            grants.grant(self.next_tick, ready)
        self.next_tick += 1

    def skip_to(self, tick: int) -> None:
        """Grant none of the earlier ticks, which the RUs have given up waiting for."""
        if tick > self.next_tick:
            self.next_tick = tick
            for grants in self._pipes:
                grants.forget_all()

    def forget_before(self, tick: int) -> None:
        for grants in self._pipes:
            grants.forget_before(tick)


class PipeGrants:
    """A tick's shares are fixed once and never revoked, so no loss can make them exceed the pipe.

    The axis [ru] of its arrays has only the pipe's own RUs.
    """

    def __init__(
        self,
        scenario: Scenario,
        schedule: Schedule,
        pipe: RuSet,
        links: list[LinkView],
        issued: IssuedAllocations,
    ) -> None:
        self.pipe, self._schedule, self._issued = pipe, schedule, issued
        self._rus = list(pipe.rus)
        self._places = {ru: place for place, ru in enumerate(pipe.rus)}
        self._links = [links[ru] for ru in pipe.rus]
        self._guaranteed_share = schedule.guaranteed_share(pipe)
        self._frames, self._frames_per_drop = scenario.frames, scenario.run.frames_per_drop
        self._ahead = scenario.ahead
        self._ticks: dict[int, _GrantedTick] = {}
        self._forecasts: dict[int, _QueueForecast] = {}  # by RU
        self._idle_inputs: object = None  # of the newest tick, if it was idle and nothing waited

    def share(self, tick: int, ru: int) -> float:
        if tick not in self._ticks:
            return 0.0
        return min(self._ticks[tick].shares.item(self._places[ru]), 1.0)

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
        granted, capacity = self._ticks[tick], self._capacity_bytes()
        if not capacity:
            return True
        fits = (granted.shares * capacity >= granted.control_bytes).all()
        return bool(fits) and not any(
            self._backlog(link, tick, granted.ready, capacity) for link in self._links
        )

    def _grant_afresh(self, tick: int, ready: int) -> None:
        links = self._links
        reports = np.array([link.report_bytes for link in links], dtype=float)
        control = HEADER_BYTES + self._description_bytes(tick)
        varying = soundings = np.zeros(len(links))
        if self._ahead:
            soundings = reports * [link.report_missing for link in links]
        else:
            control += reports * [self._report_due(link, tick) for link in links]
            frame = self._schedule.observed_by(tick)
            may_report = self._observes(tick) and self._schedule.report_frame(frame) == frame
            varying = reports * [may_report and link.reports_vary for link in links]
        # A compact report can grow, and an RU with a small share has no spare room to send it.
        least = (varying > 0) * (HEADER_BYTES + (1 + REPORT_MARGIN) * varying.max())
        unready = (
            self._issued.newest.frame_bytes[self._rus]
            if ready < self._schedule.times.frames_before(tick)
            else np.zeros(len(links))
        )
        waiting = self._waiting(tick, ready)
        claims = [control + REPORT_MARGIN * varying, *waiting, unready, soundings]
        shares = self._divide(np.maximum(np.add.accumulate(claims), least))
        self._ticks[tick] = _GrantedTick(shares, control, ready)

    def forget_all(self) -> None:
        self._ticks.clear()

    def forget_before(self, tick: int) -> None:
        needed = [link.status.tick for link in self._links if link.status and link.alive]
        while self._ticks and (oldest := next(iter(self._ticks))) < min([tick, *needed]):
            del self._ticks[oldest]

    def _divide(self, needs: FloatArray) -> FloatArray:
        """Shares that sum to 1. Claims are served in order, and spare capacity is split equally.

        needs: the bytes of each claim and all earlier claims together, [claim, ru].
        """
        rus = len(self._links)
        guaranteed = self._guaranteed_share
        totals = needs.sum(axis=1)
        capacity = self._capacity_bytes() or float(totals[-1])
        claims_met = int(totals.searchsorted(capacity, "right"))
        granted = needs[claims_met - 1] if claims_met else np.zeros(rus)
        left = capacity - totals[claims_met - 1] if claims_met else capacity
        if claims_met < len(needs):
            claim = needs[claims_met] - granted
            granted = granted + claim * left / claim.sum()
            left = 0
        beyond = np.maximum(granted + left / rus - guaranteed * capacity, 1e-9)
        return np.asarray(guaranteed + max(1 - rus * guaranteed, 0) * beyond / beyond.sum())

    def _description_bytes(self, tick: int) -> FloatArray:
        """Of any frame that ends at a tick, [ru]."""
        times = self._schedule.times
        ended = times.frames_before(tick)
        if ended == times.frames_before(tick - 1) or ended > self._frames:
            return np.zeros(len(self._links))
        shares = np.array([link.description_share for link in self._links])
        return np.asarray(shares * self._issued.in_force(ended - 1).frame_bytes[self._rus])

    def _waiting(self, tick: int, ready: int) -> list[FloatArray]:
        """The bytes that will wait at a tick, [age, ru], oldest first."""
        capacity = self._capacity_bytes()
        backlog = np.array([self._backlog(link, tick, ready, capacity) for link in self._links])
        newest = range(max(ready - FRAMES_RANKED, 0), min(ready, self._frames))
        parts = []
        for frame in reversed(newest):
            parts.append(np.minimum(backlog, self._issued.in_force(frame).frame_bytes[self._rus]))
            backlog = backlog - parts[-1]
        return [backlog, *reversed(parts)]

    def _backlog(self, link: LinkView, tick: int, ready: int, capacity: float) -> float:
        """Follow a link's queue from its last status, through the shares granted since."""
        status, ru = link.status, link.ru
        if status is None or not link.alive or link.set_aside or not capacity:
            return self._frame_bytes(ru, ready - 1, ready)
        first_tick = max(status.tick, next(iter(self._ticks), tick))
        inputs = _ForecastInputs(status, first_tick, capacity, tuple(self._issued.by_number))
        # A long delay has thousands of ticks granted at once, so each continues the last forecast.
        forecast = self._forecasts.get(ru)
        if forecast is None or forecast.inputs != inputs:
            forecast = _QueueForecast(inputs, first_tick, status.queued_bytes, status.next_frame)
            self._forecasts[ru] = forecast
        while forecast.tick < tick:
            past, place = self._ticks[forecast.tick], self._places[ru]
            added = (
                self._frame_bytes(ru, forecast.next_frame, past.ready) + past.control_bytes[place]
            )
            carried = past.shares[place] * capacity
            forecast.queued_bytes = max(forecast.queued_bytes + added - carried, 0)
            forecast.next_frame = max(forecast.next_frame, past.ready)
            forecast.tick += 1
        return forecast.queued_bytes + self._frame_bytes(ru, forecast.next_frame, ready)

    def _frame_bytes(self, ru: int, first: int, end: int) -> float:
        frames = range(max(first, 0), min(end, self._frames))
        return sum([self._issued.in_force(frame).frame_bytes.item(ru) for frame in frames], 0.0)

    def _capacity_bytes(self) -> float:
        """The bytes that the pipe carries in one tick, or 0 if its rate is unlimited."""
        return (newest_rate_bps(self.pipe, self._links) or 0) * self._schedule.frame_s / 8

    def _report_due(self, link: LinkView, tick: int) -> bool:
        frame = self._schedule.observed_by(tick)
        on_schedule = frame % self._frames_per_drop % link.frames_per_report == 0
        return (on_schedule and self._observes(tick)) or link.report_missing

    def _observes(self, tick: int) -> bool:
        """Whether the RUs observe a frame at this tick."""
        frame = self._schedule.observed_by(tick)
        return self._schedule.report_tick(frame) == tick and frame < self._frames
