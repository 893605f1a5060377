"""How many PRBs eight processes carry at the speed of the air, and whether real time holds."""

import os
from statistics import mean, median

from bench import plain
from bench.figure import Figure
from bench.processes import watch_run
from common.grid import RES_PER_SLOT, SLOT_S

PRB_RES_PER_S = RES_PER_SLOT / SLOT_S
REALTIME_S = 60


def measure() -> list[Figure]:
    baseline = (os.cpu_count() or 1) * plain.res_per_second() / PRB_RES_PER_S
    wide = _prbs({"run.prbs": 51, "run.drops": 2, "run.frames_per_drop": 10})
    figures = [
        Figure("PRBs' worth of speed, in a run of 51 PRBs", wide, at_least=4),
        Figure("The same with a new drop in every frame", _prbs({"run.prbs": 51}), at_least=4),
        Figure("The plain NumPy chain, if it filled every core", baseline),
        Figure("The first over that", wide / baseline, "x", at_least=3),
    ]
    return figures + [figure for slots in (20, 100) for figure in _real_time(slots)]


def _prbs(keys: dict[str, object]) -> float:
    return float(median(watch_run(keys).summary["re_per_s"] for _ in range(3)) / PRB_RES_PER_S)


def _real_time(slots: int) -> list[Figure]:
    """A frame has a fixed cost too, so a narrow run carries less than a wide one's speed says."""
    name, per_second = f"Frames of {slots} slots", round(1 / (slots * SLOT_S))
    keys: dict[str, object] = {"run.slots_per_frame": slots, "run.frames_per_drop": per_second}
    speeds: list[float] = []
    while not speeds or speeds[-1] >= len(speeds):
        speeds.append(_prbs(keys | {"run.drops": 2, "run.prbs": len(speeds) + 1}))
    most = len(speeds) - 1
    paced = {"run.clock": "realtime", "run.prbs": max(most // 2, 1), "run.drops": REALTIME_S}
    summary = watch_run(keys | paced).summary
    on_time = mean(link["on_time"] for link in summary["links"]) / summary["frames"]
    return [
        Figure(f"{name}: PRBs' worth of speed at one PRB", speeds[0]),
        Figure(f"{name}: the widest run as fast as the air", most, "PRBs"),
        Figure(
            f"{name}: not on time in 60 s, at half that or 1", 100 * (1 - on_time), "%", None, 1
        ),
    ]
