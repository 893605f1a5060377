"""A scenario as its user stated it: dotted keys, each with its value and where it was given."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from common.errors import InputError
from common.scenario.conflicts import conflicts
from common.scenario.diagnostics import Diagnostic, did_you_mean, nearest, shown
from common.scenario.key_table import (
    OPTIONS,
    SECTIONS,
    TABLE_LISTS,
    TRUNKS,
    VARY,
    Key,
    all_keys,
    choices,
    expected,
    find_key,
    header_of,
    nearest_key,
    table_of,
)
from common.scenario.model import DRAFT, Scenario
from common.scenario.spelling import plain_key, tidy

MOST_PROBLEMS = 100
LONGEST_KEY = 100
_LONGEST_INDEX = 6
MOST_VARIED_VALUES = 10_000
MOST_VALUES = 1_000_000
"""In all the lists of one setting. No key takes so many, and a range may stand for billions."""
MOST_WEIGHTS = 100_000_000
"""In an array that is given as an option. Every worker and every RU gets a copy."""


@dataclass(frozen=True)
class Setting:
    key: str
    value: object
    place: str


@dataclass(frozen=True)
class _RequiredKey:
    name: str
    way_out: str
    stand_in: object
    """A table without the key is refused. This value lets its other keys be checked as well."""


_REQUIRED = {
    "events": _RequiredKey("at_s", "Give the event's time in seconds.", 0),
    TRUNKS: _RequiredKey("rus", "Give the RUs behind the trunk, such as [1, 2].", [0]),
}


def flatten(key: str, value: object, place: str) -> Iterator[Setting]:
    """The settings in `value`, which may be a table or a list of events or of trunks."""
    if key in TABLE_LISTS and isinstance(value, Mapping) and value:
        value = [value]
    if key in TABLE_LISTS and isinstance(value, list | tuple):
        value = dict(enumerate(value))
    if not (isinstance(value, Mapping) and value and len(key) < LONGEST_KEY):
        yield Setting(key, value, place)
        return
    for name, item in value.items():
        yield from flatten(f"{key}.{plain_key(name)}".removeprefix("."), item, place)


@dataclass
class Settings:
    """The valid settings so far, and the problems with the others."""

    origin: str
    valid: dict[str, Setting] = field(default_factory=dict)
    implied: dict[str, object] = field(default_factory=dict)
    problems: list[Diagnostic] = field(default_factory=list)

    def state(self, settings: Iterable[Setting]) -> None:
        """Take in one source's settings, which replace those of an earlier source."""
        seen: dict[str, Setting] = {}
        for setting in settings:
            if len(self.problems) > MOST_PROBLEMS:
                return
            first = seen.setdefault(setting.key, setting)
            if first is not setting and not _is_empty_table(setting.value):
                where = f" (first at {first.place})" if first.place != setting.place else ""
                self._refuse(setting, f"is repeated{where}. Keep only one.")
            else:
                self._take(setting)

    def imply(self, values: Mapping[str, object], source: str) -> None:
        """Take values that follow from the key `source`, for the keys that were left out."""
        for name, value in values.items():
            if name in self.valid:
                continue
            key = all_keys()[name]
            if fault := key.fault(value):
                text = f"Going by {source}, {name} {fault}. It must be {expected(key.schema)}."
                self.problems.append(Diagnostic(text, (source, name), self.valid[source].place))
            else:
                self.implied[name] = value

    def remove(self, key: str) -> None:
        """Forget a key, or all the keys under it."""
        self.valid = {k: s for k, s in self.valid.items() if not f"{k}.".startswith(f"{key}.")}

    def value(self, key: str) -> Any:
        return self.valid[key].value if key in self.valid else None

    def draft(self) -> Scenario:
        """The valid settings as a scenario, before any rule between keys is applied."""
        tree: dict[str, Any] = {}
        for key, value in ({k: s.value for k, s in self.valid.items()} | self.implied).items():
            is_varied = key.startswith(f"{VARY}.")
            *parents, name = key.split(".", 2 if is_varied else -1)
            table = tree
            for parent in parents:
                table = table.setdefault(parent, {})
            table[name] = value.copy() if isinstance(value, dict) else value
        tree["events"] = _in_order(tree.get("events", {}), _REQUIRED["events"])
        if trunks := tree.get("fronthaul", {}).get("trunks"):
            tree["fronthaul"]["trunks"] = _in_order(trunks, _REQUIRED[TRUNKS])
        scenario = Scenario.model_validate(tree, context=DRAFT)
        # An implied key counts as left out, so that loading again with overrides implies it afresh.
        for section, name in (key.split(".") for key in self.implied):
            getattr(scenario, section).model_fields_set.discard(name)
        return scenario

    def check_required_keys(self) -> None:
        """Of each event and each trunk."""
        tables = {table: one for key, one in self.valid.items() if (table := table_of(key))}
        for table, setting in tables.items():
            required = _REQUIRED[table.rpartition(".")[0]]
            if (key := f"{table}.{required.name}") not in self.valid:
                text = f"{key} is missing. {required.way_out}"
                self.add([Diagnostic(text, (key,), self.valid.get(table, setting).place)])

    def check_without_counts(self) -> None:
        """Apply the rules between keys, except those on a count that an unread file would give."""
        counts = (f"deployment.{name}" for name in ("rus", "antennas", "users"))
        unknown = {key for key in counts if self.value(key) is None}
        self.add(one for one in conflicts(self.draft()) if unknown.isdisjoint(one.keys))

    def add(self, problems: Iterable[Diagnostic]) -> None:
        """Record problems, except those that involve a key that has already been refused."""
        refused = self.refused
        self.problems += [problem for problem in problems if refused.isdisjoint(problem.keys)]

    @property
    def refused(self) -> set[str]:
        """The keys given wrongly, and those left out that a misspelt key may have meant."""
        blamed = [problem.keys for problem in self.problems if problem.place and problem.keys]
        meant = {key for keys in blamed for key in keys[1:]}
        return {keys[0] for keys in blamed} | (meant - self.valid.keys())

    def raise_problems(self) -> None:
        """Raise one InputError with every problem, if there is any."""
        lines = [f"{self._place_of(problem)}: {problem.text}" for problem in self.problems]
        lines.sort(key=_line_number)
        if len(lines) > MOST_PROBLEMS:
            lines[MOST_PROBLEMS:] = [f"{self.origin}: Stopped after {MOST_PROBLEMS} problems."]
        if lines:
            raise InputError("\n".join(lines))

    def _place_of(self, problem: Diagnostic) -> str:
        places = (self.valid[key].place for key in problem.keys if key in self.valid)
        return problem.place or next(places, self.origin)

    def _take(self, setting: Setting) -> None:
        name = setting.key
        is_weights = name.startswith(f"{OPTIONS}.") and isinstance(setting.value, np.ndarray)
        most = MOST_WEIGHTS if is_weights else MOST_VALUES
        if _count(setting.value, most) > most:
            self._refuse(setting, f"has more than {most:,} values. Give fewer.")
        elif name.startswith(f"{VARY}."):
            self._take_varied(setting, name.removeprefix(f"{VARY}."))
        elif name in ("", VARY, OPTIONS, *SECTIONS) or _is_listed_table(name):
            self._take_table(setting)
        elif key := self._known(setting, name):
            value = tidy(setting.value, key)
            if value is None:
                self.remove(name)
            elif self._fits(setting, key, value):
                self.valid[name] = replace(setting, value=value)

    def _take_table(self, setting: Setting) -> None:
        if setting.value is None:
            self.remove(setting.key)
        elif not isinstance(setting.value, Mapping):
            header = header_of(setting.key.rstrip(".0123456789"))
            text = f"is {shown(setting.value)}, but it is a section. Put its keys under {header}."
            self._refuse(setting, text)
        elif table_of(setting.key):
            self.valid = {setting.key: setting} | self.valid

    def _take_varied(self, setting: Setting, name: str) -> None:
        if isinstance(setting.value, np.ndarray):
            setting = replace(setting, value=setting.value.tolist())
        if setting.value == {} or not (key := self._known(setting, name)):
            return
        if not isinstance(setting.value, list | tuple | range) or not setting.value:
            self._refuse(setting, f"is {shown(setting.value)}. Give a list of the values to try.")
            return
        if len(setting.value) > MOST_VARIED_VALUES:
            text = f"has more than {MOST_VARIED_VALUES:,} values. Give fewer, or split the sweep."
            self._refuse(setting, text)
            return
        values = [tidy(value, key) for value in setting.value]
        if all(value is None or self._fits(setting, key, value) for value in values):
            self.valid[setting.key] = replace(setting, value=values)

    def _known(self, setting: Setting, name: str) -> Key | None:
        if key := find_key(name):
            return key
        if _is_empty_table(setting.value):
            meant = str(nearest(name, [*SECTIONS, VARY], cutoff=0))
            self._refuse(setting, f"is not a section. Did you mean {meant}?")
        else:
            meant = nearest_key(name)
            self._refuse(setting, f"is not a key. Did you mean {meant}?", meant)
        return None

    def _fits(self, setting: Setting, key: Key, value: object) -> bool:
        if fault := key.fault(value):
            self._refuse(setting, f"{fault}. {_hint(key, value)}Give {expected(key.schema)}.")
        return not fault

    def _refuse(self, setting: Setting, text: str, *meant: str) -> None:
        name = shown(setting.key)[1:].removesuffix('"')
        self.problems.append(Diagnostic(f"{name} {text}", (setting.key, *meant), setting.place))


def _count(value: object, most: int) -> int:
    """How many values a list holds, with those of the lists in it. The count stops past `most`."""
    count, waiting = 0, [value]
    while waiting and count <= most:
        item = waiting.pop()
        if isinstance(item, np.ndarray):
            count += item.size
        elif isinstance(item, range):
            count += len(item[: most + 1])
        elif isinstance(item, list | tuple):
            count += len(item)
            waiting += item[: most + 1]
    return count


def _is_empty_table(value: object) -> bool:
    return isinstance(value, dict) and not value


def _line_number(message: str) -> float:
    number = re.search(r", line (\d+): ", message)
    return int(number[1]) if number else math.inf


def _is_listed_table(name: str) -> bool:
    return table_of(name) == name and len(name.rpartition(".")[2]) <= _LONGEST_INDEX


def _in_order(tables: dict[str, Any], required: _RequiredKey) -> list[dict[str, Any]]:
    """tables: by their indices, as text."""
    stand_in = {required.name: required.stand_in}
    return [stand_in | tables[index] for index in sorted(tables, key=int)]


def _hint(key: Key, value: object) -> str:
    if not isinstance(value, str):
        return ""
    if re.fullmatch(r"\W?\d+,\d+([eE]\W?\d+)?", value):
        return (
            f"For a decimal comma write a point, as in {value.replace(',', '.')}, "
            "and write thousands without a separator. "
        )
    if re.fullmatch(r"[^,]+(,[^,]+)+", value):
        return "A list goes in square brackets. "
    if re.fullmatch(r"[\d.]+ ?[a-zA-Z/]+", value) and not choices(key.schema)[1:]:
        meaning = " ".join(key.schema.get("description", "").split())
        return f"Write no unit. {key.dotted} means: {meaning} "
    words = [choice for choice in choices(key.schema) if isinstance(choice, str)]
    return did_you_mean(value, words, shown)
