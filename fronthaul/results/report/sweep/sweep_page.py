"""A sweep's page."""

import math
from pathlib import Path

from fronthaul.results.report.page import Headline, Page, TextTable
from fronthaul.results.report.provenance import counted, listings
from fronthaul.results.report.sweep.saved_sweep import SavedPoint, SavedSweep, read_sweep
from fronthaul.results.report.sweep.sweep_pictures import sweep_pictures

_COLUMNS = {
    "Sum GMI": ("sum_gmi", ".2f"),
    "95% (\N{PLUS-MINUS SIGN})": ("sum_gmi_ci95", ".2f"),
    "Bound": ("upper_bound", ".2f"),
    "Payload (bits/RE)": ("payload_bits_per_re", ".1f"),
    "On the wire (bits/RE)": ("wire_bits_per_re", ".1f"),
    "On time": ("on_time_share", ".1%"),
    "Drops": ("drops", ",.0f"),
}


def sweep_page(folder: Path) -> Page:
    sweep = read_sweep(folder)
    measured = [row for row in sweep.rows if row.measured]
    failed = [(_describe(row), row.error) for row in sweep.rows if row.error]
    tables = [TextTable("Points", (*sweep.keys, *_COLUMNS), [_cells(row) for row in sweep.rows])]
    if failed:
        tables.append(TextTable("Points that failed", ("Point", "Cause"), failed))
    return Page(
        f"Sweep {folder.resolve().name}",
        f"{counted(len(sweep.rows), 'point')}, varying {', '.join(sweep.keys)}.",
        [] if sweep.complete else [_shortfall(sweep, len(measured), len(failed))],
        _headlines(measured) if measured else [],
        list(sweep_pictures(measured)) if measured else [],
        tables,
        listings(sweep.scenario, sweep.versions),
    )


def _shortfall(sweep: SavedSweep, measured: int, failed: int) -> str:
    return (
        f"This sweep is incomplete: {measured} of {len(sweep.rows)} points have results, and "
        f"{failed} failed. Points with different numbers of drops are not paired. "
        "The same command goes on from here."
    )


def _headlines(rows: list[SavedPoint]) -> list[Headline]:
    ranked = sorted(rows, key=lambda row: row.figures["sum_gmi"])
    return [
        Headline(title, f"{row.figures['sum_gmi']:.2f}", f"bits/symbol, at {_describe(row)}")
        for title, row in (("Highest sum GMI", ranked[-1]), ("Lowest sum GMI", ranked[0]))
    ]


def _describe(row: SavedPoint) -> str:
    return ", ".join(f"{key}={value}" for key, value in row.values.items())


def _cells(row: SavedPoint) -> list[str]:
    figures = [(row.figures[name], spec) for name, spec in _COLUMNS.values()]
    return [*row.values.values(), *("" if math.isnan(x) else f"{x:{spec}}" for x, spec in figures)]
