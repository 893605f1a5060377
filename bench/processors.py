"""Whether any stage's speed depends on the processor that its kernels are compiled for."""

import json
import os
import platform
import subprocess
from statistics import median
from unittest import mock

from bench.figure import Figure
from bench.processes import command, watch_run
from fronthaul.runtime.blas_threads import ONE_BLAS_THREAD

PROCESSORS = ("haswell", "skylake", "znver2", "znver3")
"""This host must have AVX2, to run their code."""
ROUNDS = 3


def measure() -> list[Figure]:
    if platform.machine() != "x86_64":
        return []
    rounds = [[_costs(name) for name in PROCESSORS] for _ in range(ROUNDS)]
    figures = []
    for stage in rounds[0][0]:
        times = [min(costs[stage] for costs in runs) for runs in zip(*rounds, strict=True)]
        slowest = PROCESSORS[times.index(max(times))]
        name = f"{stage}: for {slowest}, over its fastest"
        figures.append(Figure(name, max(times) / min(times), "x", at_most=1.5))
    speeds = [[_wide_run(name) for name in ("", "znver1")] for _ in range(ROUNDS + 1)]
    own, other = map(median, zip(*speeds[1:], strict=True))  # The first round may compile.
    name = "A run of 51 PRBs: built for this host, over built for znver1"
    return [*figures, Figure(name, own / other, "x", at_least=0.95)]


def _wide_run(processor: str) -> float:
    with mock.patch.dict(os.environ, _named(processor)):
        keys = {"run.prbs": 51, "run.drops": 2, "run.frames_per_drop": 20}
        return float(watch_run(keys).summary["re_per_s"])


def _named(processor: str) -> dict[str, str]:
    # Without features of its own, Numba would add this host's to the named processor's.
    return {"NUMBA_CPU_NAME": processor, "NUMBA_CPU_FEATURES": ""} if processor else {}


def _costs(processor: str) -> dict[str, float]:
    environment = os.environ | ONE_BLAS_THREAD | _named(processor)
    return dict(
        json.loads(subprocess.check_output(command(module="bench.stages"), env=environment))
    )
