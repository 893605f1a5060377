"""The fixed scenarios that cover every pair of values, and the pairs that cannot occur.

A choice is a key with one of its values, as JSON text. Leaving the key out is a choice too.
"""

import json
from itertools import combinations
from pathlib import Path

from common.scenario.key_table import all_keys, refused_keys
from common.scenario.sections import ChannelSettings
from tests.fronthaul.invariants.key_values import VALUES

SCENARIOS_FILE = Path(__file__).with_name("pair_scenarios.jsonl")
SCENARIOS = [json.loads(line) for line in SCENARIOS_FILE.read_text().splitlines()]
"""Each holds the keys in which it differs from BASE. extend_pairs.py adds to them."""
SLOWEST_KEYS = {"compression.objective", "run.prbs"}
SPARSE = [keys for keys in SCENARIOS if 8 <= len(keys) <= 24 and SLOWEST_KEYS.isdisjoint(keys)]
"""The scenarios that are quick enough to be varied in many ways."""

ANY = "any value"
PLACE_KEYS = [name for name in VALUES if all_keys()[name].declared.part in ("places", "buildings")]
OTHER_TRANSFORMS = [name for name in VALUES["compression.transform"] if name != "local-mmse"]
EXCLUSIONS = [
    ({"deployment.modulations": ANY}, {"deployment.user_modulations": ANY}),
    ({"deployment.modulations": [[16, "gaussian"]]}, {"coding.code": ANY}),
    ({"deployment.sectors": [3]}, {"deployment.rus": [1, 2]}),
    ({"deployment.wrap_around": ANY}, {"deployment.rus": [2], "deployment.layout": [None]}),
    ({"channel.pilots": ANY}, {"channel.speed_kmh": ANY, "channel.resolution": ["re"]}),
    ({"compression.transform": ["designed"]}, {"compression.allocator": ANY}),
    ({"control.channel_from": ["pilots"]}, {"channel.pilots": ANY}),
    ({"control.channel_from": ["pilots"]}, {"channel.csi": [None, "perfect"]}),
    ({"control.channel_from": ["sinr"]}, {"compression.transform": [None, *OTHER_TRANSFORMS]}),
    ({"fronthaul.trunks": ANY}, {"deployment.rus": [1, 2]}),
    ({"traffic.tdd": ANY}, {"run.slots_per_frame": ANY}),
    ({"fronthaul.budget": ["auto"]}, {"fronthaul.rate_mbps": [None]}),
    ({"channel.mean_snr_db": ANY}, dict.fromkeys(["deployment.p0_dbm", *PLACE_KEYS], ANY)),
]
"""No value on the left can stand beside one on the right. None is the key left out."""
MODELS = [ChannelSettings().model, *VALUES["channel.model"]]
REFUSED_BY_MODEL = {model: {key.dotted for key in refused_keys(model)} for model in MODELS}


def lightened(number):
    """A scenario for tests that run it many times. Only one in eight keeps its slowest keys."""
    keys = SCENARIOS[number]
    if number % 8 == 0:
        return keys
    return {name: keys[name] for name in keys if name not in SLOWEST_KEYS}


def choices_in(keys):
    return [(name, json.dumps(keys.get(name))) for name in sorted(VALUES)]


def pairs_in(keys):
    return set(combinations(choices_in(keys), 2))


def keys_of(pair):
    """The pair as keys, in which None is a key left out."""
    return {name: json.loads(text) for name, text in pair}


def all_pairs():
    choices = [(name, json.dumps(one)) for name in sorted(VALUES) for one in [None, *VALUES[name]]]
    return {(first, second) for first, second in combinations(choices, 2) if first[0] != second[0]}


def missing_pairs(scenarios):
    """The pairs that can occur, but are in none of the scenarios."""
    absent = all_pairs().difference(*map(pairs_in, scenarios))
    return {pair for pair in absent if not cannot_occur(pair)}


def cannot_occur(pair):
    """Whether the pair is excluded, or there is no channel model that takes both of its keys."""
    keys = keys_of(pair)
    if any(_has_one_of(keys, left) and _has_one_of(keys, right) for left, right in EXCLUSIONS):
        return True
    models = [keys["channel.model"] or MODELS[0]] if "channel.model" in keys else MODELS
    stated = {name for name, value in keys.items() if value is not None}
    return all(stated & REFUSED_BY_MODEL[model] for model in models)


def _has_one_of(keys, values_by_key):
    for name in keys.keys() & values_by_key.keys():
        values = VALUES[name] if values_by_key[name] == ANY else values_by_key[name]
        if keys[name] in values:
            return True
    return False
