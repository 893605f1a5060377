import json
from pathlib import Path

import pytest

from common.scenario.key_table import expected, find_key, nearest_key, plain_keys
from fronthaul.advice import warnings_for
from fronthaul.loading import bundled_scenarios, load_scenario
from tests.in_memory import run_cores, small

BFP9 = {"compression__codec": "bfp", "compression__mantissa_bits": 9}


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"deployment__user_weights": [1, 2, 3, 4], "compression__allocator": "rwf"}, "weights"),
        ({"compression__mantissa_bits": 9}, "compression.mantissa_bits"),
        (BFP9 | {"fronthaul__budget": 10}, "fronthaul.budget"),
        ({"compression__codec": "entropy", "compression__loading": 3}, "compression.loading"),
        (
            {"deployment": {"rus": 1, "layout": "square", "wrap_around": True}},
            "deployment.wrap_around",
        ),
        (
            {"deployment": {"antennas": 1, "bearing_deg": 40}, "fronthaul__budget": 12},
            "bearing_deg",
        ),
        ({"channel__model": "local-scattering", "deployment__carrier_ghz": 2}, "carrier_ghz"),
        ({"events": [{"at_s": 9, "down": True}]}, "events.0"),
    ],
)
def test_a_key_without_effect_is_named(keys, named):
    [warning] = warnings_for(small(**keys))
    assert f"{named} has no effect" in warning


@pytest.mark.usefixtures("no_check_of_snrs")
@pytest.mark.parametrize("name", bundled_scenarios())
def test_no_bundled_scenario_has_an_idle_key(name):
    assert not any("no effect" in warning for warning in warnings_for(load_scenario(name)))


def test_full_reports_that_eat_an_automatic_budget_are_pointed_out():
    keys = {"fronthaul.budget": "auto", "fronthaul.rate_mbps": 35}
    [warning] = warnings_for(load_scenario(None, keys))
    assert "31% of the links' rate" in warning
    assert warnings_for(load_scenario(None, keys | {"control.reports": "compact"})) == []


@pytest.mark.parametrize(("streams", "idle"), [(None, True), (1, False)])
def test_the_stacked_receiver_is_idle_only_where_every_row_has_bits(streams, idle):
    keys = BFP9 | {
        "compression__transform": "klt",
        "compression__streams": streams,
        "fronthaul__budget": None,
    }
    active, stacked = (small(compression__receiver=name, **keys) for name in ("active", "stacked"))
    assert any("receiver has no effect" in text for text in warnings_for(stacked)) == idle
    assert (run_cores(active).gmi == run_cores(stacked).gmi).all() == idle


@pytest.mark.parametrize(("release", "folder"), [(1, "format-1/run"), (2, "release-2/coded-run")])
def test_each_key_states_the_release_that_added_it(release, folder):
    saved = json.loads(
        (Path(__file__).parents[2] / "fixtures" / folder / "summary.json").read_text()
    )
    for key in plain_keys():
        section = saved["scenario"].get(key.dotted.partition(".")[0], {})
        assert (key.dotted == "seed" or key.name in section) == (key.declared.release <= release)


@pytest.mark.parametrize(
    ("key", "value", "fault"),
    [
        ("deployment.user_weights", [2, -1, 3], "has -1 as entry 2 of 3"),
        ("run.drops", [2, 3], "is [2, 3]"),
    ],
)
def test_a_fault_names_an_entry_only_where_a_list_is_allowed(key, value, fault):
    assert find_key(key).fault(value) == fault


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("events.3.at", "events.3.at_s"),
        ("events.3.rus", "events.3.ru"),
        ("events.3.name", "fronthaul.trunks.0.name"),
        ("deployment.dbm", "deployment.p0_dbm"),
        ("air.share", "deployment.indoor_share"),
    ],
)
def test_an_unknown_key_leads_to_the_likeliest_one(typed, meant):
    assert nearest_key(typed) == meant


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("deployment.antennas", "a whole number from 1 to 1024, or a list of such"),
        ("deployment.user_weights", "a list, each entry a number from 0 to 1000000"),
    ],
)
def test_what_a_key_takes_is_put_in_words(key, words):
    assert expected(find_key(key).schema) == words
