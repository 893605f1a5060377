from dataclasses import replace

import pytest

from fronthaul.report.plan_page import plan_page
from fronthaul.report.sizing_pictures import sizing_pictures
from fronthaul.results.link_sizes import DeadlineNeed, LinkSize, Sizing, TriedCapacity
from fronthaul.results.plan_result import Plan
from tests.fronthaul.report.hand_made import (
    assert_bars,
    assert_close,
    assert_line,
    by_name,
    drawn,
    series,
    words,
)
from tests.in_memory import small

PIPE = LinkSize("Pipe", [0, 1, 2], None, 2500, 2200, 3100, None, None)


def tried(mbps, low, mean, high, reliable=None):
    return TriedCapacity(mbps, mean, low, high, reliable, 0.9, 0, 0, 0)


def sizing_of(**changes):
    sizing = Sizing(
        share=0.9,
        reliability=0.95,
        reference_figure="upper_bound",
        links=[PIPE],
        total=PIPE,
        kept_links=[],
        frames_keeping_share=None,
        tried=[tried(2000, 0.01, 0.4, 0.6), tried(16_000, 0.96, 0.97, 0.99, 0.93)],
        advised=None,
        bottleneck=None,
        deadlines=[DeadlineNeed(0.1234, None), DeadlineNeed(4, 2500), DeadlineNeed(1250, 1500)],
        oran=None,
        scored_drops=range(40),
        placements=40,
        busy_frames=240,
        frames_per_drop=6,
        simulated_prbs=1,
        events_left_out=0,
        scenario=small(fronthaul__deadline_ms=4),
    )
    return replace(sizing, **changes)


def panel(name, **changes):
    [axes] = drawn(by_name(sizing_pictures(sizing_of(**changes)))[name]).axes
    return axes


def ends_of(span):
    return [span.get_x(), span.get_x() + span.get_width()]


def test_the_shares_are_in_percent_against_the_capacity_with_the_need_among_them():
    axes = panel("share")
    marks = series(axes)
    assert_line(marks["On average"], [2, 16], [40, 97])
    assert_bars(marks["_On average: 95% interval"], [2, 16], [1, 96], [60, 99])
    assert_line(marks["In 95% of frames"], [2, 16], [0, 93])
    assert_line(marks["Target"], [0, 1], [90, 90])
    assert_line(marks["_Need"], [2.5, 2.5], [0, 1])
    assert_close(ends_of(marks["Need, with 95% interval"]), [2.2, 3.1])
    assert (axes.get_xscale(), axes.get_ylim()) == ("linear", (-2, 102))
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Capacity (Gbit/s)", "Share of the bound (%)")


def test_an_interval_without_an_end_reaches_the_largest_capacity_of_a_wide_search():
    search = [tried(500, 0.5, 0.6, 0.7), tried(6000, 0.85, 0.91, 0.97)]
    total = replace(PIPE, high_mbps=None)
    axes = panel("share", tried=search, total=total, links=[PIPE, PIPE], reliability=None)
    assert_close(ends_of(series(axes)["Need, with 95% interval"]), [2.2, 6])
    assert (axes.get_xscale(), axes.get_xlabel()) == ("log", "Capacity in all (Gbit/s)")
    assert "_95% interval" not in series(panel("deadline", total=total))


@pytest.mark.parametrize("missing", ["mbps", "low_mbps"])
def test_a_need_is_drawn_only_with_its_interval(missing):
    assert "_Need" not in series(panel("share", total=replace(PIPE, **{missing: None})))


def test_each_deadline_has_its_capacity_or_a_cross_at_the_top():
    axes = panel("deadline")
    marks = series(axes)
    assert_line(marks["Needed"], [4, 1250], [2.5, 1.5])
    assert_line(marks["The scenario's deadline"], [4], [2.5])
    assert_bars(marks["_95% interval"], [4], [2.2], [3.1])
    bottom, top = axes.get_ylim()
    [[deadline_ms, cross]] = marks["Out of reach"].get_xydata()
    assert (bottom, deadline_ms) == (0, 0.1234)
    assert 1.03 * 3.1 < cross < top < 1.2 * 3.1
    assert words(axes.get_xticklabels()) == ["0.123", "4", "1250"]


def test_a_plan_of_capacities_leads_with_their_total():
    page = plan_page(Plan(sizing=sizing_of(deadlines=[])))
    [headline] = page.headlines
    assert (headline.title, headline.value) == ("Capacity in all", "2.50 Gbit/s")
    assert headline.note == (
        "keep 90% of the bound in 95% of the busy frames. The 95% interval is 2.20 to 3.10."
    )
    assert list(by_name(page.pictures)) == ["share"]
