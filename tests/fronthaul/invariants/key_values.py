"""The scenario that the invariants start from, and the values that they try for each key."""

from itertools import cycle, islice

import fronthaul
from common.scenario.key_table import all_keys, choices, plain_keys

BASE = {
    "deployment": {"rus": 3, "antennas": 4, "users": 4},
    "fronthaul": {"budget": 48},
    "run": {"drops": 3, "frames_per_drop": 3, "threads": 1},
}
SLOTS = "run.slots_per_frame"
SHORT = {"run.drops": 2, "run.slots_per_frame": 6}
"""For tests of exact equality, which need no more samples than this."""
SENSING = [{}, {"channel.csi": "pilots", "compression.covariance": "samples"}]
"""An RU that is told its channel, and one that estimates all that it knows."""

NOT_COMBINED = {
    *(key.dotted for key in plain_keys() if key.role == "host" or key.declared.part == "file"),
    *("deployment.site_positions", "deployment.user_positions", "run.bandwidth_mhz"),
    *("compression.options", "traffic.path"),
}
"""test_key_effects.py tries each of these, and the random scenarios of bench/ combine them."""
MORE_VALUES = {
    "compression.codec": ["examples.mu_law:MuLaw"],
    "compression.transform": ["tests.own_code:klt"],
    "compression.designer": ["tests.own_code:strongest_rows"],
    "compression.receiver": ["examples.zero_forcing:zero_forcing"],
}


def _values_of(key):
    """A key's examples, or else its fixed choices, without its default."""
    declared = key.schema.get("examples") or choices(key.schema)
    values = [value for value in declared if value not in (key.schema["default"], "file")]
    return values + MORE_VALUES.get(key.dotted, [])


VALUES = {key.dotted: _values_of(key) for key in plain_keys() if key.dotted not in NOT_COMBINED}


def with_roles(keys, *roles):
    """Those of the keys that have one of these roles."""
    return {name: value for name, value in keys.items() if all_keys()[name].role in roles}


def on_ideal_links(keys):
    """The keys other than those of the links. Links without a rate need a fixed budget."""
    kept = with_roles(keys, "air", "method", "coding")
    if kept.get("fronthaul.budget") == "auto":
        del kept["fronthaul.budget"]
    return kept


def changed(keys, name, value):
    """The keys with another value for one of them. None leaves that key as it is in BASE."""
    others = {other: kept for other, kept in keys.items() if other != name}
    return others if value is None else others | {name: value}


def overrides_of(keys):
    """The keys, with each list repeated or cut to have one entry for each RU or user."""
    counts = {
        "ru": keys.get("deployment.rus") or BASE["deployment"]["rus"],
        "user": keys.get("deployment.users") or BASE["deployment"]["users"],
    }
    overrides = dict(keys)
    # A test's own choice of a frame's length gives way to a TDD pattern, whose frames are slots.
    if keys.get("traffic.tdd") and keys.get(SLOTS) not in VALUES[SLOTS]:
        overrides.pop(SLOTS, None)
    for name, value in keys.items():
        per = all_keys()[name].declared.per if name in all_keys() else None
        if per and isinstance(value, list):
            overrides[name] = list(islice(cycle(value), counts[per]))
    return overrides


def load(keys):
    return fronthaul.load_scenario(BASE, overrides_of(keys))


def run(keys):
    return fronthaul.run(BASE, overrides_of(keys))


def is_valid(keys):
    try:
        load(keys)
    except fronthaul.InputError:
        return False
    return True
