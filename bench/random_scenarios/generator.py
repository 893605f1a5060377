"""Tiny random scenarios over all keys. A new key joins through the key table."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import fronthaul
from bench.random_scenarios.draws import Draws, pick
from bench.random_scenarios.gains import draw_gains
from bench.random_scenarios.values import draw_value
from common.grids.grid import SLOT_S
from common.keys import each
from common.own_code import is_own
from common.scenario.key_table import TRUNKS, all_keys, plain_keys
from common.scenario.sections import Event, Fronthaul
from fronthaul.channel_files.from_array import with_channels

COUNTS = ("deployment.rus", "deployment.users")
"""These are drawn first, since they give the lists their lengths."""
SIZES = (*COUNTS, "deployment.antennas", "run.drops", "run.slots_per_frame")
"""Every scenario sets these, since their defaults are not tiny."""
OFTEN_SET = (
    "channel.model",
    "compression.codec",
    "compression.transform",
    "fronthaul.budget",
    "run.frames_per_drop",
)
"""Much depends on these, so they have a higher chance than the other keys."""
OFTEN_CHANCE = 0.7
ARRAY_CHANCE = 0.2
"""The chance of a channel array, beyond that of drawing "file" as the channel model."""
OTHER_CHANCES = (0.05, 0.15, 0.3)
"""Each scenario takes one of these as the chance that any other key is set."""
FILE_NAMES = ("channel.path", "channel.variable", "channel.imaginary", "channel.axes")
"""These are not drawn, but follow from the array and from how it is stored."""
GRANTS = "traffic.path"
STORAGES = ("array", "array", "variable", "two variables")
EVENT_COUNTS = (0, 0, 0, 0, 1, 1, 2, 4)
EVENT_KEY_CHANCE = 0.35
TRUNK_COUNTS = (1, 1, 2, 3)
TRUNK_EVENT_CHANCE = 0.6
LONG_WAIT_MS = 1000
LONG_FRAME_SLOTS = 100
"""A run ticks once a frame while it waits, so a long wait gets long frames, and is not paced."""
CONFLICT_CHANCE = 0.08
"""The share of the scenarios that keep any keys that contradict each other."""


@dataclass(frozen=True)
class RandomScenario:
    keys: dict[str, Any]
    gains: NDArray[Any] | None = None
    storage: str = "array"
    """Whether the gains go in as `channels=`, or as one or two variables of a file."""

    def arguments(self, folder: Path) -> tuple[dict[str, Any], NDArray[Any] | None]:
        """The `overrides` and `channels` of `fronthaul.run`. Any file is saved in `folder`."""
        keys = self.keys
        if GRANTS in keys:
            keys = keys | {GRANTS: str(_saved_grants(keys, folder))}
        if self.gains is None or self.storage == "array":
            return keys, self.gains
        path = folder / "channels.npz"
        names = {"channel.path": str(path), "channel.variable": "first"}
        if self.storage == "two variables" and np.iscomplexobj(self.gains):
            names["channel.imaginary"] = "second"
            variables = self.gains.real, self.gains.imag
        else:
            variables = self.gains, np.ones_like(self.gains)
        if not path.exists():
            np.savez(path, first=variables[0], second=variables[1])
        return keys | names, None


def _saved_grants(keys: dict[str, Any], folder: Path) -> Path:
    """A frame of two grants that may overlap, an idle frame, and a frame of one user."""
    last_user, prbs = keys["deployment.users"] - 1, keys.get("run.prbs", 1)
    path = folder / keys[GRANTS]
    path.write_text(f"0,0,0,1\n0,{last_user},{prbs // 2},{prbs - prbs // 2}\n2,0,0,{prbs}\n")
    return Path(path)


def draw_scenario(draws: Draws) -> RandomScenario:
    """Each key is valid by itself, but they may contradict each other."""
    keys = _draw_keys(draws)
    if events := _draw_events(draws, keys):
        keys["events"] = events
    if _has_long_wait(keys):
        keys["run.slots_per_frame"] = LONG_FRAME_SLOTS
        keys.pop("run.clock", None)
    if keys.get("channel.model") != "file":
        return RandomScenario(keys)
    gains, keys["channel.axes"] = draw_gains(draws, keys)
    if "antenna" in keys["channel.axes"]:
        del keys["deployment.antennas"]
    return RandomScenario(keys, gains, pick(draws.of("the storage"), STORAGES))


def random_scenario(draws: Draws, folder: Path) -> RandomScenario:
    """A drawn scenario, nearly always without the keys that loading it would refuse."""
    scenario = draw_scenario(draws)
    if draws.of("keeping conflicts").random() < CONFLICT_CHANCE:
        return scenario
    while blamed := _blamed_key(scenario, folder):
        keys = {name: value for name, value in scenario.keys.items() if name != blamed}
        scenario = replace(scenario, keys=keys)
    return scenario


def _draw_keys(draws: Draws) -> dict[str, Any]:
    keys = {name: draw_value(all_keys()[name], draws.of(name), {}) for name in COUNTS}
    counts = {"ru": keys["deployment.rus"], "user": keys["deployment.users"]}
    other_chance = pick(draws.of("the chance of a key"), OTHER_CHANCES)
    if draws.of("an array").random() < ARRAY_CHANCE:
        keys["channel.model"] = "file"
    for key in plain_keys():
        if key.dotted in keys or key.dotted in FILE_NAMES:
            continue
        rng = draws.of(key.dotted)
        chance = OFTEN_CHANCE if key.dotted in OFTEN_SET else other_chance
        if key.dotted in SIZES or rng.random() < chance:
            is_trunks = key.dotted == TRUNKS
            keys[key.dotted] = (
                _draw_trunks(rng, counts["ru"]) if is_trunks else draw_value(key, rng, counts)
            )
    if "traffic.tdd" in keys:
        keys["run.slots_per_frame"] = 1
    return keys


def _draw_trunks(rng: np.random.Generator, rus: int) -> list[dict[str, Any]]:
    """Each has some of the RUs. Now and then two overlap, which is refused."""
    trunks = []
    for index in range(pick(rng, TRUNK_COUNTS)):
        behind = rng.permutation(rus)[: rng.integers(1, rus + 1)].tolist()
        trunk: dict[str, Any] = {"rus": behind} | pick(rng, [{}, {"name": f"<hop {index}>"}])
        for name in pick(rng, [["budget"], ["rate_mbps"], ["budget", "rate_mbps"]]):
            trunk[name] = draw_value(all_keys()[f"{TRUNKS}.{name}"], rng, {})
        trunks.append(trunk)
    return trunks


def _draw_events(draws: Draws, keys: dict[str, Any]) -> list[dict[str, Any]]:
    """Events at the run's start, at its end and in between."""
    frames = keys["run.drops"] * keys.get("run.frames_per_drop", 1)
    run_s = frames * keys["run.slots_per_frame"] * SLOT_S
    events = []
    for index in range(pick(draws.of("events"), EVENT_COUNTS)):
        rng = draws.of(f"the time and the link of event {index}")
        at_s = pick(rng, [0, run_s, *rng.uniform(0, run_s, 3).round(4).tolist()])
        link: dict[str, Any] = pick(rng, [{}, {"ru": int(rng.integers(keys["deployment.rus"]))}])
        if TRUNKS in keys and rng.random() < TRUNK_EVENT_CHANCE:
            link = {"trunk": pick(rng, Fronthaul(trunks=keys[TRUNKS]).trunk_names)}
        if changes := _draw_changes(draws, index):
            events.append({"at_s": at_s} | link | changes)
    return events


def _draw_changes(draws: Draws, index: int) -> dict[str, Any]:
    changes = {}
    for name in Event.model_fields:
        rng = draws.of(f"events.{index}.{name}")
        if name not in ("at_s", "ru", "trunk") and rng.random() < EVENT_KEY_CHANCE:
            # The key that an event changes has examples, which the event's own key lacks.
            key = all_keys().get(f"fronthaul.{name}", all_keys()[f"events.{name}"])
            [changes[name]] = each(draw_value(key, rng, {"ru": 1}), 1)
    return changes


def _has_long_wait(keys: dict[str, Any]) -> bool:
    tables = [keys, *keys.get("events", [])]
    times_ms = [value for table in tables for name, value in table.items() if name.endswith("_ms")]
    return any(max(each(value, 1)) > LONG_WAIT_MS for value in times_ms)


def _blamed_key(scenario: RandomScenario, folder: Path) -> str | None:
    """A key for which the scenario would be refused, and which it can do without."""
    keys = scenario.keys
    # These two are refused only when the run starts.
    if keys.get("run.clock") == "realtime":
        return "run.clock"
    if "compression.options" in keys and not is_own(keys.get("compression.codec")):
        return "compression.options"
    overrides, channels = scenario.arguments(folder)
    try:
        fronthaul.load_scenario(None, with_channels(None, overrides, channels, None))
    except fronthaul.InputError as refusal:
        needed = {*SIZES, *FILE_NAMES}
        if scenario.gains is not None:
            needed.add("channel.model")
        return _first_named(str(refusal), [name for name in keys if name not in needed])
    except Exception:
        return None  # The run will meet the same crash, and it is counted there.
    return None


def _first_named(message: str, names: list[str]) -> str | None:
    """The first key that a message names in full, or failing that without its section."""
    words = re.findall(r"\w+(?:\.[^\W\d]\w*)*", message)
    in_full = [word for word in words if word in names]
    by_last_part = [name for word in words for name in names if name.endswith(f".{word}")]
    return next(iter(in_full + by_last_part), None)
