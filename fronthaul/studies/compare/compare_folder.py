"""A comparison's folder: its points, its needs and its report."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from fronthaul.metrics.run_totals import versions
from fronthaul.results.report.page import Page, TextTable, write_page
from fronthaul.results.report.picture import Picture
from fronthaul.results.report.provenance import counted, describe, listings
from fronthaul.results.report.style import BOUND, DASHES, GREY, PAGE_IN, PALETTE, SUM_GMI, Look
from fronthaul.results.run_folder import replace_file
from fronthaul.studies.compare.compare_text import NEEDS_TITLE, leads, needs_table
from fronthaul.studies.compare.comparison import Comparison
from fronthaul.studies.compare.frontier import SHARES, frontier
from fronthaul.studies.compare.methods import in_words
from fronthaul.studies.sweep.sweep_table import csv_text

_MARKERS = "ov^sDPX"
COLUMNS = (
    "method",
    "setting",
    "payload_bits_per_re",
    "wire_bits_per_re",
    "sum_gmi",
    "share",
    "share_ci95",
)


def point_rows(found: Comparison) -> list[Sequence[object]]:
    return [
        (
            *(one.method, in_words(one.keys), one.payload_bits_per_re, one.wire_bits_per_re),
            *(one.sum_gmi, one.share.value, one.share.ci95),
        )
        for one in sorted(found.points, key=lambda one: (one.method, one.wire_bits_per_re))
    ]


def save(found: Comparison, folder: Path) -> Comparison:
    needs = [
        (method.name, share, need.wire_bits_per_re, in_words(need.enough.keys))
        for method in found.methods
        for share in SHARES
        if (need := found.need(method.name, share))
    ]
    tables: dict[str, list[Sequence[object]]] = {
        "points.csv": [COLUMNS, *point_rows(found)],
        "needs.csv": [("method", "share", "wire_bits_per_re", "setting"), *needs],
    }
    for name, rows in tables.items():
        replace_file(folder / name, csv_text(rows, 4).encode())
    write_page(folder, comparison_page(found))
    return replace(found, folder=folder)


def comparison_page(found: Comparison) -> Page:
    header, *rows = needs_table(found)
    caption = (
        "Each method's best settings, on the same drops. Hollow marks are what O-RAN equipment "
        "does today, and bars are 95% intervals of the share."
    )
    picture = Picture(
        "compare", "Sum GMI against the wire", caption, (PAGE_IN, 3.6), partial(_draw, found)
    )
    return Page(
        title="Comparison of methods",
        lead=" ".join(
            [
                describe(found.scenario),
                f"{counted(found.scenario.run.drops, 'drop')}.",
                *leads(found),
            ]
        ),
        pictures=[picture],
        tables=[TextTable(NEEDS_TITLE, header, rows, first=True)],
        listings=listings(found.scenario, versions()),
    )


def _draw(found: Comparison, figure: Figure) -> None:
    axes, bound = figure.subplots(), found.upper_bound
    axes.axhline(bound, **BOUND.line)
    for place, method in enumerate(found.methods):
        dashes, fill = (DASHES[4], "none") if method.deployed else ((), "full")
        points = frontier(found.points_of(method.name))
        axes.errorbar(
            [one.wire_bits_per_re for one in points],
            [one.sum_gmi for one in points],
            [bound * one.share.ci95 for one in points],
            elinewidth=0.5,
            **Look(method.label, PALETTE[place], _MARKERS[place], dashes, fill).line,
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
