import copy

import numpy as np
import pytest

import fronthaul
from bench import random_runs
from bench.random_scenarios import generator
from bench.random_scenarios.draws import Draws
from bench.random_scenarios.endings import ending_of, run_random
from bench.random_scenarios.generator import RandomScenario, draw_scenario
from bench.random_scenarios.sanity import insane_figures
from common.scenario.key_table import TRUNKS, all_keys, plain_keys
from tests.in_memory import small

pytestmark = pytest.mark.usefixtures("kernels_load_when_first_used")


@pytest.mark.long
@pytest.mark.parametrize("first", range(0, 60, 15))
def test_random_scenarios_end_in_a_sane_result_or_a_refusal_and_most_in_a_result(first):
    verdicts = []
    for number in range(first, first + 15):
        ending = run_random(draws := Draws(1, number))
        assert not ending.is_fault, random_runs.reproduction(draws, ending)
        verdicts.append(ending.verdict)
    assert verdicts.count("result") > verdicts.count("refusal")


def test_every_key_is_drawn_and_each_value_is_valid_by_itself(tmp_path):
    drawn = set()
    for number in range(100):
        (folder := tmp_path / str(number)).mkdir()
        keys = dict(draw_scenario(Draws(0, number)).arguments(folder)[0])
        for event in keys.pop("events", []):
            keys |= {f"events.{name}": value for name, value in event.items()}
        for trunk in keys.get(TRUNKS, []):
            keys |= {f"{TRUNKS}.{name}": value for name, value in trunk.items()}
        assert [name for name, value in keys.items() if all_keys()[name].fault(value)] == []
        drawn |= keys.keys()
    assert drawn == all_keys().keys()


def test_adding_a_key_changes_the_value_of_no_other(monkeypatch):
    with_key = [draw_scenario(Draws(0, number)).keys for number in range(20)]
    assert any("seed" in keys for keys in with_key)
    fewer = [key for key in plain_keys() if key.dotted != "seed"]
    monkeypatch.setattr(generator, "plain_keys", lambda: fewer)
    for number, keys in enumerate(with_key):
        keys.pop("seed", None)
        assert draw_scenario(Draws(0, number)).keys == keys


@pytest.fixture(scope="module")
def sound_result():
    return fronthaul.run(small(run__frames_per_drop=2))


@pytest.mark.parametrize(
    ("table", "name", "value", "kind"),
    [
        ("summary", "sum_ccmi", np.nan, "sum_ccmi is not finite"),
        ("summary", "sum_gmi", 33.0, "The GMI is above the bound"),
        ("summary", "payload_bits_per_re", 48.1, "The payload is more than was allocated"),
        ("users", "sinr_db", np.full(8, np.inf), "A user's sinr_db is not finite"),
        ("users", "gmi", np.full(8, -0.1), "A user's GMI is negative"),
        ("links", "payload_bytes", np.full(6, 6721), "The payload is over the budget"),
    ],
)
def test_a_spoiled_figure_is_found(sound_result, table, name, value, kind):
    assert list(insane_figures(sound_result)) == []
    spoiled = copy.deepcopy(sound_result)
    getattr(spoiled, table)[name] = value
    assert {found for found, _ in insane_figures(spoiled)} == {kind}


def test_a_refusal_is_no_fault(tmp_path):
    ending = ending_of(RandomScenario({"deployment.rus": 0}), tmp_path)
    assert (ending.verdict, ending.is_fault) == ("refusal", False)


def test_the_command_counts_crashes_by_kind_and_shows_one_of_each(monkeypatch, capsys):
    monkeypatch.setattr("fronthaul.api.load_scenario", lambda *_: 1 / 0)
    assert random_runs.main(["3", "--seed", "5", "--first", "8"]) == 1
    printed = capsys.readouterr().out
    assert printed.count("python -m bench.random_runs 1 --seed 5 --first") == 1
    last_line = " ".join(printed.splitlines()[-1].split())
    assert last_line == "ZeroDivisionError in run of fronthaul/api.py 3"
