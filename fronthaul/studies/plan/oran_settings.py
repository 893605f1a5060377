"""The settings of O-RAN's methods that a plan may try. They are those of a comparison, and more."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

from common.scenario.model import Scenario
from fronthaul.results.comparison_points import CHANNEL_FROM, Method, MethodKeys
from fronthaul.studies.compared_methods import methods_for

WIDTH = "compression.mantissa_bits"
STREAMS = "compression.streams"
RUS_PER_USER = "compression.rus_per_user"
MARGIN = "compression.margin_db"
BUDGET = "fronthaul.budget"
FIRST_WIDTHS = (4, 6)
"""Of fitted fixed point. The search reaches the other widths from these."""
FIRST_BLOCK_WIDTH = 8
FIRST_BEAMS = {"eigenbeams": (1, 2, 4, 8), "dft": (4,)}
FIRST_BUDGETS = 8
STREAM_LIMITS = 3
"""How many limits on an RU's streams are tried, from the number that an even load would give it."""


@dataclass(frozen=True)
class OranSetting:
    method: str
    label: str
    items: tuple[tuple[str, Any], ...]  # its keys, with any list as a tuple

    @classmethod
    def of(cls, method: Method, keys: MethodKeys) -> Self:
        items = ((key, tuple(one) if isinstance(one, list) else one) for key, one in keys.items())
        return cls(method.name, method.label, tuple(sorted(items)))

    @property
    def keys(self) -> dict[str, Any]:
        return {key: list(one) if isinstance(one, tuple) else one for key, one in self.items}

    def differences(self, other: "OranSetting") -> set[str]:
        return {key for key, _ in set(self.items) ^ set(other.items)}


class OranSettings:
    def __init__(self, scenario: Scenario, mean_senders: float) -> None:
        """scenario: without compression keys of its own. mean_senders: in a busy frame."""
        self._scenario, self._mean_senders = scenario, mean_senders
        self._methods = [method for method in methods_for(scenario) if method.deployed]
        settings = (
            OranSetting.of(method, keys | variant)
            for method in self._methods
            for keys in self._with_stream_limits(method)
            for variant in method.variants
        )
        self._all = list(dict.fromkeys(settings))

    def first(self) -> list[OranSetting]:
        """A coarse grid over every method."""
        return [
            OranSetting.of(method, keys | method.variants[-1])
            for method in self._methods
            for keys in _coarse(method)
        ]

    def neighbours(self, setting: OranSetting) -> list[OranSetting]:
        """Those that differ in one key: by one step in a width or a count, or else in any way."""
        by_key: dict[str, list[OranSetting]] = {}
        for other in self._all:
            differences = setting.differences(other)
            if other.method == setting.method and len(differences) == 1:
                by_key.setdefault(differences.pop(), []).append(other)
        found = []
        for key, others in by_key.items():
            is_stepped = key in (WIDTH, BUDGET, RUS_PER_USER)
            if is_stepped or (key == STREAMS and RUS_PER_USER not in setting.keys):
                found += _next_to(setting, others, key)
            else:
                found += others
        return found

    def with_other_streams(self, setting: OranSetting) -> list[OranSetting]:
        """Of the neighbours that differ only in their streams, the few that have the fewest."""
        others = [one for one in self.neighbours(setting) if setting.differences(one) == {STREAMS}]
        return sorted(others, key=lambda one: one.keys.get(STREAMS, math.inf))[: STREAM_LIMITS + 1]

    def _with_stream_limits(self, method: Method) -> Iterator[MethodKeys]:
        """A comparison's limits suit a full load, and these suit the scenario's own."""
        most = min(max(self._scenario.antennas), self._scenario.deployment.users)
        for keys in method.settings:
            yield keys
            count = keys.get(RUS_PER_USER)
            if isinstance(count, int) and STREAMS not in keys:
                # Under a margin, most users have only one RU.
                fewest = self._even_streams(1 if MARGIN in keys else count)
                stop = min(self._even_streams(count) + STREAM_LIMITS, most)
                yield from (keys | {STREAMS: limit} for limit in range(fewest, stop))

    def _even_streams(self, rus_per_user: int) -> int:
        """What each RU would send in the mean busy frame, if all sent equally many."""
        return math.ceil(rus_per_user * self._mean_senders / self._scenario.deployment.rus)


def _coarse(method: Method) -> list[MethodKeys]:
    if BUDGET in method.settings[0]:
        return method.settings[:: math.ceil(len(method.settings) / FIRST_BUDGETS)]
    offered = {keys.get(STREAMS) for keys in method.settings}
    # An RU with too few antennas for any of the first counts sends all of its beams.
    beams = offered.intersection(FIRST_BEAMS.get(method.name, ())) or {None}
    found = []
    for keys in method.settings:
        if keys.get(STREAMS) not in beams:
            continue
        if keys.get("compression.scaling") == "fitted":
            if keys[WIDTH] in FIRST_WIDTHS:
                found.append(keys)
        elif keys[WIDTH] == FIRST_BLOCK_WIDTH and "compression.widths" not in keys:
            found.append(keys)
    return found


def _next_to(setting: OranSetting, others: Sequence[OranSetting], key: str) -> list[OranSetting]:
    """The nearest on each side. A count that is unset is the largest."""
    ordered = sorted([setting, *others], key=lambda one: one.keys.get(key, math.inf))
    place = ordered.index(setting)
    return [one for one in ordered[max(place - 1, 0) : place + 2] if one != setting]


def described_keys(setting: OranSetting) -> dict[str, Any]:
    """The keys that say what is sent, without those that only give the emulator its best case."""
    keys = setting.keys.items()
    return {key: one for key, one in keys if key == CHANNEL_FROM or not key.startswith("control.")}
