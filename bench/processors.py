"""Whether any stage's speed depends on the processor that its kernels are compiled for."""

import json
import os
import platform
import subprocess

from bench.figure import Figure
from bench.processes import command
from fronthaul.runtime.blas_threads import ONE_BLAS_THREAD

PROCESSORS = ("haswell", "skylake", "znver2", "znver3", "")
"""The last is this host. It must have AVX2, to run the others' code."""
ROUNDS = 3


def measure() -> list[Figure]:
    if platform.machine() != "x86_64":
        return []
    rounds = [[_costs(name) for name in PROCESSORS] for _ in range(ROUNDS)]
    figures = []
    for stage in rounds[0][0]:
        times = [min(costs[stage] for costs in runs) for runs in zip(*rounds, strict=True)]
        slowest = PROCESSORS[times.index(max(times))] or "this host"
        name = f"{stage}: for {slowest}, over its fastest"
        figures.append(Figure(name, max(times) / min(times), "x", at_most=1.5))
    return figures


def _costs(processor: str) -> dict[str, float]:
    # Without features of its own, Numba would add this host's to the named processor's.
    named = {"NUMBA_CPU_NAME": processor, "NUMBA_CPU_FEATURES": ""} if processor else {}
    environment = os.environ | ONE_BLAS_THREAD | named
    return dict(
        json.loads(subprocess.check_output(command(module="bench.stages"), env=environment))
    )
