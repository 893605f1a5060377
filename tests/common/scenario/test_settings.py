import numpy as np
import pytest

from common.scenario import settings as settings_module
from common.scenario.diagnostics import Diagnostic
from common.scenario.settings import Setting, Settings, flatten


def stated(*pairs):
    """Each key and its value on a line of its own."""
    settings = Settings("s.toml")
    settings.state(Setting(*pair, f"line {line}") for line, pair in enumerate(pairs, 1))
    return settings


def problems_of(*pairs):
    return [problem.text for problem in stated(*pairs).problems]


def test_an_empty_table_is_a_setting_and_a_table_within_itself_ends():
    assert list(flatten("run", {}, "here")) == [Setting("run", {}, "here")]
    endless = {}
    endless["again"] = endless
    [setting] = flatten("run", endless, "here")
    assert setting.key.startswith("run.again.again")


def test_a_section_may_be_repeated_and_a_key_may_not():
    assert problems_of(("run", {}), ("run.drops", 2), ("run", {}), ("run.drops", 3)) == [
        "run.drops is repeated (first at line 2). Keep only one."
    ]


def test_a_misspelt_key_hides_the_problems_of_the_meant_one_only_if_that_is_left_out():
    later = [Diagnostic("Too many drops.", ("run.drops",))]
    left_out, given = stated(("run.dorps", 2)), stated(("run.dorps", 2), ("run.drops", 3))
    left_out.add(later)
    given.add(later)
    assert (left_out.problems[1:], given.problems[1:]) == ([], later)


def test_an_implied_value_that_does_not_fit_is_blamed_on_its_source():
    settings = stated(("seed", 2), ("channel.mean_snr_db", 10))
    settings.imply({"channel.scale_db": 2000}, source="channel.mean_snr_db")
    [problem] = settings.problems
    assert (problem.place, problem.text) == (
        "line 2",
        "Going by channel.mean_snr_db, channel.scale_db is 2000. "
        "It must be a number from -1000 to 1000.",
    )


@pytest.mark.parametrize(
    ("key", "value", "is_refused"),
    [
        ("compression.options.weights", np.ones(6), False),
        ("compression.options.weights", [1] * 6, True),
        ("deployment.user_weights", np.ones(6), True),
        ("deployment.user_weights", [1] * 5, False),
        ("deployment.user_positions", [[1, 2], [3, 4]], True),
    ],
)
def test_only_an_options_array_may_have_very_many_values(monkeypatch, key, value, is_refused):
    monkeypatch.setattr(settings_module, "MOST_VALUES", 5)
    expected = [f"{key} has more than 5 values. Give fewer."] if is_refused else []
    assert problems_of((key, value)) == expected


def test_a_list_within_itself_has_too_many_values(monkeypatch):
    monkeypatch.setattr(settings_module, "MOST_VALUES", 5)
    endless = [1]
    endless.append(endless)
    assert problems_of(("seed", endless)) == ["seed has more than 5 values. Give fewer."]


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("sweep.vary.seed", [], "sweep.vary.seed is []. Give a list of the values to try."),
        ("events.1234567", {}, "events.1234567 is not a section."),
        ("run.drops", "many", 'run.drops is "many". Give a whole number from 1 to 10000000.'),
        ("run.timeout_s", "5 s", 'run.timeout_s is "5 s". Write no unit.'),
        ("deployment.sectors", "3 x", 'deployment.sectors is "3 x". Give 1 or 3.'),
    ],
)
def test_a_refusal_gives_only_the_advice_that_applies(key, value, words):
    [text] = problems_of((key, value))
    assert text.startswith(words)
