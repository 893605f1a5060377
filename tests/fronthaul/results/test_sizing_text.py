"""A plan's capacities as text, files and pictures, from figures that are given by hand."""

import csv
import tomllib
from dataclasses import replace

import pytest

import fronthaul
from fronthaul.report.plan_page import plan_page
from fronthaul.results.link_sizes import (
    Bottleneck,
    DeadlineNeed,
    KeptLink,
    LinkSize,
    OranNeed,
    Sizing,
    TriedCapacity,
)
from fronthaul.results.plan_result import Plan
from fronthaul.results.sizing_text import SizingText
from tests.fronthaul.studies.plan.networks import NETWORK, TRUNK
from tests.in_memory import small

LINK = LinkSize("RU 0", [0], 300, 912.4, 801, 1010, 1500, 12_345)
ADVISED = TriedCapacity(1900, 0.98, 0.97, 0.99, 0.96, 0.975, 0.002, 0, 0)


@pytest.fixture(scope="module")
def sizing():
    return Sizing(
        share=0.95,
        reliability=0.9,
        reference_figure="uncompressed_gmi",
        links=[LINK, LinkSize(TRUNK, [1, 2], 600, 800, 700, 890, 1000, 20_000)],
        total=LinkSize("In all", [0, 1, 2], 900, 1712.4, 1501, 1900, 2500, 32_345),
        kept_links=[KeptLink("RU 1", 400), KeptLink("RU 2", None)],
        frames_keeping_share=0.62,
        tried=[replace(ADVISED, total_mbps=1400, reliable_share=0.9), ADVISED],
        advised=ADVISED,
        bottleneck=None,
        deadlines=[DeadlineNeed(0.5, None), DeadlineNeed(0.75, 1712.4), DeadlineNeed(2, 900)],
        oran=OranNeed("Local MMSE", {"compression.mantissa_bits": 4}, 2000, 3000, 70, 4),
        scored_drops=range(80, 160),
        placements=77,
        busy_frames=150,
        frames_per_drop=2,
        simulated_prbs=16,
        events_left_out=0,
        scenario=fronthaul.load_scenario(NETWORK),
    )


def words(sizing, **changes):
    return " ".join(Plan(sizing=replace(sizing, **changes)).text().split())


def test_the_answer_comes_first_and_the_conditions_follow(sizing):
    text = words(sizing)
    assert text.startswith(
        "The Gbit/s that keep 95% of the uncompressed rate in 90% of the busy frames: "
        "Link Has Needs 95% interval Ethernet O-RAN's best BFP9 "
        "RU 0 0.300 0.912 0.801 to 1.01 2.5G 1.50 12.3 "
        f"{TRUNK} 0.600 0.800 0.700 to 0.890 1G 1.00 20.0 "
        "In all 0.900 1.71 1.50 to 1.90 2.50 32.3 "
    )
    assert "Air: 20 MHz, 3 users, a load of 70% in bursts of 20 ms, TDD DSUU." in text
    assert "Ethernet, delay 0.05 to 0.25 ms, deadline 0.75 ms. Kept: RU 1 at 0.400 Gbit/s." in text
    assert "150 busy frames of 77 placements of the users, on a slice of 16 PRBs" in text
    assert "62%" not in text
    assert "62% of the busy frames keep that share" in words(sizing, reliability=None)


@pytest.mark.parametrize(
    ("high", "rate"), [(1000, 1000), (1001, 2500), (10_001, 25_000), (900_000, 1_600_000)]
)
def test_the_ethernet_rate_covers_the_upper_end(high, rate):
    assert replace(LINK, high_mbps=high).ethernet_mbps == rate


@pytest.mark.parametrize(
    ("low", "high", "verdict"),
    [
        (2000, 3000, "more than the"),
        (900, 1500, "less than the"),
        (1800, None, "overlaps"),
        (900, 1600, "overlaps"),
    ],
)
def test_a_side_wins_only_if_the_intervals_lie_apart(sizing, low, high, verdict):
    assert verdict in words(sizing, oran=replace(sizing.oran, low_mbps=low, high_mbps=high))


@pytest.mark.parametrize(
    ("keys", "changes", "cautions"),
    [
        ({}, {}, []),
        ({"channel.resolution": "block"}, {}, ["The channel"]),
        ({"deployment.modulations": None}, {}, ["The modulations"]),
        ({}, {"events_left_out": 2, "placements": 29}, ["The plan", "With fewer"]),
        ({}, {"advised": replace(ADVISED, starved_share=0.05)}, ["5.0% of"]),
    ],
)
def test_only_doubtful_conditions_get_a_caution(sizing, keys, changes, cautions):
    real = {"channel": None, "channel.resolution": "re"}
    text = words(sizing, scenario=fronthaul.load_scenario(NETWORK, real | keys), **changes)
    assert [" ".join(one.split()[:2]) for one in text.split("Caution: ")[1:]] == cautions


def test_a_bottleneck_takes_the_tables_place(sizing):
    total, bottleneck = replace(sizing.total, mbps=None), Bottleneck("RU 1", 400, 0.71)
    text = words(sizing, total=total, advised=None, bottleneck=bottleneck, oran=None)
    assert text.startswith("No capacity of the sized links keeps 95%")
    assert "The bottleneck is RU 1, with 0.400 Gbit/s. If it is the only limit, 71.0%" in text


def test_a_long_name_does_not_widen_the_text(sizing):
    name = "x" * 60
    long = replace(sizing, links=[replace(LINK, name=name)] * 2, kept_links=[KeptLink(name, 1)] * 3)
    assert max(map(len, Plan(sizing=long).text().splitlines())) <= 100


def test_a_trunks_name_stays_text_in_every_file(sizing, tmp_path):
    plan = Plan(sizing=sizing).save(tmp_path)
    with (tmp_path / "capacities.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [(row["link"], row["ethernet_mbps"]) for row in rows] == [
        ("RU 0", "2500"),
        (f"'{TRUNK}", "1000"),
    ]
    saved = tomllib.loads((tmp_path / "scenario-sized.toml").read_text())
    assert saved["fronthaul"]["trunks"][0]["name"] == TRUNK
    assert "=&lt;b&gt;" in plan._repr_html_()
    assert fronthaul.load_result(tmp_path).text() == plan.text()


@pytest.mark.long
def test_the_pictures_draw_the_figures_in_gbit_per_s(sizing):
    share, deadline = (
        {line.get_label(): line.get_xydata().tolist() for line in one.figure().axes[0].lines}
        for one in plan_page(Plan(sizing=sizing)).pictures
    )
    assert share["In 90% of frames"] == [[1.4, 90], [1.9, 96]]
    assert deadline["Needed"] == [[0.75, pytest.approx(1.7124)], [2, 0.9]]
    assert deadline["Out of reach"][0][0] == 0.5


def text_of(sizing, **changes):
    return SizingText(replace(sizing, **changes))


def test_small_capacities_are_in_mbit_per_s_and_a_column_without_figures_is_left_out(sizing):
    link = LinkSize("The pipe", [0, 1, 2], None, 91.24, 0, 99.96, None, None)
    text = text_of(sizing, links=[link], total=link, reliability=None)
    assert text.title() == "The Mbit/s that keep 95% of the uncompressed rate on average:"
    assert text.rows() == [
        ["Link", "Needs", "95% interval", "Ethernet"],
        ["The pipe", "91.2", "0 to 100.0", "100M"],
    ]
    assert text_of(sizing, total=replace(link, mbps=100)).unit == "Gbit/s"


def test_a_link_that_lacks_a_figure_has_a_dash_beside_the_others(sizing):
    endless = LinkSize("RU 1", [1], None, 912.4, 801, None, None, 123_456)
    assert text_of(sizing, links=[LINK, endless]).rows()[2] == (
        ["RU 1", "-", "0.912", "0.801 or more", "-", "-", "123"]
    )


def test_the_outcome_says_what_the_advised_capacities_gave(sizing):
    advice = (
        "Build the intervals' upper ends, as in scenario-sized.toml. With those, 97.5% of the busy "
        "frames kept the share, the mean share was 98.0%, and 0.2% of the RUs' frames were late or "
        "lost."
    )
    assert text_of(sizing, oran=None).outcome() == [advice]
    assert text_of(sizing, oran=None, reliability=None).outcome() == [
        "With what the links need, 62% of the busy frames keep that share. To ask for more, give "
        f"--reliability. {advice}"
    ]


def test_without_advice_the_outcome_says_what_stands_in_the_way(sizing):
    doubtful = replace(sizing, advised=None, oran=None, frames_keeping_share=None)
    assert text_of(doubtful).outcome() == [
        "With ample capacity on the sized links, 97.5% of the busy frames keep the share. That "
        "leaves the target in doubt, so no capacity is advised. More --drops may settle it."
    ]
    unreached = replace(doubtful, total=replace(sizing.total, mbps=None), reliability=None)
    assert text_of(unreached).outcome() == [
        "With ample capacity on the sized links, the mean share is 98.0%. No link's capacity is "
        "the cause. 0.2% of the RUs' frames were late or lost. Look at the delays, the deadline, "
        "any loss and the compression, or ask for a lower --share."
    ]
    assert text_of(unreached, bottleneck=Bottleneck("RU 2", None, 0.5)).outcome() == [
        "With ample capacity on the sized links, the mean share is 98.0%. The bottleneck is RU 2. "
        "If it is the only limit, the mean share is 50.0%. Name it with --size too."
    ]


def test_orans_best_is_named_with_the_keys_that_its_name_does_not_imply(sizing):
    keys = {"compression.codec": "bfp", "compression.mantissa_bits": 4, "control.loop": "ahead"}
    assert text_of(sizing, oran=replace(sizing.oran, keys=keys)).outcome()[1] == (
        "O-RAN's best of 70 settings is Local MMSE (mantissa_bits=4, loop=ahead). The interval of "
        "its total is 2.00 to 3.00, so it needs more than the scenario's method."
    )
    assert text_of(sizing, oran=replace(sizing.oran, method=None)).outcome()[1] == (
        "None of O-RAN's 70 settings that were tried meets the target on these links."
    )


def test_an_interval_without_ends_overlaps_any_other(sizing):
    unknown = {"low_mbps": None, "high_mbps": None}
    assert "overlaps" in words(sizing, total=replace(sizing.total, **unknown))
    assert "overlaps" in words(sizing, oran=replace(sizing.oran, **unknown))


def test_the_conditions_give_the_range_of_each_impairment_that_any_link_has(sizing):
    scenario = small(run__prbs=16, fronthaul__loss=[0.02, 0, 0.005], fronthaul__jitter_ms=0.3)
    scenario = scenario.changed(fronthaul={"deadline_ms": 4.5})
    assert text_of(sizing, scenario=scenario, kept_links=[]).conditions() == [
        "Air: 16 PRBs, 4 users, a load of 100%, all slots uplink.",
        "Links: klt and dithered, no Ethernet headers, jitter 0.3 ms, loss 0 to 2%, "
        "deadline 4.5 ms.",
        "Measured: 150 busy frames of 77 placements of the users, on the whole carrier.",
    ]


def test_more_than_ten_kept_links_are_only_counted(sizing):
    kept = [KeptLink(f"RU {ru}", 400) for ru in range(11)]
    assert "Kept: the capacities of 11 other links." in words(sizing, kept_links=kept)
    assert "and RU 9 at 0.400 Gbit/s." in words(sizing, kept_links=kept[:10])


def test_the_users_own_channel_and_modulations_get_no_caution(sizing):
    scenario = small(deployment__user_modulations=[4, 16, 64, 16])
    scenario = scenario.changed(channel={"path": "mine.npy"})
    assert list(text_of(sizing, scenario=scenario).cautions()) == []
