"""A plan's report: its capacities, and any budgets with their search and their links' rates."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fronthaul.report.page import Headline, Page, Picture, TextTable, listings
from fronthaul.report.sizing_pictures import SIZE_IN, sizing_pictures
from fronthaul.report.style import (
    BUDGET,
    DASHES,
    GREY,
    INK,
    PALETTE,
    Look,
    draw_with_intervals,
)
from fronthaul.results.link_sizes import Sizing
from fronthaul.results.plan_result import BudgetPlan, Capacity, Plan
from fronthaul.results.sizing_text import SizingText
from fronthaul.wording import describe_scenario, rate_text, rate_unit

POOLED = Look("One pipe", PALETTE[0], "o", DASHES[0])
PER_RU = Look("Separate links", PALETTE[1], "s", DASHES[4])


def plan_page(plan: Plan) -> Page:
    """The capacities come first, and then any budgets."""
    pages = [_sizing_page(plan.sizing, plan.versions)] if plan.sizing else []
    if isinstance(plan, BudgetPlan):
        pages.append(_budget_page(plan))
    return replace(
        pages[0],
        lead=" ".join(page.lead for page in pages),
        pictures=[picture for page in pages for picture in page.pictures],
        tables=[table for page in pages for table in page.tables],
    )


def _sizing_page(sizing: Sizing, versions: Mapping[str, object]) -> Page:
    text, total = SizingText(sizing), sizing.total
    headline, tables = Headline("Capacity", "Unreachable", text.title()), []
    if sizing.reached:
        interval = text.interval(total.low_mbps, total.high_mbps)
        note = f"keep {text.target()}. The 95% interval is {interval}."
        headline = Headline("Capacity in all", f"{text.figure(total.mbps)} {text.unit}", note)
        tables = [replace(_table(text.title().removesuffix(":"), text.rows()), first=True)]
    title = "Scenario, with the advised capacities" if sizing.advised else "Scenario"
    return Page(
        " ".join([describe_scenario(sizing.scenario), *text.conditions()]),
        [*text.outcome(), *text.cautions()],
        [headline],
        sizing_pictures(sizing),
        tables,
        listings(sizing.scenario, versions, title),
    )


def _budget_page(plan: BudgetPlan) -> Page:
    capacities, reference = plan.capacities(), plan.short_reference_name
    tables = [
        _table(f"{name}, if ideal: {one.outcome_text(reference)}", plan.capacity_rows(one))
        for name, one in capacities.items()
    ]
    split_title, subject = plan.split_title(), describe_scenario(plan.scenario)
    if plan.sizing:
        split_title, subject = (
            f"{split_title}. {plan.verdict()}",
            "The budgets are for ideal links.",
        )
    tables += [
        _table(split_title, [["", "Sum GMI", "Bits per RE"], *plan.split_rows()]),
        _table(plan.worth_title(), plan.worth_rows()),
    ]
    return Page(
        f"{subject} {plan.method_note()} {plan.carrier_note()}",
        [plan.verdict(), *plan.cautions()],
        [_headline(plan, name, one) for name, one in capacities.items()],
        _pictures(plan),
        tables,
        listings(plan.scenario, plan.versions, "Scenario, with the advised split"),
    )


def _table(title: str, rows: list[list[str]]) -> TextTable:
    return TextTable(title, rows[0], rows[1:])


def _headline(plan: BudgetPlan, name: str, capacity: Capacity) -> Headline:
    if not capacity.reached:
        most = f"The most was {capacity.share:.2%} of the {plan.short_reference_name}."
        return Headline(name, "Unreachable", most)
    peak, mean = capacity.rate.peak_mbps.value, capacity.rate.mean_mbps.value
    note = f"on the wire, for {plan.target_text()} at {plan.bandwidth_mhz:g} MHz. "
    note += capacity.interval_text()
    if plan.uplink_share < 1:
        note += f" That is during uplink slots, and the mean is {rate_text(1e6 * mean)}."
    return Headline(name, rate_text(1e6 * peak), note.strip())


def _pictures(plan: BudgetPlan) -> list[Picture]:
    title = f"Share of the {plan.short_reference_name}"
    searched = "Every total that the search tried, with 95% intervals. Rings mark the answers."
    links = (
        f"Separate links with {plan.per_ru.bits_per_re} bits per RE in all, during uplink slots."
    )
    return [
        Picture("capacity", title, searched, SIZE_IN, partial(_draw_search, plan)),
        Picture("links", "Rate of each link", links, SIZE_IN, partial(_draw_links, plan)),
    ]


def _draw_search(plan: BudgetPlan, figure: Figure) -> None:
    axes, curves = figure.subplots(), []
    for capacity, look in ((plan.pooled, POOLED), (plan.per_ru, PER_RU)):
        shares, ci95 = 100 * np.array([(one.value, one.ci95) for one in capacity.tried.values()]).T
        curves.append((look, list(capacity.tried), shares, ci95))
        if capacity.reached:
            answer = capacity.bits_per_re, 100 * capacity.share.value
            label = f"_{look.label}: answer"
            axes.plot(*answer, "o", color=look.colour, markersize=9, fillstyle="none", label=label)
    draw_with_intervals(axes, curves)
    axes.axhline(100 * plan.share, color=INK, linestyle=":", linewidth=0.8, label="Target")
    low, high = axes.get_ylim()
    ylabel = f"Share of the {plan.short_reference_name} (%)"
    axes.set(xlabel=BUDGET, ylabel=ylabel, ylim=(max(low, -2), min(high, 102)))
    figure.legend(loc="outside upper center", ncols=3, handlelength=2, columnspacing=1)


def _draw_links(plan: BudgetPlan, figure: Figure) -> None:
    axes, rates = figure.subplots(), plan.per_ru.link_rates
    mbps = np.array([(one.payload_mbps, one.peak_mbps.value) for one in rates]).T
    size, unit = rate_unit(1e6 * mbps.max())
    (payload, peak), links = mbps * 1e6 / size, np.arange(len(rates))
    axes.bar(links, payload, color=PER_RU.colour, label="Payload")
    axes.bar(links, peak - payload, bottom=payload, color=GREY, label="Overhead")
    if plan.uplink_share < 1:
        axes.hlines(plan.uplink_share * peak, links - 0.4, links + 0.4, INK, label="Mean over time")
    axes.set(xlabel="RU", ylabel=f"On the wire ({unit})", ylim=(0, 1.05 * peak.max()))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid(axis="x", visible=False)
    figure.legend(loc="outside upper center", ncols=3, handlelength=1.5, columnspacing=1)
