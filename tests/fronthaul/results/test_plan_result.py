"""A plan's budgets as text and files, from figures that are given by hand."""

import json
import tomllib
from dataclasses import replace
from math import nan

import pytest

from common.errors import InputError
from fronthaul.metrics.intervals import Estimate
from fronthaul.results.link_sizes import LinkSize, Sizing, TriedCapacity
from fronthaul.results.plan_result import (
    BudgetPlan,
    Capacity,
    Carrier,
    LinkRate,
    Plan,
    takes_any_budget,
)
from tests.fronthaul.results.printed import cells, paragraphs
from tests.in_memory import small


def rate(payload_mbps, peak_mbps):
    return LinkRate(payload_mbps, Estimate(peak_mbps, 2.0), Estimate(peak_mbps / 4, 0.5))


POOLED = Capacity(True, 40, 400.0, Estimate(0.953, 0.004), None, rate(400, 440), [], {})
PER_RU = Capacity(
    reached=True,
    bits_per_re=50,
    payload_mbps=500.0,
    share=Estimate(0.951, 0.005),
    split=(30, 20),
    rate=rate(500, 560),
    link_rates=[rate(300, 332), rate(200, 228)],
    tried={},
)
TWO_RUS = {"deployment__rus": 2, "channel__resolution": "re"}
BFP = {"compression__codec": "bfp", "compression__mantissa_bits": 4, "fronthaul__budget": None}


@pytest.fixture(scope="module")
def plan():
    return BudgetPlan(
        total=24,
        fitted_drops=range(20),
        scored_drops=range(20, 40),
        split=(16, 8),
        equal_split=(12, 12),
        sum_gmi={
            "fitted": Estimate(20, 0.8),
            "equal": Estimate(18, 0.4),
            "pooled": Estimate(22, 1.2),
            "bound": Estimate(28, 1.6),
        },
        gain=Estimate(2, 0.4),
        worths=[Estimate(0.2, 0.04), Estimate(0.4, 0.08)],
        share=0.95,
        bandwidth_mhz=100,
        pooled=POOLED,
        per_ru=PER_RU,
        scored_placements=20,
        data_share=0.75,
        uplink_share=1,
        rate=rate(240, 280),
        link_rates=[rate(160, 184), rate(80, 96)],
        carrier=Carrier(273, 69, 4, 8, 273),
        scenario=small(**TWO_RUS),
    )


@pytest.fixture(scope="module")
def sizing(plan):
    link = LinkSize("The pipe", [0, 1], None, 500, 400, 600, None, None)
    tried = TriedCapacity(600, 0.98, 0.97, 0.99, None, 0.9, 0, 0, 0)
    return Sizing(
        0.95, None, "upper_bound", [link], link, [], None, [tried], tried, None, [], None,
        range(20, 40), 20, 40, 2, 1, 0, plan.scenario,
    )  # fmt: skip


def test_the_text_gives_the_least_budgets_then_the_split_and_then_the_method(plan):
    assert paragraphs(plan.text()) == [
        "The least budget of ideal links that reaches 95% of the bound",
        "One pipe: 40 bits per RE, 440.0 Mbit/s on the wire. That reaches 95.30% +/- 0.40%.",
        "RU Bits per RE Payload (Mbit/s) Wire (Mbit/s) All 40 400.0 440.0",
        '[fronthaul] constraint = "sum" budget = 40',
        "Separate links in the fitted proportions: 50 bits per RE, 560.0 Mbit/s on the wire. "
        "That reaches 95.10% +/- 0.50%.",
        "RU Bits per RE Payload (Mbit/s) Wire (Mbit/s) "
        "0 30 300.0 332.0 1 20 200.0 228.0 All 50 500.0 560.0",
        '[fronthaul] constraint = "per-ru" budget = [30, 20]',
        "The best fixed split of 24 bits per RE",
        "Fitted split 15.00 +/- 0.60 [16, 8] Equal split 13.50 +/- 0.30 [12, 12] "
        "One pipe 16.50 +/- 0.90 Unquantized bound 21.00 +/- 1.20",
        "The fitted split beats the equal one: +1.50 +/- 0.30, drop by drop.",
        '[fronthaul] constraint = "per-ru" budget = [16, 8]',
        "The worth of one more bit per RE on each link, from a step of 2 bits",
        "RU Bits per RE Payload (Mbit/s) Wire (Mbit/s) One more bit adds "
        "0 16 160.0 184.0 +0.1500 +/- 0.0300 1 8 80.0 96.0 +0.3000 +/- 0.0600 All 24 240.0 280.0",
        "Fitted to drops 0 to 19. Every figure is from runs on drops 20 to 39. Sum GMI is in bits "
        "per symbol, net of pilots. +/- is the 95% interval over 20 held-out drops.",
        "Rates are for 100 MHz: 273 PRBs at 30 kHz, in 69 subbands of 4 PRBs, with every uplink "
        "RE in use. The GMI was measured on a slice of 8 PRBs, and the bytes on the whole carrier. "
        "The wire carries the payload, headers, channel reports and scales.",
    ]


@pytest.mark.parametrize(
    ("high", "text"),
    [
        (46, "is 36 to 46 bits per RE, or 400.0 Mbit/s to 500.0 Mbit/s."),
        (None, "starts at 36 bits per RE, or 400.0 Mbit/s, and has no end."),
    ],
)
def test_a_capacitys_interval_moves_the_payload_and_keeps_the_overhead(high, text):
    """A bit per RE is 10 Mbit/s, and the overhead 40."""
    capacity = replace(POOLED, bits_per_re_low=36, bits_per_re_high=high)
    assert capacity.outcome_text().splitlines()[-1] == f"The capacity's 95% interval {text}"


def test_an_unreachable_throughput_says_how_near_it_came():
    capacity = replace(POOLED, reached=False, throughput_mbps=Estimate(81.5, 2.5))
    assert capacity.outcome_text("uncompressed rate") == (
        "unreachable, even with every coefficient full.\nThe most was 81.5 +/- 2.5 Mbit/s, or "
        "95.30% +/- 0.40% of the uncompressed rate, at 40 bits per RE."
    )


@pytest.mark.parametrize(
    ("changes", "target"),
    [
        ({"throughput_mbps": 80.0}, "80 Mbit/s of decoded bits"),
        (
            {"reference_figure": "uncompressed_gmi"},
            "95% of the uncompressed rate with these pilots",
        ),
    ],
)
def test_the_target_names_what_it_is_of(plan, changes, target):
    assert replace(plan, **changes).target_text() == target


UNDECIDED = (
    "Undecided. The fitted split and the equal one cannot be told apart: {}, drop by drop.\n{}\n"
    "What follows is for the equal split."
)


@pytest.mark.parametrize(
    ("changes", "verdict", "placements"),
    [
        ({"split": (12, 12)}, "The fit found no better split than the equal one.", None),
        (
            {"gain": Estimate(-2, 0.4)},
            "The fitted split is no better than the equal one: -1.50 +/- 0.30, drop by drop. "
            "Keep the equal one.",
            None,
        ),
        (
            # Five placements with a deviation of 1. The t-test's tables give 199 for this gain.
            {"gain": Estimate(0.2, 1.241664), "scored_placements": 5},
            UNDECIDED.format(
                "+0.15 +/- 0.93", "If it is real, about 199 held-out placements would show it."
            ),
            199,
        ),
        (
            {"gain": Estimate(0, 0.4)},
            UNDECIDED.format(
                "+0.00 +/- 0.30", "A difference of that size would not show in any number of drops."
            ),
            None,
        ),
        (
            {"gain": Estimate(2, nan), "scored_placements": 1},
            UNDECIDED.format(
                "+1.50",
                "One placement says nothing of others: give 3 of a file's own drops at least.",
            ),
            None,
        ),
    ],
)
def test_the_equal_split_is_advised_unless_the_gain_is_beyond_doubt(
    plan, changes, verdict, placements
):
    doubtful = replace(plan, **changes)
    assert (doubtful.verdict(), doubtful.placements_to_decide) == (verdict, placements)
    assert doubtful.advised_split == (12, 12)
    assert list(doubtful.capacities()) == ["One pipe", "Separate links in the equal proportions"]


@pytest.mark.parametrize(
    ("placements", "end"),
    [
        (1, "The figures hold for one placement of the users alone."),
        (10, "+/- is the 95% interval over 10 held-out placements."),
        (
            9,
            "+/- is the 95% interval over 9 held-out placements.\nWith fewer than 10 of them, the "
            "least capacity is less certain than its interval says. Raise run.drops.",
        ),
    ],
)
def test_the_note_on_the_method_says_how_far_few_placements_go(plan, placements, end):
    note = replace(plan, scored_placements=placements, data_share=1).method_note()
    assert note.partition("\n")[2] == f"Sum GMI is in bits per symbol. {end}"


def test_fixed_widths_go_in_steps_of_one_width(plan):
    fixed = replace(plan, scenario=small(**TWO_RUS, **BFP))
    assert fixed.worth_title().endswith("from a step of one width")
    assert list(fixed.capacities())[1] == "Separate links from the fitted split's widths"


def test_fixed_widths_can_spend_any_budget_if_the_number_of_streams_varies():
    assert takes_any_budget(small(**BFP, compression__transform="local-mmse"))


def test_under_tdd_the_peak_and_the_mean_each_have_a_column_in_the_totals_unit(plan):
    fast = replace(PER_RU, rate=rate(1500, 1600), link_rates=[rate(900, 960), rate(600, 640)])
    tdd = replace(plan, uplink_share=0.25)
    assert tdd.capacity_rows(fast) == [
        ["RU", "Bits per RE", "Payload (Gbit/s)", "Peak wire (Gbit/s)", "Mean wire (Gbit/s)"],
        ["0", "30", "0.900", "0.960", "0.240"],
        ["1", "20", "0.600", "0.640", "0.160"],
        ["All", "50", "1.500", "1.600", "0.400"],
    ]
    assert tdd.carrier_note().splitlines()[3:] == [
        "The uplink has 25% of the time, and the peak is the rate during its slots.",
        "A link without a deep buffer must carry the peak.",
    ]


def test_a_throughput_from_a_slice_is_said_to_differ_on_the_carrier(plan):
    coded = replace(plan, throughput_mbps=80.0)
    assert coded.carrier_note().splitlines()[3:] == [
        "Throughput was decoded on a slice of 8 PRBs too, and is a mean over all of the time.",
        "The carrier's longer blocks will differ a little: run the saved scenario.",
    ]
    first, *_, last = replace(coded, carrier=Carrier(11, 1, 11, 11, 11)).carrier_note().splitlines()
    assert "11 PRBs at 30 kHz, in one subband, with" in first
    assert last.startswith("Throughput was decoded on the whole carrier too")


def test_only_the_users_that_compression_starves_get_a_caution(plan):
    pooled = replace(POOLED, starved_share=0.25, unquantized_starved_share=0.125)
    per_ru = replace(PER_RU, starved_share=0.25, unquantized_starved_share=0.25)
    [caution] = replace(plan, pooled=pooled, per_ru=per_ru).cautions()
    assert caution.startswith(
        "With 40 bits per RE in one pipe, 25.0% of the users were starved, with a GMI under 0.5 "
        "bit. Without compression 12.5% would be."
    )


def test_a_flat_channel_gets_a_caution_unless_it_is_the_users_file(plan):
    flat = small(deployment__rus=2)
    [caution] = replace(plan, scenario=flat).cautions()
    assert caution.startswith("The channel is flat within a subband")
    assert replace(plan, scenario=flat.changed(channel={"path": "mine.npy"})).cautions() == []


def test_each_answer_that_was_reached_has_its_rows_and_its_scenario(plan):
    files = replace(plan, pooled=replace(POOLED, reached=False)).files()
    assert files.pop("plan.csv").splitlines() == [
        "answer,link,bits_per_re,payload_mbps,"
        "peak_wire_mbps,peak_wire_mbps_ci95,mean_wire_mbps,mean_wire_mbps_ci95",
        "split,all,24,240,280,2.0,70.0,0.5",
        "split,0,16,160,184,2.0,46.0,0.5",
        "split,1,8,80,96,2.0,24.0,0.5",
        "per-ru,all,50,500,560,2.0,140.0,0.5",
        "per-ru,0,30,300,332,2.0,83.0,0.5",
        "per-ru,1,20,200,228,2.0,57.0,0.5",
    ]
    assert json.loads(files.pop("plan.json"))["advised_split"] == [16, 8]
    budgets = {name: tomllib.loads(text)["fronthaul"]["budget"] for name, text in files.items()}
    assert budgets == {"scenario.toml": [16, 8], "scenario-per-ru.toml": [30, 20]}
    assert all(text.startswith("# As planned: on ideal links") for text in files.values())


def test_after_the_capacities_the_budgets_take_one_paragraph_unless_they_were_asked_for(
    plan, sizing
):
    sized = replace(plan, sizing=sizing, per_ru=replace(PER_RU, reached=False))
    assert cells(sized.text())[0] == ["The Gbit/s that keep 95% of the bound on average:"]
    assert paragraphs(sized.text())[-1] == (
        "On ideal links, the least budget is 40 bits per RE for one pipe, and unreachable for "
        "separate links. The report has the best split of a budget, and --total prints it."
    )
    assert replace(sized, prints_split=True).text().endswith(sized.budget_text())


def test_a_plan_that_lacks_a_link_anywhere_is_damaged(plan, sizing):
    assert not plan.lacks_a_link()
    assert not replace(plan, sizing=sizing).lacks_a_link()
    assert replace(plan, worths=plan.worths[:1]).lacks_a_link()
    assert replace(plan, per_ru=replace(PER_RU, split=None)).lacks_a_link()
    for lacking in ({"links": []}, {"tried": []}):
        assert replace(plan, sizing=replace(sizing, **lacking)).lacks_a_link()
        assert Plan(sizing=replace(sizing, **lacking)).lacks_a_link()


def test_a_saved_plan_opens_as_it_was_unless_it_lacks_a_link(plan, tmp_path):
    plan.save(tmp_path)
    assert Plan.load(tmp_path).text() == plan.text()
    head = json.loads((tmp_path / "plan.json").read_text())
    (tmp_path / "plan.json").write_text(json.dumps(head | {"split": [24]}))
    with pytest.raises(InputError, match="is not as the plan wrote it: it lacks a link"):
        Plan.load(tmp_path)
