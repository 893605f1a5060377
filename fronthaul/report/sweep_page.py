"""A sweep's report."""

from collections.abc import Iterator
from dataclasses import replace

from fronthaul.advice import stale_warning
from fronthaul.report.page import Headline, Page, Picture, TextTable, listings
from fronthaul.report.sweep_pictures import key_label, main_picture, showing, sweep_pictures
from fronthaul.results.sweep_table import Column, SweepRow, SweepTable
from fronthaul.wording import counted, describe_point

_DROPS = Column("drops", ",.0f", "", "Drops")


def sweep_page(sweep: SweepTable) -> Page:
    measured = showing(sweep.rows, "sum_gmi_net", bound="upper_bound_net")
    failed = [(describe_point(row.values), row.error) for row in sweep.rows if row.error]
    columns, baseline = [*sweep.columns, _DROPS], sweep.baseline
    header = [*map(key_label, sweep.keys), *(column.title for column in columns)]
    tables = [TextTable("Points", header, [_cells(row, columns) for row in sweep.rows])]
    if failed:
        tables.append(TextTable("Points that failed", ("Point", "Cause"), failed))
    lead = f"{counted(len(sweep.rows), 'point')}, varying {', '.join(sweep.keys)}."
    lead += " Intervals are 95%, over placements of the users."
    return Page(
        " ".join([lead, *sweep.difference_notes()]),
        list(_notices(sweep, len(measured), len(failed))),
        list(_headlines(measured, columns[0].title)) if measured else [],
        list(_pictures(measured, columns[0].title, baseline)) if measured else [],
        tables,
        listings(sweep.scenario, sweep.versions),
    )


def _pictures(rows: list[SweepRow], rate_name: str, baseline: str) -> Iterator[Picture]:
    if coded := showing(rows, "throughput_mbps"):
        yield from sweep_pictures(coded, "Throughput", "Mbit/s", "throughput")
    yield from sweep_pictures(rows, rate_name)
    if shares := showing(rows, "share", 100):
        caption = "Each point over the unquantized bound of the same drops, with 95% intervals."
        yield main_picture(shares, "Share of the bound", "%", "share", caption)
    if len({row.values.get("compression.objective") for row in rows}) > 1:
        caption = "A fair objective gives up some of the sum to raise this. Bars are 95% intervals."
        if means := showing(rows, "geometric_mean_gmi"):
            title = "Users' geometric mean"
            yield main_picture(means, title, "bits/symbol", "geometric-mean", caption)
    if baseline:
        caption = (
            f"{rate_name}, minus that of {baseline}, paired drop by drop. A 95% interval that "
            "excludes zero shows a difference that the choice of drops cannot explain."
        )
        zero = {"difference": 0.0, "difference_ci95": 0.0}
        rows = [
            replace(row, figures=row.figures | zero) if row["baseline"] == row.number else row
            for row in rows
        ]
        title = "Difference in sum GMI"
        yield main_picture(showing(rows, "difference"), title, "bits/symbol", "difference", caption)


def _notices(sweep: SweepTable, measured: int, failed: int) -> Iterator[str]:
    if not sweep.complete:
        yield (
            f"This sweep is incomplete: {measured} of {len(sweep.rows)} points have results, and "
            f"{failed} failed. Points with different numbers of drops are not paired. "
            "The same command goes on from here."
        )
    if stale := sum(row["stale_share"] > 0 for row in sweep.rows):
        ahead = sweep.scenario.ahead
        yield stale_warning(f"At {counted(stale, 'point')}, some frames", ahead=ahead)
    if any(row["placements"] < row["drops"] for row in sweep.rows):
        yield (
            "The subcarriers of a file's drop are replayed as drops, but share one placement of "
            "the users. Intervals count them as one sample, so a single placement gives none."
        )


def _headlines(rows: list[SweepRow], rate_name: str) -> Iterator[Headline]:
    ranked, name = sorted(rows, key=lambda row: row["rate"]), rate_name[0].lower() + rate_name[1:]
    for end, row in (("Highest", ranked[-1]), ("Lowest", ranked[0])):
        note = f"bits/symbol, at {describe_point(row.values)}"
        yield Headline(f"{end} {name}", f"{row['rate']:.2f}", note)


def _cells(row: SweepRow, columns: list[Column]) -> list[str]:
    sign = "\N{NO-BREAK SPACE}\N{PLUS-MINUS SIGN}\N{NO-BREAK SPACE}"
    return [*row.values.values(), *(row.cell(one).replace(" +/- ", sign) for one in columns)]
