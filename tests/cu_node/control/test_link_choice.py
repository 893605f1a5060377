"""No delay, jitter or loss on one link leaves the users worse off than cutting that link."""

from functools import cache

import numpy as np
import pytest

import fronthaul
from common.link.conditions import Conditions
from common.link.schedule import Schedule
from cu_node.allocation.rates import solution_of, utilities
from cu_node.control.link_choice import LinkChoice, choose_links, expected_utility
from cu_node.link_view import LinkView
from tests.in_memory import small
from tests.lopsided import BITS, OWNERS, lopsided_problem

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TWO_RUS = {"deployment": {"rus": 2, "antennas": 4, "users": 2}, "fronthaul": {"budget": 12}}
KEYS = {
    "one drop": {},
    "designed": {"compression.transform": "designed"},
    "auto": {"fronthaul.budget": "auto", "fronthaul.rate_mbps": 5.5},
    "short drops": {"run.drops": 30, "run.frames_per_drop": 1},
    "adaptive": {"coding.code": "ldpc", "run.slots_per_frame": 20, "run.frames_per_drop": 30},
}


def run(name, *events):
    keys = {"run.drops": 1, "run.frames_per_drop": 60} | KEYS[name]
    return fronthaul.run(TWO_RUS, keys | {"events": [{"at_s": 0.1, "ru": 1} | e for e in events]})


def settled_gmi(result):
    return result.frames["sum_gmi"][20:].mean()


@cache
def gmi_when_cut(name):
    return settled_gmi(run(name, {"down": True}))


@pytest.mark.parametrize("name", KEYS)
def test_a_link_whose_frames_would_be_late_is_as_good_as_cut_and_is_named(name):
    result = run(name, {"delay_ms": 60})
    assert settled_gmi(result) == pytest.approx(gmi_when_cut(name), rel=0.02)
    assert not result.bits[-1, :, 4:].any()
    assert "set the link aside for RU 1," in " ".join(result.summary["warnings"])
    assert result.summary["links"][0]["frames_set_aside"] == 0


@pytest.mark.long
@pytest.mark.parametrize("name", ["one drop", "auto", "short drops"])
@pytest.mark.parametrize("fault", [{"delay_ms": 25}, {"jitter_ms": 200}, {"loss": 0.8}], ids=str)
def test_no_impairment_is_worse_than_a_cut(name, fault):
    assert settled_gmi(run(name, fault)) > 0.97 * gmi_when_cut(name)


def test_a_link_gets_its_bits_back_when_it_recovers():
    result = run("one drop", {"delay_ms": 60}, {"at_s": 0.3, "delay_ms": 0})
    gmi = result.frames["sum_gmi"]
    assert gmi[20:28].mean() == pytest.approx(gmi_when_cut("one drop"), rel=0.03)
    assert gmi[40:].mean() == pytest.approx(gmi[:8].mean(), rel=0.01)
    assert result.summary["links"][1]["frames_set_aside"] == pytest.approx(15, abs=2)


def links_with(*conditions, **keys):
    scenario = small(fronthaul__deadline_ms=40, **keys)
    schedule = Schedule(scenario)
    links = [LinkView(scenario, ru, schedule) for ru in range(len(conditions))]
    for link, (delay_ms, jitter_ms, loss) in zip(links, conditions, strict=True):
        link.conditions = Conditions(
            link.conditions.rates_bps, delay_ms / 1e3, jitter_ms / 1e3, loss
        )
    return schedule, links


def test_the_chance_of_delivery_counts_jitter_loss_and_lost_allocations():
    schedule, [link] = links_with((10, 80, 0.3), run__frames_per_drop=8)
    assert schedule.delivery_chance(link) == pytest.approx(20 / 80 * 0.7 * (1 - 0.3 * 2 / 8))


@pytest.mark.parametrize(
    ("delays_ms", "frames_per_drop", "aside"),
    [
        ((0, 30, 31), 60, {2}),
        ((50, 60, 70), 60, set()),
        ((0, 10, 25), 1, {2}),
        ((25, 25, 25), 1, set()),
    ],
)
def test_which_links_are_too_slow(delays_ms, frames_per_drop, aside):
    conditions = [(delay_ms, 0, 0) for delay_ms in delays_ms]
    schedule, links = links_with(*conditions, run__frames_per_drop=frames_per_drop)
    assert schedule.too_slow(links) == aside


def test_a_link_is_left_out_exactly_when_the_expected_utility_is_higher_without_it():
    problem, alone = lopsided_problem(), 2 * BITS * (OWNERS == 0)
    both, failed, cut = utilities(problem, np.stack([BITS, BITS * (OWNERS == 0), alone]))

    def solve(rus):
        return problem, solution_of(problem, BITS if 1 in rus else alone)

    choice = LinkChoice(frozenset({0, 1}), *solve({0, 1}))
    assert expected_utility(choice, {0: 1, 1: 0.3}) == pytest.approx(0.3 * both + 0.7 * failed)
    even = (cut - failed) / (both - failed)
    assert choose_links({0: 1, 1: even + 0.01}, solve).rus == {0, 1}
    assert choose_links({0: 1, 1: even - 0.01}, solve).rus == {0}


def test_max_min_does_not_gain_by_leaving_out_the_only_link_that_hears_a_user():
    rows = lopsided_problem().rows.copy()
    rows[:, OWNERS == 0, 2] = 0
    rows[:, OWNERS == 1, 2] *= 0.1

    def solve(rus):
        heard = np.isin(OWNERS, list(rus))
        problem = lopsided_problem(rows=rows * heard[:, None], objective="max-min")
        return problem, solution_of(problem, BITS * heard)

    assert choose_links({0: 1, 1: 0.9}, solve).rus == {0, 1}


@pytest.mark.parametrize(("chance", "trials"), [(0.895, [{0, 1}]), (0.885, [{0, 1}, {0}])])
def test_a_link_within_one_percent_of_the_best_is_kept_without_a_trial(chance, trials):
    problem, tried = lopsided_problem(), []

    def solve(rus):
        tried.append(rus)
        return problem, solution_of(problem, BITS * np.isin(OWNERS, list(rus)))

    choose_links({0: 0.9, 1: chance}, solve)
    assert tried == trials
