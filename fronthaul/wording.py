"""Counts, rates, events, scenarios and tables as people read them."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

from common.scenario.model import Scenario
from common.scenario.sections import Event
from common.scenario.topology import RuSet

_DIGITS = 3
TEXT_WIDTH = 100
"""The most characters in a line of a printed table."""
_GAP = "  "


def rate_unit(bps: float) -> tuple[float, str]:
    """The unit that suits a rate, or the largest of several: its bits per second, and its name."""
    return (1e9, "Gbit/s") if bps >= 1e9 else (1e6, "Mbit/s")


def rate_text(bps: float, form: str = ".1f") -> str:
    """form: for Mbit/s. Gbit/s have four digits."""
    size, unit = rate_unit(bps)
    return f"{bps / size:{form if size == 1e6 else '.4g'}} {unit}"


def rounded_up(value: float) -> float:
    """To a few digits, and always above the value itself."""
    decimals = _DIGITS - 1 - math.floor(math.log10(value))
    step = 10.0**-decimals
    return round((math.floor(value / step) + 1) * step, decimals)


def describe_event(event: Event, scenario: Scenario) -> str:
    in_pipe = scenario.topology.pipe is not None
    rate = "" if event.rate_mbps is None else f"rate {event.rate_mbps:g} Mbit/s"
    others = {
        "delay {:g} ms": event.delay_ms,
        "jitter {:g} ms": event.jitter_ms,
        "loss {:g}%": None if event.loss is None else 100 * event.loss,
        "down" if event.down else "up": event.down,
    }
    changes = [form.format(value) for form, value in others.items() if value is not None]
    if event.load is not None:
        load = f"load {100 * event.load:g}%"
        if not (rate or changes or event.trunk):
            return f"{'Every cell' if event.ru is None else f'The cell of RU {event.ru}'}: {load}"
        changes.append(load)
    if event.trunk is not None:
        return f"Trunk {event.trunk}: {', '.join(filter(None, [rate, *changes]))}"
    if rate and in_pipe and event.ru is None:
        return "; every link: ".join(filter(None, [f"The pipe: {rate}", ", ".join(changes)]))
    if rate:
        changes.insert(0, f"{rate} on its branch" if in_pipe else rate)
    subject = "Every link" if event.ru is None else f"RU {event.ru}"
    return f"{subject}: {', '.join(changes)}"


def link_label(link: RuSet) -> str:
    """Its short name in pictures and tables."""
    if link.trunk is not None:
        return link.trunk
    return "Pipe" if link.is_shared else f"RU {link.rus[0]}"


def loses_to_pilots(net: float, gross: float) -> bool:
    """A pilot takes at least one RE in 168, so any far smaller gap is only rounding."""
    return net < gross - 1e-4 * abs(gross)


def shortened(name: str, letters: int = 14) -> str:
    """A user's name for something, cut to fit a label."""
    return name if len(name) <= letters else f"{name[: letters - 3]}..."


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def describe_rus(scenario: Scenario) -> str:
    antennas = " to ".join(map(str, sorted({min(scenario.antennas), max(scenario.antennas)})))
    return f"{counted(scenario.deployment.rus, 'RU')} of {antennas} antennas"


def describe_scenario(scenario: Scenario) -> str:
    deployment = scenario.deployment
    links = "one pipe" if scenario.topology.pipe else "separate links"
    if trunks := scenario.fronthaul.trunks:
        links += f" with {counted(len(trunks), 'trunk')}"
    return (
        f"{describe_rus(scenario)} on {links}, "
        f"{counted(deployment.users, 'user')}, {scenario.channel.model} channel."
    )


def aligned(rows: Sequence[Sequence[str]], naming_columns: int = 1) -> str:
    """A table that fits TEXT_WIDTH without cutting a figure.

    A wider table is printed in parts of similar width, one below another. Each part repeats the
    first `naming_columns` columns, which say what a row is about.
    """
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    fewest = len(_table_parts(widths, naming_columns, TEXT_WIDTH))
    tried = (_table_parts(widths, naming_columns, width) for width in range(TEXT_WIDTH + 1))
    parts = next(parts for parts in tried if len(parts) == fewest)
    return "\n\n".join(
        "\n".join(_GAP.join(row[at].rjust(widths[at]) for at in part).rstrip() for row in rows)
        for part in parts
    )


def _table_parts(widths: Sequence[int], naming_columns: int, limit: int) -> list[list[int]]:
    """The numbers of each part's columns. A part has at least one beside the naming columns."""
    naming = list(range(naming_columns))
    parts = [naming.copy()]
    for column in range(naming_columns, len(widths)):
        width = sum(widths[at] + len(_GAP) for at in parts[-1]) + widths[column]
        if width > limit and parts[-1] != naming:
            parts.append(naming.copy())
        parts[-1].append(column)
    return parts


def as_setting(value: object) -> str:
    """A value as `--set` takes it."""
    if isinstance(value, str):
        return value
    return "none" if value is None else json.dumps(value, separators=(",", ":"), default=json_value)


def json_value(value: Any) -> object:
    """What JSON can hold of a NumPy value or a path."""
    return value.tolist() if hasattr(value, "tolist") else str(value)


def describe_point(point: Mapping[str, object]) -> str:
    return ", ".join(f"{key}={as_setting(value)}" for key, value in point.items())
