import math

import pytest

from common.errors import InputError
from fronthaul.advice import warnings_for
from fronthaul.loading import load_scenario, parse_setting
from fronthaul.results.folders import scenario_text
from tests.in_memory import small

FILE = """
[[fronthaul.trunks]]
rus = 2
budget = 5

[[Fronthaul.Trunks]]
name = 'East "1"'
rus = [4, 1, 2]
rate_mbps = 500

[fronthaul]
budget = 100

[[events]]
at_s = 0
trunk = 'East "1"'
down = true
"""


@pytest.fixture
def loaded(tmp_path):
    (tmp_path / "a.toml").write_text(FILE)
    return load_scenario(tmp_path / "a.toml")


def test_a_route_runs_from_the_widest_link_to_the_rus_own_in_whatever_order_trunks_are_listed(
    loaded,
):
    route = loaded.topology.route(2)
    assert [link.trunk for link in route] == [None, 'East "1"', "trunk0", None]
    assert [link.depth for link in route] == [0, 1, 2, 3]
    assert [link.rus for link in route[1:]] == [(1, 2, 4), (2,), (2,)]
    assert [link.is_shared for link in route] == [True, True, False, False]
    assert [len(loaded.topology.route(ru)) for ru in range(7)] == [2, 3, 4, 2, 3, 2, 2]


def test_a_saved_scenario_keeps_its_trunks(loaded, tmp_path):
    (tmp_path / "b.toml").write_text(scenario_text(loaded))
    assert load_scenario(tmp_path / "b.toml").topology == loaded.topology


def test_an_override_changes_one_key_of_a_trunk_or_replaces_the_list(loaded):
    changed = load_scenario(loaded, dict([parse_setting("fronthaul.trunks.1.budget=40")]))
    assert [trunk.budget for trunk in changed.topology.trunks] == [5, 40]
    for overrides in (
        dict([parse_setting("fronthaul.trunks=[{rus=[3], rate_mbps=9}]")]),
        {"fronthaul": {"trunks": [{"rus": [3], "rate_mbps": 9}]}},
    ):
        [trunk] = load_scenario(loaded, overrides | {"events": None}).topology.trunks
        assert (trunk.rus, trunk.budget, trunk.rate_bps) == ((3,), None, 9e6)


def test_the_most_bits_on_a_link_follow_from_the_budgets_around_it_and_behind_it():
    trunks = [{"rus": [0, 1], "budget": 25}, {"rus": [1], "budget": 4}]
    links = {"constraint": "per-ru", "budget": [30, 7, 11], "trunks": trunks}
    topology = small(fronthaul=links).topology
    assert [topology.most_bits(link) for link in topology.links] == [25, 4, 25, 4, 11]
    topology = small(fronthaul={"budget": "auto", "rate_mbps": 9, "trunks": trunks}).topology
    assert topology.most_bits(topology.pipe) == math.inf


@pytest.mark.parametrize(
    ("budget", "trunk", "follows"),
    [(48, {}, True), (48, {"budget": 9}, False), ("auto", {"budget": 9}, True)],
)
def test_a_trunk_follows_its_rate_unless_all_budgets_are_fixed(budget, trunk, follows):
    trunks = [{"rus": [0, 1, 2], "rate_mbps": 5} | trunk]
    [link] = small(fronthaul={"budget": budget, "trunks": trunks}).topology.trunks
    assert link.follows_rate == follows


def test_a_fixed_width_sets_every_links_budget_by_the_rows_behind_it():
    scenario = small(
        deployment__antennas=[2, 3, 5],
        compression={"codec": "bfp", "scaling": "fitted", "mantissa_bits": 3},
        fronthaul={"constraint": "per-ru", "trunks": [{"rus": [0, 2], "rate_mbps": 9}]},
    )
    assert [link.budget for link in scenario.topology.links] == [42, 12, 18, 30]
    assert not any(link.follows_rate for link in scenario.topology.links)


EAST = {"name": "east", "rus": [0, 1], "budget": 9}


@pytest.mark.parametrize(
    ("trunks", "keys", "words"),
    [
        ([EAST, EAST | {"name": "west", "rus": [1, 2]}], {}, '"east" and "west" both carry RU 1'),
        ([EAST, EAST], {}, 'Two trunks are called "east"'),
        ([EAST | {"rus": [3]}], {}, "trunks.0.rus has 3 but deployment.rus is 3"),
        ([EAST | {"rus": [1, 1]}], {}, "repeats 1"),
        ([EAST | {"rus": []}], {}, r"trunks.0.rus is \[\]"),
        ([{"budget": 9}], {}, "trunks.0.rus is missing"),
        ([{"rus": [1]}], {}, "trunks.0 limits nothing"),
        ([{"rus": [1], "rate": 9}], {}, r"Did you mean fronthaul.trunks.0.rate_mbps\?"),
        ([EAST | {"name": "2"}], {}, "cannot be a number"),
        ([EAST | {"name": "a\nb"}], {}, "on one line"),
        ([[1, 2]], {}, r"under \[\[fronthaul.trunks\]\]"),
        ([EAST], {"fronthaul__budget": "auto"}, "RU 2 is behind no trunk"),
        ([EAST], {"events": [{"at_s": 0, "trunk": "eats", "loss": 1}]}, 'Did you mean "east"'),
        ([], {"events": [{"at_s": 0, "trunk": "east", "loss": 1}]}, "The scenario has no"),
        ([EAST], {"events": [{"at_s": 0, "trunk": "east", "ru": 0, "loss": 1}]}, "both an RU"),
        ([EAST], {"events": [{"at_s": 0, "trunk": "east"}]}, "changes nothing"),
    ],
)
def test_a_wrong_trunk_is_refused_in_one_line(trunks, keys, words):
    with pytest.raises(InputError, match=words) as refusal:
        small(fronthaul__trunks=trunks, **keys)
    assert len(str(refusal.value).splitlines()) == 1


@pytest.mark.usefixtures("no_check_of_snrs")
def test_a_trunks_budget_is_idle_at_a_fixed_width_and_too_much_for_a_slow_trunk():
    compression = {"codec": "bfp", "mantissa_bits": 2}
    [idle] = warnings_for(
        small(fronthaul={"trunks": [EAST], "budget": None}, compression=compression)
    )
    assert idle.startswith("fronthaul.trunks.0.budget has no effect")
    [overload] = warnings_for(small(fronthaul__trunks=[EAST | {"rate_mbps": 3}]))
    # 9 bits on 3,360 REs, and for each of two RUs 201 bytes of headers and a sixth of a report.
    assert 'needs 3.41 Mbit/s with overhead, but the trunk "east" carries 3 Mbit/s' in overload
