"""The report of `fronthaul paper`: the claims, and the paper's figures in each setting."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby, product
from operator import attrgetter

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cu_node.allocation.rmwf import PAPER_TOLERANCE
from cu_node.information import ORDERS, mmse
from fronthaul.metrics.intervals import mean_of
from fronthaul.report.page import Page, Picture, TextTable, listings
from fronthaul.report.style import (
    BOUND,
    BUDGET,
    COLUMN_IN,
    DASHES,
    GREY,
    INK,
    METHODS,
    PAGE_IN,
    QAM_MARKERS,
    SUM_GMI,
    USER_GMI,
    Look,
    draw_vessels,
)
from fronthaul.studies.paper.claims import (
    CLAIM_TITLES,
    EXAMPLE_BUDGET,
    MODULATIONS,
    NOTES,
    SNRS_DB,
    PaperResult,
    two_channels,
)
from fronthaul.studies.paper.points import (
    ANTENNAS,
    ANTENNAS_BUDGET,
    BUDGETS,
    CDF_AT,
    CONSTRAINTS,
    CONVERGENCE_AT,
    ITERATIONS,
    SETTINGS,
    Point,
    Variant,
    stopped_after,
)

_PANEL_TITLES = {"sum": "One shared pipe (P1)", "per-ru": "A link for each RU (P2)"}
_BUDGET_TICKS = range(0, BUDGETS[16][-1] + 1, 224)
_BARS = " Bars are 95% intervals over drops."
_DEPTH_BITS = 2


def paper_page(measured: PaperResult) -> Page:
    settings = [
        (one.title.capitalize(), one.rmwf, one.covariance, one.receiver, str(one.loading))
        for one in SETTINGS
    ]
    return Page(
        f"{measured.drops[0]:,} drops at every point. {' '.join(NOTES)}",
        measured.cautions,
        pictures=[*result_pictures(measured), *example_pictures()],
        tables=[
            *(
                TextTable(group, CLAIM_TITLES, [claim.cells for claim in some], first=True)
                for group, some in groupby(measured.claims, attrgetter("group"))
            ),
            TextTable("Settings", ("", "RMWF", "Covariance", "Receiver", "Loading"), settings),
        ],
        listings=listings(measured.scenarios[0], measured.versions, "The first point's scenario"),
    )


def result_pictures(measured: PaperResult) -> Iterator[Picture]:
    kinds = (
        ("budget", "Sum GMI against the budget", _BARS.strip(), (PAGE_IN, 3.2), _draw_budget),
        (
            "antennas",
            "Sum GMI against the antennas",
            f"The budget is {ANTENNAS_BUDGET} bits per RE.{_BARS}",
            (PAGE_IN, 2.9),
            _draw_antennas,
        ),
        (
            "ccmi",
            "GMI and CCMI",
            "RMWF with 16 antennas: what is measured on the symbols, and what the CU predicts.",
            (PAGE_IN, 2.7),
            _draw_ccmi,
        ),
        (
            "user-cdf",
            "Per-user GMI",
            "With {} antennas and {} bits per RE.".format(*CDF_AT),
            (COLUMN_IN, 3.1),
            _draw_cdf,
        ),
        (
            "convergence",
            "Convergence",
            "With {} antennas and {} bits per RE. Each of the paper's iterates is rounded and sent "
            "through the whole chain. Level lines show where the setting's RMWF ends.".format(
                *CONVERGENCE_AT
            ),
            (COLUMN_IN, 4.0),
            _draw_convergence,
        ),
    )
    for (name, title, caption, size_in, draw), setting in product(kinds, SETTINGS):
        drawing = partial(draw, measured, setting)
        yield Picture(
            f"{name}-{setting.name}", f"{title}: {setting.title}", caption, size_in, drawing
        )


def _plot(
    axes: Axes,
    measured: PaperResult,
    places: Sequence[int],
    points: Sequence[Point],
    look: Look,
    figure: str = "sum_gmi",
) -> None:
    means = [mean_of(measured.at(point, figure)) for point in points]
    values = [mean.value for mean in means]
    axes.plot(places, values, **look.line)
    if figure == "sum_gmi":
        ends = np.array([(mean.low, mean.high) for mean in means]).T
        axes.vlines(places, *ends, color=look.colour, linewidth=0.7)


def _by_constraint(look: Look) -> Iterator[tuple[str, Look]]:
    for number, (constraint, name) in enumerate(CONSTRAINTS.items()):
        yield constraint, look.variant(number, f"{look.label}, {name}")


def _panels(figure: Figure, xlabel: str, ylabel: str = SUM_GMI) -> dict[str, Axes]:
    panels = dict(zip(CONSTRAINTS, figure.subplots(1, 2, sharey=True), strict=True))
    for constraint, axes in panels.items():
        axes.set(title=_PANEL_TITLES[constraint], xlabel=xlabel)
    panels["sum"].set_ylabel(ylabel)
    return panels


def _legend_above(figure: Figure, axes: Axes, columns: int) -> None:
    keys = axes.get_legend_handles_labels()
    figure.legend(*keys, loc="outside upper center", ncols=columns, columnspacing=1)


def _draw_budget(measured: PaperResult, setting: Variant, figure: Figure) -> None:
    curves = [(METHODS[name], name, "sum_gmi") for name in setting.allocators]
    curves.append((replace(BOUND, label="Bound"), setting.rmwf, "upper_bound"))
    for constraint, axes in _panels(figure, BUDGET).items():
        for (look, allocator, column), (number, antennas) in product(curves, enumerate((16, 8))):
            budgets = BUDGETS[antennas]
            points = [Point(setting, constraint, allocator, antennas, at) for at in budgets]
            own = look.variant(number, f"{look.label}, {antennas} antennas")
            _plot(axes, measured, budgets, points, own, column)
        axes.set_xticks(_BUDGET_TICKS)
    axes.set_ylim(bottom=0)
    _legend_above(figure, axes, len(curves))


def _draw_antennas(measured: PaperResult, setting: Variant, figure: Figure) -> None:
    for constraint, axes in _panels(figure, "Antennas of each RU").items():
        for allocator in setting.allocators:
            points = [Point(setting, constraint, allocator, n, ANTENNAS_BUDGET) for n in ANTENNAS]
            _plot(axes, measured, ANTENNAS, points, METHODS[allocator])
        _plot(axes, measured, ANTENNAS, points, BOUND, "upper_bound")
        axes.set_xticks(ANTENNAS)
    _legend_above(figure, axes, 4)


def _draw_ccmi(measured: PaperResult, setting: Variant, figure: Figure) -> None:
    budgets, receivers = BUDGETS[16], dict.fromkeys((setting, setting.active))
    for constraint, axes in _panels(figure, BUDGET, "Sum rate (bits/symbol)").items():
        for number, each in enumerate(receivers):
            points = [Point(each, constraint, each.rmwf, 16, budget) for budget in budgets]
            look = METHODS[each.rmwf].variant(number, f"GMI, {each.receiver} receiver")
            _plot(axes, measured, budgets, points, look)
            ccmi = [measured.at(point, "sum_ccmi").mean() for point in points]
            label = f"CCMI, {each.receiver} receiver"
            axes.plot(budgets, ccmi, "x+"[number], color=INK, markersize=7, label=label)
        axes.set_xticks(_BUDGET_TICKS)
    _legend_above(figure, axes, 4)


def _draw_cdf(measured: PaperResult, setting: Variant, figure: Figure) -> None:
    axes, shares = figure.subplots(), np.linspace(0, 1, 401)
    for allocator in setting.allocators:
        for number, (constraint, look) in enumerate(_by_constraint(METHODS[allocator])):
            gmi = measured.user_gmi(Point(setting, constraint, allocator, *CDF_AT))
            marks = (20 + 25 * number, 50)
            axes.plot(np.quantile(gmi, shares), shares, markevery=marks, **look.line)
    axes.set(xlabel=USER_GMI, ylabel="CDF", xlim=(-0.1, 8.1), ylim=(0, 1.02))
    _legend_above(figure, axes, 2)


def _draw_convergence(measured: PaperResult, setting: Variant, figure: Figure) -> None:
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    for constraint, look in _by_constraint(METHODS["rmwf-paper"]):
        names = map(stopped_after, ITERATIONS)
        points = [Point(setting, constraint, name, *CONVERGENCE_AT) for name in names]
        iterate = replace(look, label=f"Iterate, {CONSTRAINTS[constraint]}")
        _plot(upper, measured, ITERATIONS, points, iterate)
        changes = measured.bit_changes(setting, constraint).mean(axis=1)
        lower.plot(np.arange(len(changes)) + 1, changes, **look.line)
    for constraint, look in _by_constraint(METHODS[setting.rmwf]):
        end = measured.at(Point(setting, constraint, setting.rmwf, *CONVERGENCE_AT)).mean()
        upper.axhline(end, **look.line | {"marker": "", "linewidth": 0.7})
    lower.axhline(PAPER_TOLERANCE, color=GREY, linewidth=0.7)
    lower.text(0, PAPER_TOLERANCE, "Tolerance", va="bottom", size=8)
    upper.set_ylabel(SUM_GMI)
    upper.legend(loc="lower right")
    lower.set(xlabel="Iteration", ylabel="Mean change (bits)", ylim=(0, None))


def example_pictures() -> list[Picture]:
    size_in = (COLUMN_IN, 2.9)
    return [
        Picture(
            "mmse",
            "The MMSE of QAM",
            "It vanishes once a constellation is resolved, and further bits then buy nothing.",
            size_in,
            _draw_mmse,
        ),
        Picture(
            "two-channels",
            "Vessels, mercury and water",
            f"Two channels share {EXAMPLE_BUDGET} bits. Mercury fills the vessel of the saturated "
            "one, so RMWF spends them on the other. The numbers are the bits after rounding.",
            size_in,
            _draw_two_channels,
        ),
    ]


def _draw_mmse(figure: Figure) -> None:
    axes, snr_db = figure.subplots(), np.linspace(-10, 30, 161)
    snr = 10 ** (snr_db / 10)
    for order, dashes in zip(ORDERS, DASHES, strict=False):
        look = Look(f"{order}-QAM", INK, QAM_MARKERS[order], dashes, "none")
        axes.plot(snr_db, mmse(order, snr), markevery=0.12, **look.line)
    axes.plot(snr_db, 1 / (1 + snr), color=GREY, linewidth=0.7, label="Gaussian", zorder=1)
    axes.set(yscale="log", ylim=(1e-4, 1.3), xlim=(-10, 30), xlabel="SNR (dB)", ylabel="MMSE")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    axes.legend(loc="lower left")


def _draw_two_channels(figure: Figure) -> None:
    panels, places = figure.subplots(1, 2, sharey=True), np.arange(2.0)
    floor = min(found.water for found in two_channels().values()) - _DEPTH_BITS
    top = max(found.vessel.max() for found in two_channels().values())
    names = [f"{order}-QAM\n{snr} dB" for order, snr in zip(MODULATIONS, SNRS_DB, strict=True)]
    for axes, (method, found) in zip(panels, two_channels().items(), strict=True):
        draw_vessels(axes, places, (found.vessel, found.mercury, np.full(2, found.water)), floor)
        for place, middle, bits in zip(
            places, found.vessel - found.real_bits / 2, found.bits, strict=True
        ):
            axes.text(place, middle, f"{bits:g} bits", ha="center", va="center")
        axes.set(title=f"{METHODS[method].label}: {found.sum_gmi:.2f} bits/symbol")
        axes.set_xticks(places, names)
        axes.set_ylim(floor, top + 0.5)
        axes.label_outer()
    keys = panels[0].get_legend_handles_labels()
    figure.legend(*keys, loc="outside upper center", ncols=5, handlelength=1.2, columnspacing=0.7)
