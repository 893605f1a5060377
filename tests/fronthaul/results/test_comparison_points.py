import pytest

from fronthaul.metrics.intervals import Estimate
from fronthaul.results.comparison_points import FailedSetting, Measured, frontier, in_words

BUDGET = "fronthaul.budget"


def measured(keys, cost, share, **others):
    return Measured("m", keys, cost - 5, cost, 10 * share, Estimate(share, 0.01), **others)


@pytest.mark.parametrize(
    ("keys", "text"),
    [
        ({BUDGET: 56, "control.loop": "ahead"}, "a budget of 56, ahead"),
        ({BUDGET: 56, "control.loop": "same-frame", "scaling": "common"}, "a budget of 56"),
        ({"streams": 1, "mantissa_bits": 4, "scaling": "fitted"}, "1 stream, BFP4, fitted"),
        (
            {"rus_per_user": 2, "margin_db": 12, "mantissa_bits": 5, "widths": "mcs"},
            "2 RUs per user, within 12 dB, BFP5 by MCS",
        ),
        (
            {"mantissa_bits": 9, "widths": "modulation", "format": "block-scaling"},
            "BFP9 by modulation, block scaling",
        ),
        ({"mantissa_bits": 9, "channel_from": "sinr"}, "BFP9, SINRs"),
        ({"mantissa_bits": 9, "channel_from": "pilots", "loop": "ahead"}, "BFP9, pilots"),
    ],
)
def test_a_setting_is_told_by_what_sets_it_apart(keys, text):
    assert in_words(keys) == text


def test_separate_links_set_the_cost_in_place_of_the_wire():
    assert measured({}, 100, 0.9).cost == 100
    assert measured({}, 100, 0.9, links_bits_per_re=130).cost == 130


def test_of_two_equal_costs_only_the_better_is_on_the_frontier():
    worse, better = measured({}, 100, 0.8), measured({}, 100, 0.9)
    assert frontier([worse, better]) == [better]


@pytest.mark.parametrize(
    ("keys", "cost", "share", "might_beat"),
    [
        ({BUDGET: 60}, 70, 0.85, False),  # A larger one falls short.
        ({BUDGET: 60}, 70, 0.95, True),
        ({BUDGET: 40}, 45, 0.85, True),
        ({BUDGET: 40}, 65, 0.85, False),  # A smaller one already costs too much.
        ({BUDGET: 60, "compression.streams": 2}, 70, 0.85, True),
        ({}, 70, 0.85, True),
    ],
)
def test_only_its_own_family_can_rule_out_a_failed_setting(keys, cost, share, might_beat):
    failed = FailedSetting("m", {BUDGET: 50}, "No.")
    assert failed.might_beat(62, 0.9, [measured(keys, cost, share)]) == might_beat


def test_more_streams_need_not_keep_more_of_the_rate():
    failed = FailedSetting("m", {"compression.streams": 1}, "No.")
    assert failed.might_beat(62, 0.9, [measured({"compression.streams": 2}, 70, 0.85)])
