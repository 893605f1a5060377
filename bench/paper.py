"""How long `fronthaul paper` takes, and whether the paper's headline appears.

It runs the quick and the full reproduction, which keep every core busy for about half an hour.
"""

import csv
import tempfile
from pathlib import Path

from bench.figure import Figure
from bench.processes import cost_of

GAINS = {"P1": 484.84, "P2": 422.84}


def measure() -> list[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        quick_s = cost_of("paper", "--out", Path(scratch, "quick"), "--quick").wall_s
        full_s = cost_of("paper", "--out", Path(scratch, "full")).wall_s
        with Path(scratch, "full", "table.csv").open() as file:
            table = {row["figure"]: row for row in csv.DictReader(file)}
    figures = [
        Figure("fronthaul paper --quick", quick_s / 60, "min", at_most=3),
        Figure("fronthaul paper", full_s / 60, "min", at_most=60),
    ]
    for name, stated in GAINS.items():
        gain = float(table[f"Gain over RWF at 112, {name} (%)"]["paper"])
        title = f"Gain over RWF at 112, {name}, the paper's setting"
        figures.append(Figure(title, gain, "%", 0.75 * stated, 1.25 * stated))
        gap = f"Widest gap of GMI and CCMI from 224, {name}"
        for title, cell in (
            ("our defaults", table[f"{gap} (%)"]["defaults"]),
            ("paper's, active", table[f"{gap}, active (%)"]["paper"]),
        ):
            figures.append(Figure(f"{gap}, {title}", float(cell), "%", at_most=2))
        # The stacked receiver predicts from rows that carry nothing, so no limit can hold for it.
        figures.append(Figure(f"{gap}, paper's, stacked", float(table[f"{gap} (%)"]["paper"]), "%"))
    return figures
