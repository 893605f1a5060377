"""A row for each point: as sweep.csv, and for the terminal."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from typing import Any

from common.arrays import FloatArray
from fronthaul.results.tables import DECIMALS
from fronthaul.studies.sweep.design import as_setting
from fronthaul.studies.sweep.journal import RELEASED_FIGURES
from fronthaul.studies.sweep.sweep_result import SweepResult

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def csv_of(result: SweepResult, keys: list[str]) -> str:
    """The released columns keep their places, and any further figure follows them."""
    means = {name: getattr(result, name) for name in result.per_drop}

    def interval(name: str) -> dict[str, FloatArray]:
        mean, ci95 = means[name], result.ci95(name)
        return {f"{name}_ci95": ci95, f"{name}_low": mean - ci95, f"{name}_high": mean + ci95}

    columns = {
        "sum_gmi": means["sum_gmi"],
        **interval("sum_gmi"),
        **{name: means[name] for name in RELEASED_FIGURES},
        "drops": result.drops,
        "placements": result.placements,
        **interval("sum_gmi_net"),
        "upper_bound_net": result.upper_bound_net,
        **means,
    }
    if any(scenario.coded for scenario in result.scenarios):
        columns |= interval("throughput_mbps")
        columns |= {name: getattr(result, name) for name in ("user_mean_mbps", "user_p5_mbps")}
    rows = [[*keys, *columns, "error"]]
    for at, point in enumerate(result.points):
        values = [_cell(point.get(key, "")) for key in keys]
        numbers = [column[at].item() for column in columns.values()]
        rows.append([*values, *numbers, _cell(result.failures.get(at, ""))])
    return csv_text(rows, DECIMALS)


def text_of(result: SweepResult, keys: list[str]) -> str:
    """Its rates are net of pilots, which changes nothing at a point that sends none."""
    pilots = any(scenario.grid.data_share < 1 for scenario in result.scenarios)
    figures: dict[str, tuple[Any, str]] = {
        "Net sum GMI" if pilots else "Sum GMI": (result.estimates("sum_gmi_net"), ".2f"),
        "Net bound" if pilots else "Bound": (result.upper_bound_net, ".2f"),
        "Payload": (result.payload_bits_per_re, ".1f"),
        "Wire": (result.wire_bits_per_re, ".1f"),
        "Sent": (result.sent_bits_per_re, ".1f"),
        "On time": (result.on_time_share, ".1%"),
    }
    if result.user_mbps:
        figures |= {
            "Mbit/s": (result.estimates("throughput_mbps"), ".2f"),
            "Mean user": (result.user_mean_mbps, ".3f"),
            "5th percentile": (result.user_p5_mbps, ".3f"),
            "BLER": (result.bler, ".1%"),
        }
    rows = [[*keys, *figures]]
    for at, point in enumerate(result.points):
        cells = [format(column[at], spec) for column, spec in figures.values()]
        cells = ["-" if cell.startswith("nan") else cell for cell in cells]
        if at in result.failures:
            cells = ["failed", *[""] * (len(figures) - 1)]
        rows.append([*(as_setting(point.get(key, "")) for key in keys), *cells])
    return (
        f"{aligned(rows)}\n\nRates are bits per symbol{', net of pilots' * pilots}, "
        "+/- 95% over placements of the users.\n"
        "Payload and wire are the bits per RE that arrived, and sent ones include the lost."
    )


def csv_text(rows: Iterable[Sequence[object]], decimals: int) -> str:
    """NaN is an empty cell."""

    def shown(cell: object) -> object:
        if not isinstance(cell, float):
            return cell
        return "" if math.isnan(cell) else round(cell, decimals)

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(shown, row) for row in rows)
    return text.getvalue()


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Columns as wide as they need, whatever the terminal, so that no figure is cut."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)).rstrip() for row in rows)


def _cell(value: object) -> str:
    """An apostrophe keeps a spreadsheet from taking text for a formula."""
    is_formula = isinstance(value, str) and value.startswith(FORMULA_STARTS)
    return "'" * is_formula + as_setting(value)
