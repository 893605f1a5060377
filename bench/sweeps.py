"""How a sweep scales with workers and with drops. Each figure is from whole commands."""

import tempfile

from bench.figure import Figure
from bench.processes import Cost, cost_of
from fronthaul.metrics.totals import FIGURES

BUDGETS = "fronthaul.budget=56,112,224,448"
FEW_DROPS = 30
RESULT_BYTES = 4 * ((len(FIGURES) + 1) * 8 + 14 * 4)
"""For each drop: four points, each with its figures, its placement and the 14 users' singles."""
HEAP_SLACK_MB = 8


def _sweep(drops: int, workers: int) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        flags = [f"--set=run.drops={drops}", f"--workers={workers}", f"--out={folder}"]
        return cost_of("sweep", "hex7", "--vary", BUDGETS, *flags, "--no-report")


def measure() -> list[Figure]:
    _sweep(2, workers=2)  # Compiles any kernel that is not cached.
    drops = 10 * FEW_DROPS
    few, many, alone = _sweep(FEW_DROPS, 2), _sweep(drops, 2), _sweep(drops, 1)
    allowed_mb = RESULT_BYTES * (drops - FEW_DROPS) / 1e6 + HEAP_SLACK_MB
    return [
        Figure(f"4 points of {drops} drops, one worker", alone.wall_s, "s"),
        Figure("Speed of two workers over one", alone.wall_s / many.wall_s, "x", at_least=1.7),
        Figure("Time for ten times the drops", many.wall_s / few.wall_s, "x", at_most=11),
        Figure("Peak memory of the largest process", many.peak_mb, "MB"),
        Figure(
            "Its growth for ten times the drops",
            many.peak_mb - few.peak_mb,
            "MB",
            at_most=allowed_mb,
        ),
    ]
