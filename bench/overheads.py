"""What a wide frame costs, and what a second thread brings. All nodes are in one process."""

import warnings

import fronthaul
from bench.figure import Figure, median_seconds
from common.grids.grid import RES_PER_SLOT

REPEATS = 5


def measure() -> list[Figure]:
    wide: dict[str, object] = {"run.prbs": 51, "run.frames_per_drop": 10}
    one, two = (_frame_s(wide | {"run.threads": threads}) for threads in (1, 2))
    real = {"channel.resolution": "re", "run.prbs_per_subband": 4}
    real_one, real_two = (_frame_s(wide | real | {"run.threads": threads}) for threads in (1, 2))
    designed = _frame_s(wide | {"compression.transform": "designed", "run.threads": 1})
    entropy = _frame_s(wide | {"compression.codec": "entropy", "run.threads": 1})
    per_re = 1e9 / (51 * 20 * RES_PER_SLOT)
    return [
        Figure("51 PRBs on one thread, per RE", one * per_re, "ns"),
        Figure("Two threads over one", one / two, "x", at_least=1.6),
        Figure("The designed transform on one thread, per RE", designed * per_re, "ns"),
        Figure("The entropy codec on one thread, per RE", entropy * per_re, "ns"),
        Figure("The resolution re on one thread, per RE", real_one * per_re, "ns"),
        Figure("Two threads over one there", real_one / real_two, "x"),
    ]


def _frame_s(keys: dict[str, object]) -> float:
    scenario = fronthaul.load_scenario({"run": {"drops": 1}}, keys)
    with warnings.catch_warnings(action="ignore"):
        return median_seconds(lambda: fronthaul.run(scenario), REPEATS) / scenario.frames
