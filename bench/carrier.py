"""What the resolution re costs in time and memory."""

import time

import fronthaul
from bench.figure import Figure
from bench.processes import watch_run

REAL = {"channel.resolution": "re"}


def measure() -> list[Figure]:
    block, narrow, wide = _seconds({}, 8), _seconds(REAL, 8), _seconds(REAL, 80)
    widest = {"run.bandwidth_mhz": 100, "run.drops": 1, "run.frames_per_drop": 2}
    peak_mb = watch_run(widest, "carrier").peak_mb
    return [
        Figure("Standing users: re over block", narrow / block, "x", at_most=3),
        Figure("Ten times the PRBs", wide / narrow, "x", at_most=11),
        Figure("Largest node of carrier at 100 MHz", peak_mb, "MB", at_most=1000),
    ]


def _seconds(keys: dict[str, str], prbs: int) -> float:
    """The least processor time for two drops of ten frames, in subbands of 4 PRBs."""
    shape = {"run.prbs": prbs, "run.prbs_per_subband": 4, "run.drops": 2, "run.frames_per_drop": 10}
    shape["run.threads"] = 1
    times = []
    for _ in range(1 + 16 // prbs):
        start = time.process_time()
        fronthaul.run(None, keys | shape)
        times.append(time.process_time() - start)
    return min(times)
