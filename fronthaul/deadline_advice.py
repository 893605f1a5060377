"""Warnings about a deadline that the frames cannot meet, each with what would meet it."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass

from common.compression.band import MAX_BITS
from common.link.ahead_schedule import schedule_of
from common.link.conditions import INSTANT_S, Conditions, all_timelines
from common.link.deadline import MOST_WAITING, SIZE_MARGIN
from common.link.demand import Demand
from common.link.schedule import Schedule
from common.scenario.diagnostics import listed
from common.scenario.model import Scenario
from common.scenario.topology import RuSet
from fronthaul.wording import rate_text

_DIGITS = 3


@dataclass(frozen=True)
class _Stretch:
    """A part of the run in which one RU's conditions stay the same."""

    ru: int
    start_s: float
    conditions: Conditions

    @property
    def when(self) -> str:
        return f" from {self.start_s:g} s" if self.start_s else ""


def _stretches(scenario: Scenario) -> list[_Stretch]:
    timelines, length_s = all_timelines(scenario), scenario.length_s
    return [
        _Stretch(ru, start_s, now)
        for ru in range(scenario.deployment.rus)
        for start_s, _, now in timelines[ru].stretches(0, length_s)
    ]


def short_deadline(scenario: Scenario) -> Iterator[str]:
    """One that no budget can meet."""
    deadline_ms, frame_ms = 1e3 * scenario.deadline_s, 1e3 * scenario.grid.frame_s
    slowest = max(_stretches(scenario), key=lambda stretch: stretch.conditions.delay_s)
    ru, now, when = slowest.ru, slowest.conditions, slowest.when
    delay_ms = 1e3 * now.delay_s
    if delay_ms >= deadline_ms:
        yield (
            f"The link of RU {ru} has a delay of {delay_ms:g} ms{when}, but the deadline is "
            f"{deadline_ms:g} ms, so its frames cannot be on time. Lower its delay_ms, or raise "
            "fronthaul.deadline_ms."
        )
    elif now.top_bps is None and deadline_ms < delay_ms + frame_ms - 1e3 * INSTANT_S:
        yield (
            f"fronthaul.deadline_ms is {deadline_ms:g}, but a link with no rate set takes up to "
            f"{delay_ms + frame_ms:g} ms for a frame{when}, of which {delay_ms:g} ms are its "
            "delay. Expect late frames. Raise the deadline, or set fronthaul.rate_mbps."
        )


def late_budgets(scenario: Scenario) -> Iterator[str]:
    """A warning for each link that takes too long to send a frame of its fixed budget."""
    schedule = schedule_of(scenario)
    if not schedule.window.is_tight:
        return
    stretches = [one for one in _stretches(scenario) if schedule.window.room_s(one.conditions) > 0]
    frames = _FixedFrames(scenario, schedule)
    for link in schedule.needed_bps:
        behind = [one for one in stretches if one.ru in link.rus and one.conditions.rate_of(link)]
        route = schedule.topology.route(link.rus[0])
        behind = [one for one in behind if not one.conditions.is_guarded(link, route)]
        if behind:
            worst = max(behind, key=lambda one: frames.lateness_s(link, one.conditions))
            if frames.lateness_s(link, worst.conditions) > INSTANT_S:
                yield frames.warning(link, worst)


class _FixedFrames:
    """How long a link takes over a frame of its fixed budget."""

    def __init__(self, scenario: Scenario, schedule: Schedule) -> None:
        self._schedule, self._demand = schedule, Demand(scenario)
        self._transform, self._ahead = scenario.transform, scenario.ahead
        self._has_fixed_width = bool(scenario.codec.row_bits.fixed)

    def lateness_s(self, link: RuSet, now: Conditions, margin: float = 1.0) -> float:
        """By how much the frame can miss its deadline. It is negative if time is left over."""
        return self._lateness_of_s(margin * self._wire_bits(link, self._budget(link)), link, now)

    def warning(self, link: RuSet, stretch: _Stretch) -> str:
        now, deadline_s = stretch.conditions, self._schedule.deadline_s
        # The size of a compact channel report is only a generous guess, so it is left out first.
        frame_bits = 8 * self._demand.frame_bytes(link.rus, self._budget(link))
        lateness_s = self._lateness_of_s(frame_bits, link, now)
        takes, outcome = "takes about" if self._ahead else "takes at least", "Expect late frames."
        if lateness_s <= INSTANT_S:
            lateness_s = self.lateness_s(link, now)
            takes, outcome = "can take up to", "Frames behind a channel report may be late."
        return (
            f"A budget of {self._budget(link):g} bits per RE on {link.name}, which carries "
            f"{rate_text(now.rate_of(link) or 0, 'g')}{stretch.when}, {takes} "
            f"{1e3 * (deadline_s + lateness_s):.3g} ms to arrive, but the deadline is "
            f"{1e3 * deadline_s:g} ms. {outcome} They would be on time with "
            f"{listed(self._remedies(link, now))}."
        )

    def _lateness_of_s(self, bits: float, link: RuSet, now: Conditions) -> float:
        leaving_s = self._schedule.times.longest_sending_s(bits / (now.rate_of(link) or math.inf))
        return leaving_s - self._schedule.window.room_s(now)

    def _remedies(self, link: RuSet, now: Conditions) -> Iterator[str]:
        schedule, budget, rate_bps = self._schedule, self._budget(link), now.rate_of(link) or 0
        most_s = schedule.times.most_sending_s(schedule.window.room_s(now)) / SIZE_MARGIN
        most_s = min(most_s, schedule.times.period_s)
        needed_bps = _rounded_up(self._wire_bits(link, budget) / most_s)
        yield f"a rate of {rate_text(needed_bps, 'g')}"
        # No deadline helps a link whose queue keeps growing.
        if rate_bps >= schedule.needed_bps[link]:
            deadline_s = schedule.deadline_s + self.lateness_s(link, now, SIZE_MARGIN)
            yield f"a deadline of {_rounded_up(1e3 * deadline_s):g} ms"
        tried = range(1, math.ceil(budget))
        fitting = bisect_right(tried, rate_bps * most_s, key=lambda one: self._wire_bits(link, one))
        if fitting and self._has_fixed_width:
            yield f"a width that takes at most {fitting} bits per RE of this link"
        elif fitting:
            yield f"a budget of {fitting} for this link"
            yield 'fronthaul.budget = "auto"'

    def _budget(self, link: RuSet) -> float:
        """No more than the rows behind the link can take."""
        most_bits = self._schedule.topology.most_bits(link)
        if self._has_fixed_width:
            return most_bits
        return min(most_bits, MAX_BITS * self._transform.streams_from(link.rus))

    def _wire_bits(self, link: RuSet, budget: float) -> float:
        """A channel report goes ahead of its frame, but a sounding waits for the frame."""
        size = self._demand.frame_bytes(link.rus, budget)
        if not self._ahead:
            size += self._demand.report_bytes[list(link.rus)].sum()
        return 8 * size


def long_round_trip(scenario: Scenario) -> Iterator[str]:
    """A warning if a frame has no time to wait for the answer to its channel report."""
    schedule = schedule_of(scenario)
    window = schedule.window
    if scenario.ahead or not window.is_tight:
        return
    stretches = [one for one in _stretches(scenario) if window.room_s(one.conditions) > 0]
    if not stretches:
        return
    deadline = f"the deadline of {1e3 * schedule.deadline_s:g} ms"
    worst = max(stretches, key=lambda one: _deadline_to_wait_s(schedule, one))
    needed_s = _deadline_to_wait_s(schedule, worst)
    if needed_s > schedule.deadline_s + INSTANT_S:
        trip_ms = 1e3 * window.round_trip_s(worst.ru, worst.conditions)
        yield (
            f"The round trip of a channel report and its answer takes up to about {trip_ms:.2g} ms"
            f"{worst.when}, which leaves the frame too little of {deadline}. Expect stale frames, "
            'which leave without that answer. Set control.loop = "ahead", in which no frame waits, '
            f"or raise fronthaul.deadline_ms to {_rounded_up(1e3 * needed_s):g}."
        )
    for one in stretches if scenario.report_lag else ():
        if window.report_sending_s(one.ru, one.conditions) > window.room_s(one.conditions):
            yield (
                f"The channel report of RU {one.ru} goes ahead of its frame, and may by itself "
                f"take longer than {deadline} allows{one.when}. Its frames would then be late, or "
                'get no bits. Set control.loop = "ahead", or raise the rate or the deadline.'
            )
            return


def _deadline_to_wait_s(schedule: Schedule, stretch: _Stretch) -> float:
    """The shortest deadline with which an RU's frame can wait for its allocation."""
    window, ru, now = schedule.window, stretch.ru, stretch.conditions
    trip_s = window.round_trip_s(ru, now)
    if not trip_s:
        return 0.0
    # Both the round trip and the sending allow for the frame's wait for its shares.
    needed_room_s = trip_s + schedule.sending_s(ru, now) - window.wait_for_shares_s(ru, now)
    rated = schedule.utilizations(ru, now)
    if needed_room_s > window.room_s(now) + INSTANT_S and rated:
        # An automatic budget grows with the deadline, until there is room to leave some free.
        if all(link.follows_rate for link in rated):
            needed_room_s = trip_s / MOST_WAITING
        elif any(link.follows_rate for link in rated):
            needed_room_s = max(needed_room_s, trip_s / MOST_WAITING)
    return schedule.deadline_s + needed_room_s - window.room_s(now)


def _rounded_up(value: float) -> float:
    """To a few digits, and always above the value itself."""
    step = 10.0 ** (math.floor(math.log10(value)) + 1 - _DIGITS)
    return (math.floor(value / step) + 1) * step
