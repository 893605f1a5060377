import math
from dataclasses import fields

import numpy as np
import pytest

import fronthaul
from common.compression.band import MAX_BITS
from common.errors import InputError
from common.link.ahead_schedule import schedule_of
from common.link.demand import Headers
from cu_node.control.budgets import budgets_for
from cu_node.link_view import LinkView
from fronthaul.studies.plan.deadline_curve import other_deadlines_ms
from fronthaul.studies.plan.network import (
    AMPLE_MBPS,
    PlannedNetwork,
    present_capacities,
    with_capacities,
)
from fronthaul.studies.plan.planner import PlanOptions, prepare_plan
from fronthaul.studies.plan.proportions import link_loads
from fronthaul.studies.plan.sizing_question import ask_sizing
from tests.fronthaul.studies.plan.networks import NETWORK, TRUNK, question
from tests.in_memory import small

BITS = np.array([11.0, 23.0, 37.0, 49.0])
PIPE = {"fronthaul.constraint": "sum", "fronthaul.rate_mbps": 900}


@pytest.fixture(scope="module")
def network():
    return question().network


def automatic_budgets(scenario):
    schedule = schedule_of(scenario)
    views = [LinkView(scenario, ru, schedule) for ru in range(3)]
    return [one.bits for one in budgets_for(schedule, scenario.grid, views, {0, 1, 2})]


def test_a_capacity_sends_its_bits_and_headers_in_what_the_delay_leaves_of_two_slots(network):
    """Two uplink slots of RU 0 have 0.75 - 0.05 + 0.5 ms, less a margin of a tenth."""
    sending_s = 0.6e-3 / 1.1
    header_bytes = Headers.of(network.carrier).over(sending_s / 0.5e-3)
    expected = (11 * 51 * 168 + 8 * header_bytes) / sending_s / 1e6
    assert network.capacities(BITS)[0] == pytest.approx(expected)


def test_the_slice_gets_the_budgets_that_the_carrier_would(network):
    capacities = network.capacities(BITS)
    on_slice = network.simulated_with(capacities)
    assert on_slice.grid.prbs == 16
    on_carrier = automatic_budgets(with_capacities(network.carrier, capacities))
    assert automatic_budgets(on_slice) == on_carrier
    assert len(set(on_carrier)) == 4


def test_the_search_may_go_beyond_what_all_the_rows_of_a_link_can_fill(network):
    fullest = MAX_BITS * np.array([2, 4, 2, 6])
    assert (fullest < network.most_useful_bits()).all()
    assert (network.most_useful_bits() < 2 * fullest).all()


def test_a_total_counts_a_link_only_if_no_sized_link_lies_around_it(network):
    assert network.total(BITS) == 11 + 49
    assert question(size=[0, "RU 2"]).network.total(BITS) == 11 + 37
    assert question(PIPE).network.total(BITS[:2]) == 11


def test_the_other_links_keep_their_rates_and_budgets():
    network = question(size="1").network
    links = with_capacities(network.carrier, network.capacities(BITS)).fronthaul
    assert links.rate_mbps[::2] == [300, 500]
    assert (links.trunks[0].rate_mbps, links.trunks[0].budget) == (600, 90)
    assert question(size=TRUNK).network.carrier.fronthaul.trunks[0].budget is None
    ample = network.simulated_with(np.full(4, AMPLE_MBPS)).fronthaul
    assert (ample.trunks[0].rate_mbps, ample.trunks[0].budget) == (AMPLE_MBPS, None)


def test_a_kept_link_without_a_rate_carries_about_its_budget():
    keys = {"fronthaul.rate_mbps": None, "fronthaul.budget": [20, 30, 40]}
    network = question(keys, size=TRUNK).network
    budgets = automatic_budgets(with_capacities(network.carrier, network.capacities(9 * BITS)))
    assert budgets[1:] == pytest.approx([20, 30, 40], rel=0.15)


def test_links_differ_only_by_more_than_the_noise_and_a_trunk_gains_from_bursts(network):
    rng, placements = np.random.default_rng(2), np.arange(400)
    loads = rng.exponential(size=(400, 3)) * [1, 4, 2]
    alone = np.sqrt(np.mean(loads**2, axis=0))
    errors = np.std(loads**2, axis=0, ddof=1) / 20 / (2 * alone) * 1.966 / 2
    shrunk = alone.mean() + (1 - np.mean(errors**2) / alone.var(ddof=1)) * (alone - alone.mean())
    trunk = np.sqrt(np.mean((loads[:, 1] + loads[:, 2]) ** 2)) * shrunk[1:].sum() / alone[1:].sum()
    assert link_loads(loads, placements, network.links) == pytest.approx([*shrunk, trunk], rel=1e-4)
    alike = link_loads(loads / alone * [1, 1.01, 0.99], placements, network.links)
    assert alike[:3] == pytest.approx([1, 1, 1])
    deaf = link_loads(loads * [0, 1, 1], placements, network.links)
    assert deaf[0] == pytest.approx(0.1 * alone[1:].sum() / 3)


def test_other_deadlines_reach_from_half_a_slot_to_two_patterns_after_the_longest_delay(network):
    assert other_deadlines_ms(network.carrier) == [0.5, 1.25, 2.25, 4.25]


@pytest.mark.parametrize(
    ("overrides", "options", "drops"),
    [
        ({}, {}, 48),
        ({"run.drops": 12}, {}, 12),
        ({"run.drops": 12}, {"reliability": 0.95}, 160),
        ({"run.drops": 90}, {"reliability": 0.9}, 90),
        ({"run.drops": 90}, {"reliability": 0.9, "drops": 7}, 7),
    ],
)
def test_a_reliability_takes_enough_drops_for_its_misses(overrides, options, drops):
    asked = question(overrides, **options)
    assert (asked.fitted_drops, asked.scored_drops) == (range(drops), range(drops, 2 * drops))


def test_a_drop_lasts_one_sounding_period():
    assert question({"run.frames_per_drop": 99}).network.simulated.run.frames_per_drop == 20


def test_events_are_left_out_and_each_cell_has_its_highest_load():
    events = [{"at_s": 1, "ru": 1, "load": 0.9}, {"at_s": 2, "load": 0.2}, {"at_s": 3, "loss": 1}]
    asked = question({"events": events})
    assert (asked.network.carrier.events, asked.events_left_out) == ([], 3)
    assert asked.network.carrier.traffic.load == [0.7, 0.9, 0.7]


def test_rates_are_for_the_scenarios_own_prbs_and_without_any_the_carrier_has_100_mhz():
    narrow = {"run.prbs": 6}
    assert question(narrow).network.carrier.grid.prbs == 6
    unrated = {"fronthaul": None}
    network = question(narrow | unrated).network
    assert network.carrier.grid.prbs == 273
    assert math.isfinite(network.present_mbps[0])


@pytest.mark.parametrize(
    ("overrides", "options", "message"),
    [
        ({}, {"reliability": 95}, "such as 0.95"),
        ({}, {"reliability": 1}, "up to 0.999"),
        ({}, {"reliability": math.nan}, "reliability is nan"),
        ({}, {"share": 1}, "below 1"),
        ({}, {"size": [3]}, "an RU from 0 to 2"),
        ({}, {"size": 1.5}, "no link has that name"),
        ({}, {"size": "1,2"}, "repeat --size"),
        (PIPE, {"size": [1]}, "share one pipe"),
        ({}, {"drops": 1}, "whole number from 2"),
        ({}, {"bandwidth_mhz": 33}, "Give one of 5, 10"),
        ({"traffic.load": 0}, {}, "nobody sends"),
        ({"fronthaul.deadline_ms": 0.25}, {}, "RU 2 take 0.25 ms"),
        ({"traffic": None}, {"throughput_mbps": 5, "reliability": 0.9}, "takes no --reliability"),
        ({}, {"uplink_share": 0.5}, r"scenario has \[traffic\]"),
    ],
)
def test_a_question_without_an_answer_is_refused(overrides, options, message):
    with pytest.raises(InputError, match=message):
        fronthaul.plan(NETWORK, overrides, **options)


BUDGETS_ALONE = {"budget": 60, "trunks": [{"name": TRUNK, "rus": [1, 2], "budget": 30}]}


@pytest.mark.parametrize("size", [(), TRUNK, "pipe"])
def test_a_trunk_with_only_a_budget_leaves_the_carrier_at_100_mhz_and_limits_both_sides(size):
    scenario = fronthaul.load_scenario({"deployment": {"rus": 3}, "fronthaul": BUDGETS_ALONE})
    network = ask_sizing(scenario, 0.9, size=size).network
    assert network.carrier.grid.prbs == 273
    assert network.present_mbps[1] == pytest.approx(network.present_mbps[0] / 2, rel=0.1)


def test_the_hosts_margin_of_real_time_changes_no_kept_capacity():
    keys = {"fronthaul": {"deadline_ms": 8, "delay_ms": 1}}
    virtual, realtime = (
        ask_sizing(fronthaul.load_scenario(keys, {"run.clock": clock}), 0.9).network.present_mbps
        for clock in ("virtual", "realtime")
    )
    assert realtime == virtual


@pytest.mark.parametrize(("delay_ms", "is_shortened"), [(1, True), (35, False)])
def test_drops_stay_long_where_short_ones_would_set_a_far_ru_aside(delay_ms, is_shortened):
    links = {"budget": "auto", "rate_mbps": 100, "delay_ms": [0, delay_ms]}
    scenario = fronthaul.load_scenario(
        {"deployment": {"rus": 2}, "run": {"frames_per_drop": 200}, "fronthaul": links}
    )
    simulated = ask_sizing(scenario, 0.9).network.simulated
    schedule = schedule_of(simulated)
    assert schedule.too_slow(schedule.initial_links) == set()
    assert (simulated.run.frames_per_drop == 8) == is_shortened


@pytest.mark.parametrize(("drops", "warns"), [(4, True), (5, False)])
def test_a_plan_says_if_it_measures_only_a_part_of_the_grants(tmp_path, caplog, drops, warns):
    (tmp_path / "grants.csv").write_text("frame,user,first_prb,prbs\n0,0,0,1\n39,1,0,1\n")
    keys = {"traffic.path": str(tmp_path / "grants.csv"), "run.frames_per_drop": 8}
    ask_sizing(fronthaul.load_scenario(None, keys), 0.9, drops=drops)
    assert ("only 32 of the 40 frames" in caplog.text and "--drops 5." in caplog.text) == warns


@pytest.mark.parametrize(("stated_drops", "drops"), [(4, None), (1, 4)])
def test_a_plan_is_not_refused_over_budgets_that_nobody_asked_about(stated_drops, drops):
    """The default budget is more than these RUs' rows can fill."""
    scenario = fronthaul.load_scenario(
        {"deployment": {"rus": 2, "antennas": 2, "users": 2}, "run": {"drops": stated_drops}}
    )
    unset = dict.fromkeys(field.name for field in fields(PlanOptions))
    options = PlanOptions(**unset | {"share": 0.9, "uplink_share": 1, "drops": drops})
    assert prepare_plan(scenario, options).study.kind == "plan"


def test_the_search_goes_on_until_the_last_sized_link_has_all_that_it_can_use():
    network = question(size=[0, 2]).network
    assert network.most_useful_size(network.most_useful_bits() / [2, 9, 5, 7]) == pytest.approx(5)


def test_a_links_present_capacity_is_its_rate(network):
    assert network.present_mbps.tolist() == [300, 400, 500, 600]


def test_a_link_without_a_rate_has_the_capacity_that_sends_its_budget_in_time():
    """A frame of 10 ms has 6,720 bytes, 192 of headers and a sixth of a report of 244."""
    scenario = small(fronthaul={"constraint": "per-ru", "budget": 48, "deadline_ms": 5.5})
    expected = 8 * (6720 + 192 + 244 / 6) / 5000
    assert present_capacities(scenario) == pytest.approx([expected] * 3)


def test_links_have_no_rate_only_if_none_of_them_has_a_limit(network):
    def rate_mbps(capacities):
        return with_capacities(network.carrier, np.array(capacities)).fronthaul.rate_mbps

    assert rate_mbps([math.inf, 40, 50, 60]) == [AMPLE_MBPS, 40, 50]
    assert rate_mbps([math.inf, math.inf, math.inf, 60]) is None
    assert with_capacities(small(), np.array([70.0])).fronthaul.rate_mbps == 70


def test_a_link_can_use_half_as_much_again_as_its_full_rows_with_headers_and_reports():
    """Each of three RUs has 4 rows of 32 bits, 192 bytes of headers and a report of 244."""
    network = PlannedNetwork(small(), small(), np.ones(1, bool), np.ones(1))
    expected = 1.5 * 3 * (4 * 32 + 8 * (192 + 244) / 3360)
    assert network.most_useful_bits() == pytest.approx([expected])
