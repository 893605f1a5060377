"""Which key runs along a sweep's axis, and which points make up each line."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from common.arrays import FloatArray
from fronthaul.results.report.style import BOUND, Look
from fronthaul.results.report.sweep.key_labels import key_words
from fronthaul.results.report.sweep.saved_sweep import METHOD_KEYS, SavedPoint

_LONGEST_VALUE = 24


@dataclass(frozen=True)
class Line:
    look: Look
    rows: list[SavedPoint]

    def column(self, name: str) -> FloatArray:
        """A figure or a numeric key, [point]."""
        return np.array([float(row.values.get(name) or row.figures[name]) for row in self.rows])


def axis_key(rows: list[SavedPoint]) -> str | None:
    """The numeric key with the most values, if any has two."""
    counts = {
        key: len({row.values[key] for row in rows})
        for key in rows[0].values
        if all(_is_number(row.values[key]) for row in rows)
    }
    return max((key for key in counts if counts[key] > 1), key=counts.__getitem__, default=None)


def lines_of(rows: list[SavedPoint], axis: str | None) -> list[Line]:
    """One for each combination of the other keys, in the look of its method."""
    groups: dict[tuple[str, ...], list[SavedPoint]] = defaultdict(list)
    for row in rows:
        groups[tuple(value for key, value in row.values.items() if key != axis)].append(row)
    lines, used = [], Counter[tuple[str, str]]()
    for group in groups.values():
        look, kind = group[0].look, (group[0].look.colour, group[0].look.marker)
        rest = {k: v for k, v in group[0].values.items() if k not in (axis, *METHOD_KEYS)}
        ordered = sorted(group, key=lambda row: float(row.values[axis])) if axis else group
        lines.append(Line(look.variant(used[kind], _label(look.label, rest)), ordered))
        used[kind] += 1
    return lines


def bounds_of(lines: list[Line], axis: str | None) -> list[Line]:
    """One for each distinct bound, named for what only the lines beneath it have in common."""
    groups: dict[bytes, list[Line]] = defaultdict(list)
    for line in lines:
        groups[line.column("bound").round(2).tobytes()].append(line)
    everywhere, bounds = _shared(lines), []
    for number, group in enumerate(groups.values()):
        own = {k: v for k, v in _shared(group).items() if k not in (axis, *everywhere)}
        label = _label("Bound", own) if own else BOUND.label
        bounds.append(Line(BOUND.variant(number, label), group[0].rows))
    return bounds


def _shared(lines: list[Line]) -> dict[str, str]:
    return {
        key: value
        for key, value in lines[0].rows[0].values.items()
        if all(line.rows[0].values[key] == value for line in lines)
    }


def _label(name: str, values: Mapping[str, str]) -> str:
    parts = [
        f"{words} {_short(value)} {unit * _is_number(value)}".strip()
        for key, value in values.items()
        for words, unit in [key_words(key)]
        if value
    ]
    # Matplotlib leaves a label that starts with an underscore out of the legend.
    return ", ".join([_short(name.lstrip("_")), *parts])


def _short(text: str) -> str:
    half = _LONGEST_VALUE // 2
    return text if len(text) <= _LONGEST_VALUE + 8 else f"{text[:half]}...{text[-half:]}"


def _is_number(text: str) -> bool:
    try:
        return bool(np.isfinite(float(text)))
    except ValueError:
        return False
