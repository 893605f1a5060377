"""Beside any other keys too, a key has an effect exactly where it gets no warning."""

import numpy as np
import pytest

import fronthaul
from bench.random_scenarios.sanity import insane_figures
from common.scenario.key_table import all_keys
from tests.fronthaul.invariants.figures import ONE_SHORT_DROP, observe
from tests.fronthaul.invariants.key_needs import LIMITS_REACHED, contrast_to, needs_of
from tests.fronthaul.invariants.key_values import (
    VALUES,
    changed,
    is_valid,
    load,
    on_ideal_links,
    run,
    with_roles,
)
from tests.fronthaul.invariants.pairs import SPARSE, lightened

pytestmark = pytest.mark.long
DENSE = range(24)
"""The first scenarios set the most keys, and hold most of the pairs."""
SETTINGS = [changed(on_ideal_links(keys), "traffic.load", None) for keys in SPARSE]
SETTINGS += [with_roles(keys, "method") for keys in SETTINGS]
"""The links are ideal and the load is full, since hardly any key has an effect where no frame
arrives or nobody sends. A key that contradicts the air of every scenario is tried beside their
methods alone."""


def is_idle(name, keys):
    scenario = load(ONE_SHORT_DROP | keys)
    return any(test(scenario) for test in all_keys()[name].idle.values())


@pytest.mark.parametrize("number", DENSE)
def test_the_keys_that_are_said_to_have_no_effect_have_none(number, observed):
    keys = fewer = lightened(number)
    # One at a time, since one idle key may be what leaves another idle.
    for name in keys:
        if all_keys()[name].idle and is_idle(name, fewer) and is_valid(changed(fewer, name, None)):
            fewer = changed(fewer, name, None)
    assert observed(fewer).figures == observed(keys).figures, keys.keys() - fewer.keys()


@pytest.mark.parametrize("number", DENSE)
def test_the_bound_depends_on_the_air_alone_and_only_noise_passes_it(number, observed):
    keys = lightened(number)
    ample = with_roles(keys, "air", "coding") | {"fronthaul.budget": 300}
    bounds = [observed(each).result.frames["upper_bound"] for each in (keys, ample)]
    np.testing.assert_array_equal(*bounds)
    # With so many bits the GMI is at the bound. More samples leave less room for noise.
    assert list(insane_figures(run(changed(ample, "coding.code", None)))) == []


@pytest.mark.parametrize("name", VALUES)
def test_a_changed_key_changes_the_result_or_is_named(name, observed):
    for value in VALUES[name]:
        if (keys := setting_for(name, value)) is None:
            assert value == [2, 2, 2, 2], "Only equal weights are idle everywhere."
            continue
        before = observed(changed(keys, name, contrast_to(name, value)))
        after = observe(changed(keys, name, value))
        assert after.figures != before.figures or name in after.warned, f"{value} beside {keys}"


@pytest.mark.parametrize("model", VALUES["channel.model"])
def test_no_channel_model_ignores_a_key_without_naming_it(model, observed):
    for name, values in with_roles(VALUES, "air").items():
        before = needs_of(name) | {"channel.model": model, "run.slots_per_frame": 2}
        after = before | {name: values[-1]}
        if name.startswith(("deployment.", "channel.")) and after != before and is_valid(after):
            found = observe(after)
            assert found.figures != observed(before).figures or found.calls_idle(name), name


def setting_for(name, value):
    """The keys of the first scenario in which this value is valid and gets no warning."""
    for needs in (LIMITS_REACHED.get(name, {}), needs_of(name)):
        for setting in SETTINGS:
            keys = setting | needs
            contrast = changed(keys, name, contrast_to(name, value))
            try:
                if not is_idle(name, changed(keys, name, value)) and is_valid(contrast):
                    return keys
            except fronthaul.InputError:
                continue
    return None
