"""A row for each point: as sweep.csv, and for the terminal."""

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from common.arrays import FloatArray, IntArray
from fronthaul.results.tables import DECIMALS
from fronthaul.studies.sweep.design import as_setting, describe
from fronthaul.studies.sweep.journal import RELEASED_FIGURES
from fronthaul.studies.sweep.sweep_result import SweepResult

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def columns_of_sweep(result: SweepResult) -> dict[str, Any]:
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
    for name, estimates in (("share", result.shares), ("difference", result.differences())):
        columns[name] = np.array([one.value for one in estimates])
        columns[f"{name}_ci95"] = np.array([one.ci95 for one in estimates])
    return columns | {"baseline": result.baselines}


def csv_of(result: SweepResult, keys: list[str]) -> str:
    columns = columns_of_sweep(result)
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
        "Of the bound": (result.shares, ".1%"),
        "Difference": (result.differences(), "+.2f"),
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
    rows, baseline = [[*keys, *figures]], baseline_text(result.points, result.baselines)
    for at, point in enumerate(result.points):
        cells = [format(column[at], spec) for column, spec in figures.values()]
        cells = ["-" if cell.lstrip("+").startswith("nan") else cell for cell in cells]
        if at in result.failures:
            cells = ["failed", *[""] * (len(figures) - 1)]
        rows.append([*(as_setting(point.get(key, "")) for key in keys), *cells])
    return (
        f"{aligned(rows)}\n\nRates are bits per symbol{', net of pilots' * pilots}, "
        "+/- 95% over placements of the users.\n"
        f"Differences are paired drop by drop, from {baseline}.\n"
        "Payload and wire are the bits per RE that arrived, and sent ones include the lost."
    )


def baseline_text(points: Sequence[Mapping[str, object]], baselines: IntArray) -> str:
    """What the differences are from."""
    firsts = [points[at] for at in np.unique(baselines)]
    shared = {k: v for k, v in firsts[0].items() if all(one.get(k) == v for one in firsts)}
    return describe(shared) + " at the same values of the other keys" * (len(firsts) > 1)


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
