"""What a newcomer waits for, once the kernels are compiled."""

from statistics import median

from bench.figure import Figure, median_seconds
from bench.processes import cost_of, watch_run


def measure() -> list[Figure]:
    watch_run({}, report=True)
    runs = [watch_run({}, report=True) for _ in range(3)]
    help_s = median_seconds(lambda: cost_of("--help"))
    return [
        Figure("fronthaul --help", help_s, "s", at_most=0.5),
        Figure("To the first frame", median(run.first_frame_s for run in runs), "s", at_most=5),
        Figure("The default run, with its report", median(r.wall_s for r in runs), "s", at_most=20),
        Figure("Its largest node", max(run.peak_mb for run in runs), "MB", at_most=250),
    ]
