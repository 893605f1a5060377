"""A comparison's report."""

from functools import partial

from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from fronthaul.report.page import Page, Picture, TextTable, listings
from fronthaul.report.style import BOUND, DASHES, GREY, PAGE_IN, PALETTE, SUM_GMI, Look
from fronthaul.results.comparison import NEEDS_TITLE, SHARES, Comparison, frontier
from fronthaul.wording import counted, describe_scenario

_MARKERS = "ov^sDPX*hp<>"


def comparison_page(found: Comparison) -> Page:
    header, *rows = found.needs_table()
    caption = (
        "Each method's best settings, on the same drops. Hollow marks are what O-RAN equipment "
        "does today, and bars are 95% intervals of the share."
    )
    title, drops = "Sum GMI against the wire", counted(found.scenario.run.drops, "drop")
    return Page(
        " ".join([describe_scenario(found.scenario), f"{drops}.", *found.leads()]),
        pictures=[Picture("compare", title, caption, (PAGE_IN, 3.6), partial(_draw, found))],
        tables=[TextTable(NEEDS_TITLE, header, rows, first=True)],
        notices=found.warnings(),
        listings=listings(found.scenario, found.versions),
    )


def _draw(found: Comparison, figure: Figure) -> None:
    axes, bound = figure.subplots(), found.upper_bound
    axes.axhline(bound, **BOUND.line)
    for place, method in enumerate(found.methods):
        dashes, fill = (DASHES[4], "none") if method.deployed else ((), "full")
        colour, marker = PALETTE[place % len(PALETTE)], _MARKERS[place % len(_MARKERS)]
        points = frontier(found.points_of(method.name))
        axes.errorbar(
            [one.wire_bits_per_re for one in points],
            [one.sum_gmi for one in points],
            [bound * one.share.ci95 for one in points],
            elinewidth=0.5,
            **Look(method.label, colour, marker, dashes, fill).line,
        )
    for share in SHARES:
        axes.axhline(share * bound, color=GREY, linewidth=0.4)
        axes.text(
            1.005, share * bound, f"{share:.0%}", transform=axes.get_yaxis_transform(), va="center"
        )
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter(ScalarFormatter())
    axes.grid(visible=False, axis="y")
    axes.set(xlabel="Bits per RE on the wire, with headers and channel reports", ylabel=SUM_GMI)
    axes.set_ylim(0.84 * bound, 1.01 * bound)
    figure.legend(loc="outside upper center", ncols=4, columnspacing=1)
