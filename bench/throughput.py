"""How many PRBs eight processes carry at the speed of the air, and whether real time holds."""

from statistics import mean, median

from bench import plain
from bench.figure import Figure
from bench.processes import watch_run
from common.grids.grid import RES_PER_SLOT, SLOT_S
from common.resources.threads import usable_cores

PRB_RES_PER_S = RES_PER_SLOT / SLOT_S
REALTIME_S = 60


def measure() -> list[Figure]:
    baseline = usable_cores() * median(plain.res_per_second() for _ in range(5)) / PRB_RES_PER_S
    wide = _prbs({"run.prbs": 51, "run.drops": 2, "run.frames_per_drop": 20})
    return [
        Figure("PRBs' worth of speed, in a run of 51 PRBs", wide),
        Figure("The same with a new drop in every frame", _prbs({"run.prbs": 51})),
        Figure("The plain NumPy chain, if it filled every core", baseline),
        Figure("The first over that", wide / baseline, "x", at_least=10),
        Figure("PRBs' worth of speed at the defaults", _prbs({})),
        Figure("Not on time in 60 s at one PRB", _missed(1), "%", at_most=1),
        Figure("The same at four", _missed(4), "%"),
    ]


def _prbs(keys: dict[str, object]) -> float:
    return float(median(watch_run(keys).summary["re_per_s"] for _ in range(3)) / PRB_RES_PER_S)


def _missed(prbs: int) -> float:
    """In frames of 10 ms, with a new drop each second."""
    keys = {"run.clock": "realtime", "run.drops": REALTIME_S, "run.frames_per_drop": 100}
    summary = watch_run(keys | {"run.prbs": prbs}).summary
    return float(100 * (1 - mean(link["on_time"] for link in summary["links"]) / summary["frames"]))
