"""A row for each point: as sweep.csv, and for the terminal."""

import csv
import io
import math
from collections.abc import Sequence

from fronthaul.results.tables import DECIMALS
from fronthaul.studies.sweep.design import spelt
from fronthaul.studies.sweep.intervals import mean_of
from fronthaul.studies.sweep.sweep_result import SweepResult

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def csv_of(result: SweepResult, keys: list[str]) -> str:
    gmi, ci95 = result.sum_gmi, result.sum_gmi_ci95
    figures = {
        "sum_gmi": gmi,
        "sum_gmi_ci95": ci95,
        "sum_gmi_low": gmi - ci95,
        "sum_gmi_high": gmi + ci95,
        "upper_bound": result.upper_bound,
        "sum_ccmi": result.sum_ccmi,
        "sum_gmi_net": result.sum_gmi_net,
        "payload_bits_per_re": result.payload_bits_per_re,
        "wire_bits_per_re": result.wire_bits_per_re,
        "on_time_share": result.on_time_share,
        "drops": result.drops,
    }
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*keys, *figures, "error"])
    for at, point in enumerate(result.points):
        values = [_cell(point.get(key, "")) for key in keys]
        numbers = [column[at].item() for column in figures.values()]
        rounded = ["" if math.isnan(number) else round(number, DECIMALS) for number in numbers]
        writer.writerow([*values, *rounded, _cell(result.failures.get(at, ""))])
    return text.getvalue()


def text_of(result: SweepResult, keys: list[str]) -> str:
    figures = {
        "Bound": (result.upper_bound, ".2f"),
        "Payload": (result.payload_bits_per_re, ".1f"),
        "Wire": (result.wire_bits_per_re, ".1f"),
        "On time": (result.on_time_share, ".1%"),
    }
    rows = [[*keys, "Sum GMI", *figures]]
    for at, point in enumerate(result.points):
        cells = [f"{mean_of(result.per_drop['sum_gmi'][at]):.2f}"]
        cells += [format(column[at], spec) for column, spec in figures.values()]
        if at in result.failures:
            cells = ["failed", *[""] * len(figures)]
        rows.append([*(spelt(point.get(key, "")) for key in keys), *cells])
    units = "Rates are bits per symbol, +/- 95% over drops. Payload and wire are bits per RE."
    return f"{aligned(rows)}\n\n{units}"


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Columns as wide as they need, whatever the terminal, so that no figure is cut."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)).rstrip() for row in rows)


def _cell(value: object) -> str:
    """An apostrophe keeps a spreadsheet from taking text for a formula."""
    is_formula = isinstance(value, str) and value.startswith(FORMULA_STARTS)
    return "'" * is_formula + spelt(value)
