"""Counts, rates, events, scenarios and tables as people read them."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from common.scenario.model import Scenario
from common.scenario.sections import Event
from common.scenario.topology import RuSet


def rate_unit(bps: float) -> tuple[float, str]:
    """The unit that suits a rate, or the largest of several: its bits per second, and its name."""
    return (1e9, "Gbit/s") if bps >= 1e9 else (1e6, "Mbit/s")


def rate_text(bps: float, form: str = ".1f") -> str:
    """form: for Mbit/s. Gbit/s have four digits."""
    size, unit = rate_unit(bps)
    return f"{bps / size:{form if size == 1e6 else '.4g'}} {unit}"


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
    links = "one shared pipe (P1)" if scenario.topology.pipe else "own links (P2)"
    if trunks := scenario.fronthaul.trunks:
        links += f" with {counted(len(trunks), 'trunk')}"
    return (
        f"{describe_rus(scenario)} on {links}, "
        f"{counted(deployment.users, 'user')}, {scenario.channel.model} channel."
    )


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Columns as wide as they need, whatever the terminal, so that no figure is cut."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)).rstrip() for row in rows)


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
