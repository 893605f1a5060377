"""A sweep's page."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path

from fronthaul.advice import stale_warning
from fronthaul.results.report.page import Headline, Page, TextTable
from fronthaul.results.report.provenance import counted, listings
from fronthaul.results.report.sweep.saved_sweep import SavedPoint, SavedSweep, read_sweep
from fronthaul.results.report.sweep.sweep_pictures import sweep_pictures
from fronthaul.results.report.sweep.sweep_throughput import THROUGHPUT_COLUMNS, throughput_pictures

_COLUMNS = {
    "Payload (bits/RE)": ("payload_bits_per_re", ".1f"),
    "Arrived in all (bits/RE)": ("wire_bits_per_re", ".1f"),
    "Sent (bits/RE)": ("sent_bits_per_re", ".1f"),
    "On time": ("on_time_share", ".1%"),
    "Drops": ("drops", ",.0f"),
}


def sweep_page(folder: Path) -> Page:
    sweep = read_sweep(folder)
    measured = [row for row in sweep.rows if row.measured]
    failed = [(_describe(row), row.error) for row in sweep.rows if row.error]
    coded = list(throughput_pictures(measured))
    columns = {
        sweep.rate_name: ("rate", ".2f"),
        "95% (\N{PLUS-MINUS SIGN})": ("rate_ci95", ".2f"),
        sweep.rate_name.replace("Sum GMI", "Bound"): ("bound", ".2f"),
        **(THROUGHPUT_COLUMNS if coded else {}),
        **_COLUMNS,
    }
    cells = [_cells(row, columns.values()) for row in sweep.rows]
    tables = [TextTable("Points", (*sweep.keys, *columns), cells)]
    if failed:
        tables.append(TextTable("Points that failed", ("Point", "Cause"), failed))
    return Page(
        f"Sweep {folder.resolve().name}",
        f"{counted(len(sweep.rows), 'point')}, varying {', '.join(sweep.keys)}.",
        list(_notices(sweep, len(measured), len(failed))),
        _headlines(measured, sweep.rate_name) if measured else [],
        [*coded, *sweep_pictures(measured, sweep.rate_name)] if measured else [],
        tables,
        listings(sweep.scenario, sweep.versions),
    )


def _notices(sweep: SavedSweep, measured: int, failed: int) -> Iterator[str]:
    if not sweep.complete:
        yield (
            f"This sweep is incomplete: {measured} of {len(sweep.rows)} points have results, and "
            f"{failed} failed. Points with different numbers of drops are not paired. "
            "The same command goes on from here."
        )
    if stale := sum(row.figures["stale_share"] > 0 for row in sweep.rows):
        yield stale_warning(f"At {counted(stale, 'point')}, some frames")
    if any(row.figures["placements"] < row.figures["drops"] for row in sweep.rows):
        yield (
            "The subcarriers of a file's drop are replayed as drops, but share one placement of "
            "the users. Intervals count them as one sample, so a single placement gives none."
        )


def _headlines(rows: list[SavedPoint], rate_name: str) -> list[Headline]:
    ranked, name = sorted(rows, key=lambda row: row.figures["rate"]), rate_name.replace("S", "s", 1)
    return [
        Headline(f"{end} {name}", f"{row.figures['rate']:.2f}", f"bits/symbol, at {_describe(row)}")
        for end, row in (("Highest", ranked[-1]), ("Lowest", ranked[0]))
    ]


def _describe(row: SavedPoint) -> str:
    return ", ".join(f"{key}={value}" for key, value in row.values.items())


def _cells(row: SavedPoint, columns: Iterable[tuple[str, str]]) -> list[str]:
    figures = [(row.figures[name], spec) for name, spec in columns]
    return [*row.values.values(), *("" if math.isnan(x) else f"{x:{spec}}" for x, spec in figures)]
