"""The report of `fronthaul paper`: the claims, and the paper's figures in each setting."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby, product
from operator import attrgetter
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cu_node.allocation.rmwf_paper import PAPER_TOLERANCE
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
    Curve,
    Look,
    draw_vessels,
    draw_with_intervals,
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

_PANEL_TITLES = {"sum": "One pipe (P1)", "per-ru": "Separate links (P2)"}
_LEGEND_WORDS = {"sum": "one pipe", "per-ru": "separate links"}
_BUDGET_TICKS = range(0, BUDGETS[16][-1] + 1, 224)
_BARS = "Bars are 95% intervals over drops."
_DEPTH_BITS = 2
_Drawing: TypeAlias = Callable[[PaperResult, Variant, Figure], None]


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
    def in_each_setting(
        name: str, title: str, caption: str, size_in: tuple[float, float], draw: _Drawing
    ) -> Iterator[Picture]:
        for one in SETTINGS:
            drawing = partial(draw, measured, one)
            yield Picture(f"{name}-{one.name}", f"{title}: {one.title}", caption, size_in, drawing)

    title = "Sum GMI against the budget"
    yield from in_each_setting("budget", title, _BARS, (PAGE_IN, 3.2), _draw_budget)
    title = "Sum GMI against the antennas"
    caption = f"The budget is {ANTENNAS_BUDGET} bits per RE. {_BARS}"
    yield from in_each_setting("antennas", title, caption, (PAGE_IN, 2.9), _draw_antennas)
    caption = "RMWF with 16 antennas: what is measured on the symbols, and what the CU predicts."
    yield from in_each_setting("ccmi", "GMI and CCMI", caption, (PAGE_IN, 2.7), _draw_ccmi)
    caption = "With {} antennas and {} bits per RE.".format(*CDF_AT)
    yield from in_each_setting("user-cdf", "Per-user GMI", caption, (COLUMN_IN, 3.1), _draw_cdf)
    caption = (
        "With {} antennas and {} bits per RE. Each of the paper's iterates is rounded and sent "
        "through the whole chain. Level lines show where the setting's RMWF ends."
    ).format(*CONVERGENCE_AT)
    size_in = (COLUMN_IN, 4.0)
    yield from in_each_setting("convergence", "Convergence", caption, size_in, _draw_convergence)


def _curve(measured: PaperResult, look: Look, places: Sequence[int], points: list[Point]) -> Curve:
    means = [mean_of(measured.at(point)) for point in points]
    return look, places, [mean.value for mean in means], [mean.ci95 for mean in means]


def _means(measured: PaperResult, points: list[Point], figure: str) -> list[float]:
    return [measured.at(point, figure).mean() for point in points]


def _by_constraint(look: Look) -> Iterator[tuple[str, Look]]:
    for number, (constraint, words) in enumerate(_LEGEND_WORDS.items()):
        yield constraint, look.variant(number, f"{look.label}, {words}")


def _panels(figure: Figure, xlabel: str, ylabel: str = SUM_GMI) -> dict[str, Axes]:
    panels = dict(zip(CONSTRAINTS, figure.subplots(1, 2, sharey=True), strict=True))
    for constraint, axes in panels.items():
        axes.set(title=_PANEL_TITLES[constraint], xlabel=xlabel)
    panels["sum"].set_ylabel(ylabel)
    return panels


def _legend_above(figure: Figure, axes: Axes, columns: int, **spacing: Any) -> None:
    keys = axes.get_legend_handles_labels()
    spacing.setdefault("columnspacing", 1)
    figure.legend(*keys, loc="outside upper center", ncols=columns, **spacing)


def _draw_budget(measured: PaperResult, setting: Variant, figure: Figure) -> None:
    for constraint, axes in _panels(figure, BUDGET).items():
        curves, bounds = [], {}
        for allocator, (number, antennas) in product(setting.allocators, enumerate((16, 8))):
            budgets, look = BUDGETS[antennas], METHODS[allocator]
            points = [Point(setting, constraint, allocator, antennas, at) for at in budgets]
            variant = look.variant(number, f"{look.label}, {antennas} antennas")
            curves.append(_curve(measured, variant, budgets, points))
            bounds[antennas] = _means(measured, points, "upper_bound")
        draw_with_intervals(axes, curves)
        for number, (antennas, bound) in enumerate(bounds.items()):
            look = BOUND.variant(number, f"Bound, {antennas} antennas")
            axes.plot(BUDGETS[antennas], bound, **look.line)
        axes.set_xticks(_BUDGET_TICKS)
    axes.set_ylim(bottom=0)
    _legend_above(figure, axes, 4)


def _draw_antennas(measured: PaperResult, setting: Variant, figure: Figure) -> None:
    for constraint, axes in _panels(figure, "Antennas of each RU").items():
        curves = []
        for allocator in setting.allocators:
            points = [Point(setting, constraint, allocator, n, ANTENNAS_BUDGET) for n in ANTENNAS]
            curves.append(_curve(measured, METHODS[allocator], ANTENNAS, points))
        draw_with_intervals(axes, curves)
        axes.plot(ANTENNAS, _means(measured, points, "upper_bound"), **BOUND.line)
        axes.set_xticks(ANTENNAS)
    _legend_above(figure, axes, 4)


def _draw_ccmi(measured: PaperResult, setting: Variant, figure: Figure) -> None:
    budgets, receivers = BUDGETS[16], dict.fromkeys((setting, setting.active))
    for constraint, axes in _panels(figure, BUDGET, "Sum rate (bits/symbol)").items():
        curves = []
        for number, each in enumerate(receivers):
            points = [Point(each, constraint, each.rmwf, 16, budget) for budget in budgets]
            look = METHODS[each.rmwf].variant(number, f"GMI, {each.receiver} receiver")
            curves.append(_curve(measured, look, budgets, points))
            ccmi, label = _means(measured, points, "sum_ccmi"), f"CCMI, {each.receiver} receiver"
            marker, colour = (("x", INK), ("+", GREY))[number]
            axes.plot(budgets, ccmi, marker, color=colour, ms=7, zorder=3, label=label)
        draw_with_intervals(axes, curves)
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
    _legend_above(figure, axes, 2, handlelength=2, columnspacing=0.7)


def _draw_convergence(measured: PaperResult, setting: Variant, figure: Figure) -> None:
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    curves = []
    for constraint, look in _by_constraint(replace(METHODS["rmwf-paper"], label="Iterate")):
        names = map(stopped_after, ITERATIONS)
        points = [Point(setting, constraint, name, *CONVERGENCE_AT) for name in names]
        curves.append(_curve(measured, look, ITERATIONS, points))
        changes = measured.bit_changes(setting, constraint).mean(axis=1)
        lower.plot(np.arange(len(changes)) + 1, changes, **look.line)
    draw_with_intervals(upper, curves)
    for constraint, look in _by_constraint(METHODS[setting.rmwf]):
        end = measured.at(Point(setting, constraint, setting.rmwf, *CONVERGENCE_AT)).mean()
        upper.axhline(end, **look.line | {"marker": "", "linewidth": 0.7})
    lower.axhline(PAPER_TOLERANCE, color=GREY, linewidth=0.7, label="Tolerance")
    lower.text(0, PAPER_TOLERANCE, "Tolerance", va="bottom", size=8)
    upper.set_ylabel(SUM_GMI)
    upper.legend(loc="lower right")
    lower.set(xlabel="Iteration", ylabel="Mean change (bits)", ylim=(0, None))


def example_pictures() -> Iterator[Picture]:
    size_in = (COLUMN_IN, 2.9)
    caption = "It vanishes once a constellation is resolved, and further bits then buy nothing."
    yield Picture("mmse", "The MMSE of QAM", caption, size_in, _draw_mmse)
    caption = (
        f"Two channels share {EXAMPLE_BUDGET} bits. Mercury fills the vessel of the saturated "
        "one, so RMWF spends them on the other. The numbers are the bits after rounding."
    )
    title = "Vessels, mercury and water"
    yield Picture("two-channels", title, caption, size_in, _draw_two_channels)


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
        levels = np.array([found.vessel, found.mercury, np.full(2, found.water)])
        draw_vessels(axes, places, levels, floor)
        middles = found.vessel - found.real_bits / 2
        for place, middle, bits in zip(places, middles, found.bits, strict=True):
            axes.text(place, middle, f"{bits:g} bits", ha="center", va="center")
        axes.set(title=f"{METHODS[method].label}: {found.sum_gmi:.2f} bits/symbol")
        axes.set_xticks(places, names)
        axes.set_ylim(floor, top + 0.5)
        axes.label_outer()
    _legend_above(figure, panels[0], 5, handlelength=1.2, columnspacing=0.7)
