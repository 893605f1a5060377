"""A sweep's page."""

import io
import math
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from fronthaul.advice import stale_warning
from fronthaul.results.report.page import Headline, Page, TextTable
from fronthaul.results.report.provenance import counted, listings
from fronthaul.results.report.sweep.key_labels import key_label
from fronthaul.results.report.sweep.paired_pictures import paired_pictures
from fronthaul.results.report.sweep.saved_sweep import SavedPoint, SavedSweep, points_in, read_sweep
from fronthaul.results.report.sweep.sweep_pictures import sweep_pictures
from fronthaul.results.report.sweep.sweep_throughput import THROUGHPUT_COLUMNS, throughput_pictures
from fronthaul.studies.sweep.intervals import Estimate
from fronthaul.studies.sweep.sweep_result import SweepResult
from fronthaul.studies.sweep.sweep_table import baseline_text, csv_of

_COLUMNS = {
    "Payload (bits/RE)": ("payload_bits_per_re", ".1f"),
    "Arrived in all (bits/RE)": ("wire_bits_per_re", ".1f"),
    "Sent (bits/RE)": ("sent_bits_per_re", ".1f"),
    "On time": ("on_time_share", ".1%"),
    "Drops": ("drops", ",.0f"),
}


def sweep_page(folder: Path) -> Page:
    return _page(read_sweep(folder), f"Sweep {folder.resolve().name}")


def page_in_memory(result: SweepResult) -> Page:
    scenario, keys = result.scenarios[0], result.varied
    rows = points_in(io.StringIO(csv_of(result, keys)), scenario, keys)
    complete = all(result.drops == [one.run.drops for one in result.scenarios])
    return _page(SavedSweep(scenario, complete, keys, rows, {}), "")


def _page(sweep: SavedSweep, title: str) -> Page:
    measured = [row for row in sweep.rows if row.measured]
    failed = [(_describe(row), row.error) for row in sweep.rows if row.error]
    coded = list(throughput_pictures(measured))
    baseline = _baseline(sweep.rows)
    columns = {
        sweep.rate_name: ("rate", ".2f"),
        sweep.rate_name.replace("Sum GMI", "Bound"): ("bound", ".2f"),
        "Share of the bound": ("share", ".1%"),
        **({"Paired difference": ("difference", "+.2f")} if baseline else {}),
        **(THROUGHPUT_COLUMNS if coded else {}),
        **_COLUMNS,
    }
    cells = [_cells(row, columns.values()) for row in sweep.rows]
    tables = [TextTable("Points", (*map(key_label, sweep.keys), *columns), cells)]
    if failed:
        tables.append(TextTable("Points that failed", ("Point", "Cause"), failed))
    return Page(
        title,
        f"{counted(len(sweep.rows), 'point')}, varying {', '.join(sweep.keys)}. "
        "Intervals are 95%, over placements of the users."
        + f" Differences are paired drop by drop, from {baseline}."
        * bool(baseline),
        list(_notices(sweep, len(measured), len(failed))),
        _headlines(measured, sweep.rate_name) if measured else [],
        [*coded, *sweep_pictures(measured, sweep.rate_name), *paired_pictures(measured, baseline)]
        if measured
        else [],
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


def _baseline(rows: list[SavedPoint]) -> str:
    """What the differences are from, or nothing if there are none."""
    baselines = [
        row.figures["baseline"] for row in rows if math.isfinite(row.figures["difference"])
    ]
    known = [at for at in range(len(rows)) if at in baselines]
    return baseline_text([row.values for row in rows], np.array(known)) if known else ""


def _cells(row: SavedPoint, columns: Iterable[tuple[str, str]]) -> list[str]:
    cells = list(row.values.values())
    for name, spec in columns:
        figure = Estimate(row.figures[name], row.figures.get(f"{name}_ci95", math.nan))
        text = f"{figure:{spec}}".replace(
            " +/- ", "\N{NO-BREAK SPACE}\N{PLUS-MINUS SIGN}\N{NO-BREAK SPACE}"
        )
        cells.append("" if math.isnan(figure.value) else text)
    return cells
