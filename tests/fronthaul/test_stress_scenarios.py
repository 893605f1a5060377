"""The bundled stress scenarios do what their comments promise."""

import warnings
from functools import cache

import numpy as np
import pytest

import fronthaul
from common.link.conditions import all_timelines

pytestmark = pytest.mark.long

NAMES = [
    "busy-hour",
    "ramp",
    "link-cut",
    "outage",
    "shrinking-pipe",
    "unequal-links",
    "lossy",
    "overload",
]


@cache
def run(name):
    with warnings.catch_warnings(action="ignore"):
        return fronthaul.run(name)


def column(name, key):
    return np.array([link[key] for link in run(name).summary["links"]])


@pytest.mark.parametrize("name", NAMES)
def test_every_frame_is_accounted_for_and_no_second_exceeds_the_rate(name):
    result = run(name)
    links, scenario = result.links, result.scenario
    assert sorted(zip(links["frame"], links["ru"], strict=True)) == [
        (frame, ru) for frame in range(scenario.frames) for ru in range(7)
    ]
    fates = sum(column(name, fate) for fate in ("on_time", "late", "lost", "corrupt"))
    assert (fates == scenario.frames).all()

    pooled = scenario.fronthaul.constraint == "sum"
    for ru in range(1 if pooled else 7):
        mine = pooled | (links["ru"] == ru)
        for start_s in np.arange(0, scenario.frames / 100 - 0.9, 0.05):
            inside = mine & (links["arrival_s"] > start_s) & (links["arrival_s"] <= start_s + 1)
            stretches = all_timelines(scenario)[ru].stretches(start_s, start_s + 1)
            offered_bits = sum(
                (end - start) * now.rate_of(scenario.topology.outermost_of(ru))
                for start, end, now in stretches
            )
            assert 8 * links["wire_bytes"][inside].sum() <= 1.02 * offered_bits


def test_a_link_cut_to_an_eighth_stays_full_and_on_time_and_the_cut_shows():
    assert column("link-cut", "wire_mbps")[0] >= 0.8 * (8 + 1) / 2
    assert column("link-cut", "on_time")[0] >= 180
    links, gmi = run("link-cut").links, run("link-cut").frames["sum_gmi"]
    after = (links["ru"] == 0) & (links["arrival_s"] > 1) & (links["arrival_s"] <= 2)
    assert 8 * links["wire_bytes"][after].sum() >= 0.8 * 1e6
    assert gmi[120:].mean() < gmi[:100].mean() - 4


def test_the_others_cover_for_a_dead_link_until_it_returns():
    gmi = run("outage").frames["sum_gmi"]
    assert column("outage", "lost").tolist() == [100, 0, 0, 0, 0, 0, 0]
    assert gmi[101] + 5 < gmi[150] < gmi[50]
    assert gmi[210:].mean() == pytest.approx(gmi[:90].mean(), rel=0.01)


@pytest.mark.parametrize("name", ["ramp", "shrinking-pipe", "unequal-links"])
def test_automatic_budgets_keep_the_frames_on_time(name):
    assert column(name, "on_time").min() == run(name).scenario.frames
    assert run(name).summary["stale_frames"] == 0


def test_a_lossy_link_loses_its_share():
    assert column("lossy", "lost").sum() / 1400 == pytest.approx(0.05, abs=0.02)


@pytest.mark.filterwarnings("ignore:fronthaul.constraint has no effect")
def test_an_overload_is_warned_of_with_both_numbers_and_its_queue_stays_bounded():
    with pytest.warns(UserWarning, match=r"needs 10\.9\d Mbit/s.* carries 8 Mbit/s"):
        fronthaul.run(
            "overload", {"run.frames_per_drop": 200, "deployment.rus": 1, "fronthaul.budget": 32}
        )
    assert column("overload", "late").min() > 100
    assert column("overload", "lost").min() > 20
    assert run("overload").links["queued_bytes"].max() < 10 * 32 * 3360 / 8


def test_blocks_fail_when_a_link_is_cut_and_the_mcs_follows_it_down_and_up():
    frames = run("coded-outage").frames
    before, cut, settled, back = (
        {name: column[span].mean() for name, column in frames.items()}
        for span in (slice(10, 70), slice(75, 79), slice(110, 170), slice(185, 250))
    )
    assert cut["bler"] > 0.2 > 0.1 > max(before["bler"], settled["bler"])
    assert settled["mean_mcs"] < before["mean_mcs"] - 1
    assert cut["throughput_mbps"] < settled["throughput_mbps"] < 0.95 * before["throughput_mbps"]
    assert back["throughput_mbps"] == pytest.approx(before["throughput_mbps"], rel=0.02)


def test_in_the_busy_hour_the_pipes_bits_go_to_the_cells_that_are_busy():
    links = run("busy-hour").links
    busy, idle = (links["payload_bytes"][links["load"] == load].mean() for load in (1, 0))
    assert busy > 4 * idle > 0
    early, late = (
        np.nanmean(links["load"][half]) for half in (links["frame"] < 100, links["frame"] >= 100)
    )
    assert early < 0.35 < 0.55 < late
