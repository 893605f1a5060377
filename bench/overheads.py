"""What a frame and a drop cost before any sample, and what a second thread brings.

All nodes are in one process. A unit is the plain NumPy chain's time for one RE.
"""

import warnings
from statistics import median

import fronthaul
from bench import plain
from bench.figure import Figure, median_seconds
from common.grids.grid import RES_PER_SLOT

FRAMES, REPEATS = 200, 5


def measure() -> list[Figure]:
    unit_s = median(1 / plain.res_per_second() for _ in range(REPEATS))
    short, long = (_frame_s({"run.slots_per_frame": slots}) for slots in (1, 20))
    fixed_s = short - (long - short) / 19
    drop_s = _frame_s({"run.slots_per_frame": 1, "run.drops": FRAMES, "run.frames_per_drop": 1})
    wide: dict[str, object] = {"run.prbs": 51, "run.frames_per_drop": 10}
    one, two = (_frame_s(wide | {"run.threads": threads}) for threads in (1, 2))
    real = {"channel.resolution": "re", "run.prbs_per_subband": 4}
    real_one, real_two = (_frame_s(wide | real | {"run.threads": threads}) for threads in (1, 2))
    designed = _frame_s(wide | {"compression.transform": "designed", "run.threads": 1})
    entropy = _frame_s(wide | {"compression.codec": "entropy", "run.threads": 1})
    per_re = 1e9 / (51 * 20 * RES_PER_SLOT)
    return [
        Figure("The unit", 1e6 * unit_s, "us"),
        Figure("A frame's fixed cost", fixed_s / unit_s, "units", at_most=200),
        Figure("A new drop", (drop_s - short) / unit_s, "units", at_most=1200),
        Figure("51 PRBs on one thread, per RE", one * per_re, "ns"),
        Figure("Two threads over one", one / two, "x", at_least=1.6),
        Figure("The designed transform on one thread, per RE", designed * per_re, "ns"),
        Figure("The entropy codec on one thread, per RE", entropy * per_re, "ns"),
        Figure("The resolution re on one thread, per RE", real_one * per_re, "ns"),
        Figure("Two threads over one there", real_one / real_two, "x"),
    ]


def _frame_s(keys: dict[str, object]) -> float:
    scenario = fronthaul.load_scenario({"run": {"drops": 1, "frames_per_drop": FRAMES}}, keys)
    with warnings.catch_warnings(action="ignore"):
        return median_seconds(lambda: fronthaul.run(scenario), REPEATS) / scenario.frames
