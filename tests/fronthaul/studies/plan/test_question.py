import pytest

from common.errors import InputError
from fronthaul.loading import load_scenario
from fronthaul.studies.plan.question import (
    USUAL_SHARE,
    ThroughputTarget,
    ask,
    divide_drops,
    target_of,
    warn_of_what_is_left_out,
)
from tests.fronthaul.studies.plan.networks import with_subcarriers

TINY = {"deployment": {"rus": 2, "antennas": [2, 3], "users": 3}, "fronthaul": {"budget": 24}}
BFP9 = {"compression.codec": "bfp", "compression.mantissa_bits": 9, "fronthaul": None}
LOCAL = {"compression.transform": "local-mmse", "compression.rus_per_user": 1}
CODED = {"coding.code": "ldpc"}

pytestmark = pytest.mark.usefixtures("no_check_of_snrs")


def asked(keys=None, throughput_mbps=None):
    return ask(load_scenario(TINY, keys), None, USUAL_SHARE, 5, 1, None, throughput_mbps)


@pytest.mark.parametrize(
    ("keys", "total"),
    [
        ({"fronthaul.constraint": "per-ru", "fronthaul.budget": [10.5, 19.5]}, 30),
        ({"fronthaul.budget": 30 - 1e-9}, 30),
        (BFP9, 38 + 56),
        (BFP9 | LOCAL, 3 * 19),
    ],
    ids=["separate links", "rounding", "every antenna at 18.67 bits", "each user once"],
)
def test_the_total_is_by_default_what_the_scenario_sends(keys, total):
    assert asked(keys).total == total


def test_a_plan_for_a_share_leaves_out_the_code_and_takes_its_highest_modulations():
    coded, plain = asked(CODED), asked({"deployment.user_modulations": [256] * 3})
    assert coded.slices == plain.slices


def test_a_throughput_is_planned_with_the_code_on_fewer_and_longer_drops(caplog):
    question = asked(throughput_mbps=12)
    assert (question.target.mbps, question.target.coded.run.frames_per_drop) == (12, 25)
    assert (question.fitted_drops, question.scored_drops) == (range(12), range(12, 24))
    [warning] = caplog.messages
    assert "the plan sets run.frames_per_drop = 25" in warning


def test_a_throughput_keeps_stated_drops_and_those_of_a_file(tmp_path):
    run = target_of(load_scenario(TINY, {"run": {"drops": 5, "frames_per_drop": 40}}), 12).coded.run
    assert (run.drops, run.frames_per_drop) == (5, 40)
    assert target_of(load_scenario(with_subcarriers(tmp_path, 7, 1)), 12).coded.run.drops == 7


def test_a_throughput_is_a_share_of_the_reference_and_must_be_below_it():
    assert ThroughputTarget(12, None).share_of(48, "bound") == 0.25
    with pytest.raises(InputError, match=r"12 Mbit/s is beyond the bound of 11\.5 Mbit/s"):
        ThroughputTarget(12, None).share_of(11.5, "bound")


@pytest.mark.parametrize(
    ("keys", "keeps_code", "warns"),
    [(CODED, False, True), (CODED, True, False), ({}, False, False)],
)
def test_only_a_code_that_is_left_out_is_warned_of(caplog, keys, keeps_code, warns):
    warn_of_what_is_left_out(load_scenario(TINY, keys), keeps_code=keeps_code)
    assert ("leaves out the code" in caplog.text) == warns


def test_a_tdd_pattern_is_traffic_even_at_full_load():
    with pytest.raises(InputError, match="about a full carrier"):
        asked({"traffic.tdd": "DU"})


def test_a_drawn_channel_is_scored_on_as_many_drops_after_those_fitted_to():
    scenario = load_scenario(TINY, {"run": {"drops": 3, "first_drop": 10}})
    assert divide_drops(scenario) == (range(10, 13), range(13, 16))


def test_a_file_of_two_drops_is_too_short(tmp_path):
    with pytest.raises(InputError, match=r"run\.drops is 2, which leaves too few"):
        divide_drops(load_scenario(with_subcarriers(tmp_path, 2, 1)))


@pytest.mark.parametrize(
    ("shape", "fitted", "end", "warning"),
    [
        ((1, 120), 48, 96, "The 120 drops are subcarriers of only one placement of the users"),
        ((2, 8), 8, 16, "The 16 drops are subcarriers of only two placements of the users"),
        ((3, 8), 8, 24, None),
        ((30, 5), 50, 100, None),
    ],
)
def test_a_file_is_halved_between_placements_and_too_few_of_them_are_warned_of(
    tmp_path, caplog, shape, fitted, end, warning
):
    scenario = load_scenario(with_subcarriers(tmp_path, *shape))
    assert divide_drops(scenario) == (range(fitted), range(fitted, end))
    assert [one.partition(",")[0] for one in caplog.messages] == ([warning] if warning else [])
    assert all("cannot tell which split is better" in one for one in caplog.messages)
