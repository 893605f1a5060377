"""A random value for any key, from its entry in the key table."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bench.random_scenarios.draws import pick
from common.scenario.key_table import Key, Schema, choices, forms

SMALL_VALUES: dict[str, list[Any]] = {
    "deployment.rus": [1, 1, 2, 2, 3, 3, 4, 7],
    "deployment.antennas": [1, 1, 2, 2, 4, 4, 5, 8],
    "deployment.users": [1, 1, 2, 3, 4, 7],
    "run.drops": [1, 2],
    "run.frames_per_drop": [1, 1, 2, 3, 6],
    "run.slots_per_frame": [1, 2, 3, 6],
    "run.prbs": [1, 2, 3, 5],
    "run.bandwidth_mhz": [5],
    "run.threads": [1, 2, 3],
}
"""These keys set the amount of work, so they take only small values."""
OWN_STAGES = {
    "compression.codec": ["examples.mu_law:MuLaw"],
    "compression.transform": ["examples.hadamard:hadamard", "examples.nearest_users:rows"],
    "compression.allocator": ["examples.my_allocator:allocate"],
    "compression.receiver": [
        "examples.zero_forcing:zero_forcing",
        "examples.user_centric:receiver",
    ],
}
FREE_VALUES: dict[str, list[Any]] = {
    "compression.options": [{"mu": 255}, {"peak": 1.5}],
    "compression.designer": ["examples.trained_designer:rows"],
    "sweep.vary": [{"seed": [1, 2]}],
    "traffic.path": ["grants.csv"],
}
"""The schema does not say what these keys may hold."""
EXTREME_CHANCE = 0.2
"""The chance that a number is at one end of its range."""
NEAR_OPEN_END = 1e-6
"""How far inside a range the extreme lies, if the end itself is not allowed."""
NO_END = 1_000_000
"""The extreme of a range that has no end."""
MOST_ENTRIES = 4
"""Of a list that has neither one entry for each RU nor one for each user."""


def draw_value(key: Key, rng: np.random.Generator, counts: Mapping[str, int]) -> Any:
    """A value that is valid by itself. counts: of the RUs and of the users, as "ru" and "user"."""
    if key.dotted in FREE_VALUES:
        return pick(rng, FREE_VALUES[key.dotted])
    if key.dotted in OWN_STAGES:
        built_in = choices(key.schema) or key.schema["examples"]
        return pick(rng, [*built_in, *OWN_STAGES[key.dotted]])
    form = pick(rng, forms(key.schema))
    if form.get("type") != "array":
        return _draw_entry(key, form, rng)
    per = key.declared.per
    length = counts[per] if per else rng.integers(1, MOST_ENTRIES + 1)
    return [_draw_entry(key, form["items"], rng) for _ in range(length)]


def _draw_entry(key: Key, form: Schema, rng: np.random.Generator) -> Any:
    if key.dotted in SMALL_VALUES:
        return pick(rng, SMALL_VALUES[key.dotted])
    if fixed := choices(form):
        return pick(rng, fixed)
    if "prefixItems" in form:
        return [_draw_entry(key, part, rng) for part in form["prefixItems"]]
    if form["type"] == "boolean":
        return pick(rng, [False, True])
    if form["type"] in ("integer", "number"):
        return _draw_number(key, form, rng)
    if examples := key.schema.get("examples"):
        return pick(rng, examples)
    raise ValueError(f"No value can be drawn for {key.dotted}. Declare it with examples.")


def _draw_number(key: Key, form: Schema, rng: np.random.Generator) -> float:
    """An end of the range, zero, one of the key's usual values, or a number near to one."""
    lowest, highest = _ends(form)
    usual = _usual_numbers(key)
    if rng.random() < EXTREME_CHANCE:
        number = pick(rng, [lowest, 0, highest])
    elif not usual:
        number = pick(rng, [-1, 1] if lowest < 0 else [1]) * _log_uniform(rng, 0.1, 300)
    elif rng.random() < 0.5:
        number = pick(rng, usual)
    elif key.name.endswith(("_db", "_dbm")):
        number = pick(rng, usual) + rng.uniform(-30, 30)
    else:
        number = pick(rng, usual) * _log_uniform(rng, 0.1, 4)
    if lowest < number < highest:
        number = round(number) if form["type"] == "integer" else float(f"{number:.3g}")
    return min(max(number, lowest), highest)


def _ends(form: Schema) -> tuple[float, float]:
    step = 1 if form["type"] == "integer" else NEAR_OPEN_END
    lowest, highest = form.get("minimum", -NO_END), form.get("maximum", NO_END)
    if "exclusiveMinimum" in form:
        lowest = form["exclusiveMinimum"] + step
    if "exclusiveMaximum" in form:
        highest = form["exclusiveMaximum"] - step
    return lowest, highest


def _usual_numbers(key: Key) -> list[float]:
    """The numbers other than zero in the key's default and in its examples."""
    entries: list[Any] = []
    for value in [key.schema.get("default"), *key.schema.get("examples", [])]:
        entries += value if isinstance(value, list) else [value]
    return [entry for entry in entries if isinstance(entry, int | float) and entry != 0]


def _log_uniform(rng: np.random.Generator, lowest: float, highest: float) -> float:
    return math.exp(rng.uniform(math.log(lowest), math.log(highest)))
