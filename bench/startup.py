"""What a newcomer waits for, with and without compiled kernels."""

import os
import tempfile
from statistics import median
from unittest.mock import patch

from bench.figure import Figure, median_seconds
from bench.processes import cost_of, watch_run


def measure() -> list[Figure]:
    watch_run({}, report=True)
    runs = [watch_run({}, report=True) for _ in range(3)]
    help_s = median_seconds(lambda: cost_of("--help"))
    return [
        Figure("Compiling on the first run", _compiling_s(), "s", at_most=20),
        Figure("fronthaul --help", help_s, "s", at_most=0.5),
        Figure("To the first frame", median(run.first_frame_s for run in runs), "s", at_most=5),
        Figure("The default run, with its report", median(r.wall_s for r in runs), "s", at_most=20),
        Figure("Its largest node", max(run.peak_mb for run in runs), "MB", at_most=250),
    ]


def _compiling_s() -> float:
    """A first run, less one that finds the kernels which that has saved."""
    with tempfile.TemporaryDirectory() as empty, patch.dict(os.environ, NUMBA_CACHE_DIR=empty):
        return watch_run({}).wall_s - watch_run({}).wall_s
