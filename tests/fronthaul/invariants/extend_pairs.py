"""Extend the fixed scenarios to a new key or value.

    python -m tests.fronthaul.invariants.extend_pairs

A new key is fitted into the scenarios that there are, and more scenarios are added for the pairs
that are still missing. No key that a scenario already has is changed.
"""

import json
import math
import random
from itertools import combinations

import fronthaul
from fronthaul.advice import warnings_for
from tests.fronthaul.invariants.key_values import VALUES, is_valid, load
from tests.fronthaul.invariants.pairs import (
    SCENARIOS,
    SCENARIOS_FILE,
    choices_in,
    keys_of,
    missing_pairs,
    pairs_in,
)

MOST_ADDED = 3
"""How many more keys a pair may need to be valid."""
PASSES = 2
"""How often each key of a scenario is reconsidered."""
SLOW_KEYS = {"compression.objective": 0.5, "run.prbs": 0.9, "channel.speed_kmh": 0.9}
"""These slow a run down, so the gain of a scenario that sets one is multiplied by its factor."""
LATE_FRAMES = ("cannot be on time", "Expect late")


def stated(keys):
    return {name: keys[name] for name in VALUES if keys.get(name) is not None}


def completed(keys, most_added=MOST_ADDED):
    """The keys with any others that they need to be valid, or None if there are no such others."""
    try:
        load(stated(keys))
    except fronthaul.InputError as refusal:
        first_problem = str(refusal).splitlines()[0]
    else:
        return stated(keys)
    if most_added == 0:
        return None
    named = [name for name in VALUES if name.rpartition(".")[2] in first_problem]
    if "deployment.wrap_around" in named:
        named += ["deployment.rus", "deployment.layout", "deployment.sectors"]
    for name in named:
        for value in [] if name in keys else VALUES[name]:
            if found := completed(keys | {name: value}, most_added - 1):
                return found
    return None


def effective_pairs_in(keys):
    """The pairs in which neither key is idle. There are none if the frames do not get through."""
    warned = " ".join(warnings_for(load(keys)))
    if any(words in warned for words in LATE_FRAMES):
        return set()
    idle = {name for name in keys if f"{name} has no effect" in warned}
    effective = [(name, text) for name, text in choices_in(keys) if name not in idle]
    return set(combinations(effective, 2))


class Coverage:
    """Every pair must occur. Where there is a choice, it should also occur with an effect."""

    def __init__(self, scenarios):
        self.missing = missing_pairs(scenarios)
        self._effective = set().union(*map(effective_pairs_in, scenarios))

    def gain(self, keys):
        new = len(pairs_in(keys) & self.missing) + len(effective_pairs_in(keys) - self._effective)
        return new * math.prod(factor for name, factor in SLOW_KEYS.items() if name in keys)

    def add(self, keys):
        self.missing -= pairs_in(keys)
        self._effective |= effective_pairs_in(keys)


def improved(keys, free_names, coverage, rng):
    """The keys after a greedy search for the best values of `free_names`."""
    best_gain = coverage.gain(keys)
    for _ in range(PASSES):
        for name in rng.sample(free_names, len(free_names)):
            for value in [None, *VALUES[name]]:
                tried = stated(keys | {name: value})
                if tried != keys and is_valid(tried) and (gain := coverage.gain(tried)) > best_gain:
                    keys, best_gain = tried, gain
    return keys


def extended(scenarios):
    rng = random.Random(0)
    # A key or a value that is no longer declared is left out.
    scenarios = [
        {name: value for name, value in keys.items() if value in VALUES.get(name, [])}
        for keys in scenarios
    ]
    new_names = [name for name in VALUES if not any(name in keys for keys in scenarios)]
    coverage = Coverage(scenarios)
    for number, keys in enumerate(scenarios):
        scenarios[number] = improved(keys, new_names, coverage, rng)
        coverage.add(scenarios[number])
    # The pairs in which a new key is left out may have gone from some of the scenarios.
    coverage = Coverage(scenarios)
    while coverage.missing:
        pair = keys_of(rng.choice(sorted(coverage.missing)))
        if (keys := completed(pair)) is None:
            raise SystemExit(f"No valid scenario has {pair}. Add that to EXCLUSIONS in pairs.py.")
        scenarios.append(improved(keys, [n for n in VALUES if n not in pair], coverage, rng))
        coverage.add(scenarios[-1])
        print(f"{len(scenarios)} scenarios, and {len(coverage.missing)} pairs missing", flush=True)
    return scenarios


if __name__ == "__main__":
    SCENARIOS_FILE.write_text("".join(f"{json.dumps(keys)}\n" for keys in extended(SCENARIOS)))
