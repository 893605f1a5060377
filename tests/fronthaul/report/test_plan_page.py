from dataclasses import replace
from pathlib import Path

import pytest

import fronthaul
from fronthaul.metrics.intervals import Estimate
from fronthaul.report.plan_page import plan_page
from fronthaul.results.plan_result import LinkRate
from tests.fronthaul.report.hand_made import (
    assert_bars,
    assert_close,
    assert_line,
    by_name,
    drawn,
    series,
)


def rate(payload_mbps, peak_mbps):
    return LinkRate(payload_mbps, Estimate(peak_mbps, 1), Estimate(0.4 * peak_mbps, 1))


@pytest.fixture(scope="module")
def plan():
    """A released plan, with other answers. The uplink has 40% of the time."""
    saved = fronthaul.load_result(Path(__file__).parents[2] / "fixtures/release-3/plan")
    pooled = replace(
        saved.pooled,
        reached=True,
        bits_per_re=30,
        share=Estimate(0.96, 0.03),
        rate=rate(1100, 1250),
        tried={10: Estimate(0.4, 0.1), 30: Estimate(0.96, 0.03)},
        bits_per_re_low=None,
    )
    per_ru = replace(
        saved.per_ru,
        reached=False,
        split=(16, 24),
        share=Estimate(0.7, 0.05),
        link_rates=[rate(600, 750), rate(900, 1200)],
        tried={8: Estimate(0.03, 0.02), 40: Estimate(0.7, 0.05)},
    )
    return replace(
        saved, pooled=pooled, per_ru=per_ru, share=0.95, bandwidth_mhz=20, uplink_share=0.4
    )


def test_a_headline_has_the_peak_rate_and_names_the_mean_only_if_that_differs(plan):
    pooled, per_ru = plan_page(plan).headlines
    note = "on the wire, for 95% of the bound at 20 MHz."
    assert (pooled.title, pooled.value) == ("One pipe", "1.25 Gbit/s")
    assert " ".join(pooled.note.split()) == (
        f"{note} That is during uplink slots, and the mean is 500.0 Mbit/s."
    )
    assert per_ru.value == "Unreachable"
    assert plan_page(replace(plan, uplink_share=1)).headlines[0].note == note


def test_the_search_is_in_percent_with_a_ring_at_each_answer(plan):
    [axes] = drawn(by_name(plan_page(plan).pictures)["capacity"]).axes
    marks = series(axes)
    assert_line(marks["One pipe"], [10, 30], [40, 96])
    assert_bars(marks["_Separate links: 95% interval"], [8, 40], [1, 65], [5, 75])
    assert_line(marks["_One pipe: answer"], [30], [96])
    assert "_Separate links: answer" not in marks
    assert_line(marks["Target"], [0, 1], [95, 95])
    assert axes.get_ylim() == (-2, 102)


def test_each_links_bar_has_its_overhead_on_its_payload_and_a_line_at_its_mean(plan):
    [axes] = drawn(by_name(plan_page(plan).pictures)["links"]).axes
    payload, overhead = ([bar.get_bbox().intervaly for bar in bars] for bars in axes.containers)
    assert_close([payload, overhead], [[[0, 0.6], [0, 0.9]], [[0.6, 0.75], [0.9, 1.2]]])
    means = series(axes)["Mean over time"].get_segments()
    assert_close(means, [[[-0.4, 0.3], [0.4, 0.3]], [[0.6, 0.48], [1.4, 0.48]]])
    assert axes.get_ylabel() == "On the wire (Gbit/s)"
    assert_close(axes.get_ylim(), [0, 1.26])
