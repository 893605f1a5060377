"""The run as it goes: a live table on a terminal, and plain log lines elsewhere."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Group
from rich.live import Live
from rich.progress import MofNCompleteColumn, Progress
from rich.table import Table

from cu_node.link_view import LinkView
from cu_node.records import Record
from cu_node.transport.silence import ru_names
from fronthaul.advice import TOO_SLOW_ADVICE
from fronthaul.metrics.run_totals import RunTotals
from fronthaul.runtime.console import stderr
from fronthaul.runtime.run_loop import Observer
from fronthaul.wording import counted, rate_text, rate_unit

log = logging.getLogger(__name__)

REFRESH_S = 0.5
LOG_PERIOD_S = 2.0
MOST_LINKS_SHOWN = 19
_FATE_WORDS = {"on_time": "on time", "late": "late", "lost": "missing", "corrupt": "corrupt"}
"""A frame that is counted as lost during a run may still arrive late."""


class _LinkRates:
    """Each link's rate since the last look, on the run's clock."""

    def __init__(self, totals: RunTotals, period_s: float) -> None:
        self._totals, self._period_s = totals, period_s
        self._due_s, self._frames = 0.0, 0
        self._carried: list[tuple[float, float]] = []  # each link's bytes, and until when

    def take(self) -> list[float] | None:
        """Rates in Mbit/s, if it is time to show them again."""
        totals = self._totals
        if time.monotonic() < self._due_s or totals.frames == self._frames:
            return None
        before, self._frames = self._carried, totals.frames
        self._carried = [(v.carried_bytes, v.carried_until_s) for v in totals.views]
        if not before:
            # What the links have carried by the first look is mostly channel reports.
            return None
        self._due_s = time.monotonic() + self._period_s
        return [
            8e-6 * (size - old_size) / (until_s - since_s) if until_s > since_s else 0.0
            for (old_size, since_s), (size, until_s) in zip(before, self._carried, strict=True)
        ]


class _HostAlarm:
    """Says so when frames miss their deadline through no fault of the links."""

    def __init__(self, totals: RunTotals) -> None:
        self._totals = totals
        self._told, self._due_s = [0] * len(totals.links), 0.0

    def check(self) -> None:
        missed = [link.by_host for link in self._totals.links]
        if missed == self._told or time.monotonic() < self._due_s:
            return
        rus = ru_names(ru for ru, count in enumerate(missed) if count > self._told[ru])
        self._told, self._due_s = missed, time.monotonic() + 5
        if self._totals.scenario.run.clock == "realtime":
            log.warning(
                "A host or the real network has stopped or is not keeping up with real time. "
                "That has cost %s so far, lately from %s. The emulated links are not the cause. %s",
                counted(sum(missed), "frame"),
                rus,
                TOO_SLOW_ADVICE,
            )


@contextmanager
def live_view(totals: RunTotals) -> Iterator[Observer]:
    on_terminal = stderr.is_terminal
    link_rates = _LinkRates(totals, REFRESH_S if on_terminal else LOG_PERIOD_S)
    alarm = _HostAlarm(totals)
    bar = Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=stderr)
    task = bar.add_task("frames", total=None if totals.scenario.endless else totals.scenario.frames)
    live = Live(bar, console=stderr, auto_refresh=False, transient=True)

    def observe(records: list[Record]) -> None:
        alarm.check()
        rates = link_rates.take()
        if rates is not None and on_terminal:
            bar.update(task, completed=totals.frames)
            live.update(Group(bar, _headline(totals), _links(totals, rates)), refresh=True)
        elif rates is not None:
            log.info("%s", _log_line(totals, rates))

    if on_terminal:
        live.start(refresh=True)
    try:
        yield observe
    finally:
        live.stop()


def _headline(totals: RunTotals) -> str:
    frame = totals.newest
    if frame is None:
        return ""
    decoded = ""
    if (blocks := frame.detection.blocks) and blocks.senders.any():
        mbps = rate_text(1e6 * blocks.throughput_mbps.sum())
        decoded = f", {mbps} decoded with {blocks.bler[blocks.senders].mean():.0%} block errors"
    return (
        f"{frame.time_s:.2f} s ({totals.scenario.run.clock} clock): sum GMI "
        f"{frame.sum_gmi:.1f} of {frame.upper_bound:.1f}, "
        f"from {counted(len(frame.payloads), 'RU')}{decoded}"
    )


def _log_line(totals: RunTotals, rates: list[float]) -> str:
    counts = [link.counts(totals.frames) for link in totals.links]
    fates = (f"{sum(one[fate] for one in counts)} {word}" for fate, word in _FATE_WORDS.items())
    queued_kb = sum(view.queued_bytes for view in totals.views) / 1e3
    of_all = "" if totals.scenario.endless else f" of {totals.scenario.frames}"
    return (
        f"Frame {totals.frames}{of_all}, {_headline(totals)}; "
        f"{rate_text(1e6 * sum(rates))}, {queued_kb:.0f} kB queued; "
        f"{', '.join(fates)}.{_link_news(totals)}"
    )


def _state_of(view: LinkView) -> str:
    """Empty for a link that is in use."""
    return "down" if view.down else "set aside" if view.set_aside else ""


def _link_news(totals: RunTotals) -> str:
    news = ""
    for state in ("down", "set aside"):
        if rus := [view.ru for view in totals.views if _state_of(view) == state]:
            news += f" The link is {state} for {ru_names(rus)}."
    return news


def _links(totals: RunTotals, rates: list[float]) -> Table:
    limit = "Pipe" if totals.scenario.topology.pipe else "Limit"
    table = Table(box=None)
    size, unit = rate_unit(1e6 * max(rates))
    for title in ("RU", unit, limit, "Queue kB", *map(str.capitalize, _FATE_WORDS.values()), ""):
        table.add_column(title, justify="right")
    # Of many links, those in trouble are shown first, and then the busiest.
    ranked = sorted(range(len(rates)), key=lambda ru: (not _state_of(totals.views[ru]), -rates[ru]))
    if len(ranked) > MOST_LINKS_SHOWN:
        table.caption = f"{MOST_LINKS_SHOWN} of {len(ranked)} links"
    for ru in sorted(ranked[:MOST_LINKS_SHOWN]):
        view, link, rate = totals.views[ru], totals.links[ru], rates[ru]
        limit_bps = view.rate_bps
        table.add_row(
            str(view.ru),
            f"{rate * 1e6 / size:.2f}",
            "-" if limit_bps is None else f"{limit_bps / size:g}",
            f"{view.queued_bytes / 1e3:.1f}",
            *map(str, link.counts(totals.frames).values()),
            _state_of(view),
            style="red" if _state_of(view) else None,
        )
    return table
