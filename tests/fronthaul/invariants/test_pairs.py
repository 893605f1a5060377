"""The fixed scenarios cover what they claim to."""

import pytest

from fronthaul.advice import warnings_for
from tests.fronthaul.invariants.extend_pairs import completed, extended
from tests.fronthaul.invariants.key_values import VALUES, load
from tests.fronthaul.invariants.pairs import (
    SCENARIOS,
    all_pairs,
    cannot_occur,
    keys_of,
    missing_pairs,
)

EXTEND = "Run python -m tests.fronthaul.invariants.extend_pairs."


def test_every_key_has_values_to_try():
    assert [name for name, values in VALUES.items() if not values] == []


def test_every_pair_of_values_that_can_occur_is_in_a_scenario():
    missing = sorted(missing_pairs(SCENARIOS))
    assert not missing, f"{len(missing)} pairs are missing, such as {missing[0]}. {EXTEND}"


@pytest.mark.usefixtures("no_check_of_snrs")
def test_every_value_is_in_a_scenario_where_its_key_is_not_idle():
    effective = []
    for keys in SCENARIOS:
        warned = " ".join(warnings_for(load(keys)))
        effective += [item for item in keys.items() if f"{item[0]} has no effect" not in warned]
    tried = [(name, value) for name, values in VALUES.items() for value in values]
    # Equal weights are never of use, and these scenarios have too few sites to wrap around.
    always_idle = [("deployment.user_weights", [2, 2, 2, 2]), ("deployment.wrap_around", True)]
    assert [item for item in tried if item not in effective] == always_idle


@pytest.mark.long
def test_a_pair_that_cannot_occur_is_refused_whatever_is_added_to_it():
    excluded = [keys_of(pair) for pair in sorted(all_pairs()) if cannot_occur(pair)]
    assert {"channel.model": None, "channel.delay_spread_ns": 400} in excluded
    assert [keys for keys in excluded if completed(keys) is not None] == []


@pytest.mark.long
def test_a_new_key_joins_without_changing_the_values_of_the_others(monkeypatch):
    monkeypatch.setattr("tests.fronthaul.invariants.extend_pairs.PASSES", 1)
    new = "deployment.downtilt_deg"
    before = [{name: value for name, value in keys.items() if name != new} for keys in SCENARIOS]
    assert missing_pairs(before)
    after = extended(before)
    assert not missing_pairs(after)
    for old_keys, new_keys in zip(before, after, strict=False):
        assert {name: value for name, value in new_keys.items() if name != new} == old_keys
