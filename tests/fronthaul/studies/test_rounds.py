from dataclasses import replace
from types import SimpleNamespace

import pytest

from fronthaul.metrics.intervals import Estimate
from fronthaul.results.comparison_points import FailedSetting, Measured, Method
from fronthaul.studies.rounds import (
    first_screened,
    next_round,
    trials_of_loops,
    variants_to_follow,
)

AHEAD, SINR = {"control.loop": "ahead"}, {"control.channel_from": "sinr"}


def budget(bits):
    return {"fronthaul.budget": bits}


def point(method, keys, cost, share):
    return Measured(method, keys, cost, cost, 0, Estimate(share, 0))


OURS = Method("ours", "Ours", False, [budget(10)], variants=[{}, AHEAD])
THEIRS = Method("theirs", "Theirs", True, [budget(10)], variants=[SINR | AHEAD, {}])


def test_screening_keeps_only_the_use_of_sinrs_of_a_methods_variants():
    assert first_screened([OURS, THEIRS]) == [("ours", budget(10)), ("theirs", budget(10) | SINR)]


@pytest.mark.parametrize(("shares", "bits"), [((0.9, 0.96, 0.99), 20), ((0.7, 0.8, 0.9), 30)])
def test_our_loops_are_tried_at_the_first_setting_that_reaches_95_percent_or_at_the_best(
    shares, bits
):
    screened = [
        point(method, budget(cost), cost, share)
        for method in ("ours", "theirs")
        for cost, share in zip((10, 20, 30), shares, strict=True)
    ]
    unscreened = replace(OURS, name="failed")
    assert trials_of_loops([OURS, THEIRS, unscreened], screened) == [
        ("ours", budget(bits)),
        ("ours", budget(bits) | AHEAD),
    ]


@pytest.mark.parametrize(
    ("deployed", "cost_ahead", "followed"),
    [
        (False, 124, [{}, AHEAD]),
        (False, 126, [{}]),
        (False, 79, [AHEAD]),
        (False, None, [{}, AHEAD]),
        (True, 300, [{}, AHEAD]),
    ],
)
def test_one_of_our_loops_is_dropped_only_if_it_cost_a_quarter_more(deployed, cost_ahead, followed):
    trials = [point("ours", budget(20), 100, 0.95), point("other", budget(20) | AHEAD, 5, 0.95)]
    if cost_ahead:
        trials.append(point("ours", budget(20) | AHEAD, cost_ahead, 0.95))
    assert variants_to_follow(replace(OURS, deployed=deployed), trials) == followed


def test_each_variant_gets_the_settings_that_it_has_neither_measured_nor_failed_at():
    screened = [point("m", budget(10) | SINR, 10, 0.5), point("m", budget(20) | SINR, 20, 0.999)]
    full = SimpleNamespace(
        points=[point("m", budget(10), 10, 0.5)],
        failures=[FailedSetting("m", budget(20) | AHEAD, "No.")],
    )
    assert next_round({"m": [{}, AHEAD]}, screened, full) == [
        ("m", budget(20)),
        ("m", budget(10) | AHEAD),
    ]
