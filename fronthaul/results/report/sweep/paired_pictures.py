"""The pictures that take the drops' own spread out: shares of the bound, and differences."""

import math
from collections.abc import Iterator
from dataclasses import replace

from fronthaul.results.report.picture import Picture
from fronthaul.results.report.sweep.saved_sweep import SavedPoint
from fronthaul.results.report.sweep.sweep_pictures import main_picture


def paired_pictures(rows: list[SavedPoint], baseline: str) -> Iterator[Picture]:
    if shares := with_figure(rows, "share", 100):
        caption = "Each point over the unquantized bound of the same drops, with 95% intervals."
        yield main_picture(shares, "Share of the bound", "%", "share", caption)
    if baseline:
        caption = (
            f"From {baseline}, paired drop by drop. A 95% interval that excludes zero shows a "
            "difference that the choice of drops cannot explain."
        )
        own = [
            replace(row, figures=row.figures | {"difference": 0, "difference_ci95": 0})
            if _is_baseline(row)
            else row
            for row in rows
        ]
        yield main_picture(
            with_figure(own, "difference"),
            "Difference in sum GMI",
            "bits/symbol",
            "difference",
            caption,
        )


def with_figure(rows: list[SavedPoint], name: str, factor: float = 1) -> list[SavedPoint]:
    """The points that have a figure, with it in the rate's place and no bound."""
    return [
        replace(row, figures=row.figures | {"rate": value, "rate_ci95": ci95, "bound": math.nan})
        for row in rows
        for value, ci95 in [(factor * row.figures[name], factor * row.figures[f"{name}_ci95"])]
        if math.isfinite(value)
    ]


def _is_baseline(row: SavedPoint) -> bool:
    return row.figures["baseline"] == row.number
