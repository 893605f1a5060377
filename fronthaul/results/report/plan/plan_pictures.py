"""A plan's search for the capacity, and the rate of each link."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fronthaul.rates import rate_unit
from fronthaul.results.report.picture import Picture
from fronthaul.results.report.style import BUDGET, COLUMN_IN, DASHES, GREY, INK, PALETTE, Look
from fronthaul.studies.plan.plan_result import Plan

SIZE_IN = (COLUMN_IN, 2.7)
POOLED = Look("One pipe (P1)", PALETTE[0], "o", DASHES[0])
PER_RU = Look("Separate links (P2)", PALETTE[1], "s", DASHES[4])


def plan_pictures(plan: Plan) -> list[Picture]:
    searched = "Every total that the search tried, with 95% intervals. Rings mark the answers."
    links = (
        f"Separate links with {plan.per_ru.bits_per_re} bits per RE in all, during uplink slots."
    )
    return [
        Picture("capacity", "Share of the bound", searched, SIZE_IN, partial(_draw_search, plan)),
        Picture("links", "Rate of each link", links, SIZE_IN, partial(_draw_links, plan)),
    ]


def _draw_search(plan: Plan, figure: Figure) -> None:
    axes = figure.subplots()
    for capacity, look in ((plan.pooled, POOLED), (plan.per_ru, PER_RU)):
        shares, ci95 = 100 * np.array([(one.value, one.ci95) for one in capacity.tried.values()]).T
        axes.errorbar(list(capacity.tried), shares, ci95, elinewidth=0.5, **look.line)
        if capacity.reached:
            answer = capacity.bits_per_re, 100 * capacity.share.value
            axes.plot(*answer, "o", color=look.colour, markersize=9, fillstyle="none")
    axes.axhline(100 * plan.share, color=INK, linestyle=":", linewidth=0.8, label="Target")
    low, high = axes.get_ylim()
    axes.set(xlabel=BUDGET, ylabel="Share of the bound (%)", ylim=(max(low, -2), min(high, 102)))
    figure.legend(loc="outside upper center", ncols=3, handlelength=2, columnspacing=1)


def _draw_links(plan: Plan, figure: Figure) -> None:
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
