"""A comparison's CPU time on `carrier`, beside that of an earlier release. It takes half an hour.

A comparison now tries more settings than that release did, so that release's own settings are also
timed in both.
"""

import json
import resource
import sys
import tempfile
from pathlib import Path

from bench.figure import Figure
from bench.processes import command, settings
from bench.release import CHECKOUT, RELEASE, release_tree, run_in

KEYS = {"run.prbs": 8, "run.drops": 24, "run.frames_per_drop": 1}
MEASURE_AGAIN = """
import json, sys
from fronthaul.studies.design import list_design
from fronthaul.studies.sweep import run_design
points = json.load(open(f"{sys.argv[1]}/comparison.json"))["points"]
keys = [point["keys"] for point in points]
run_design(list_design(f"{sys.argv[1]}/scenario.toml", keys, {"run.drops": 4}, warn=False))
"""
"""Runs the settings of a saved comparison on a few drops."""


def measure() -> list[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        old, new = Path(folder, "old"), Path(folder, "new")
        released_s, now_s = (
            _cpu_s(tree, command("compare", "carrier", *settings(KEYS), f"--out={out}"))
            for tree, out in ((release_tree(), old), (CHECKOUT, new))
        )
        again = [sys.executable, "-c", MEASURE_AGAIN, str(old)]
        alike_released_s, alike_now_s = (_cpu_s(tree, again) for tree in (release_tree(), CHECKOUT))
        return [
            Figure(f"A comparison on carrier in release {RELEASE}", released_s, "s"),
            Figure("The settings that it measured in full", _settings_in(old)),
            Figure("The same comparison now", now_s, "s"),
            Figure("The settings that it measures in full", _settings_in(new)),
            Figure("Its speed over that release", released_s / now_s, "x", at_least=2),
            Figure("The speed on that release's settings", alike_released_s / alike_now_s, "x"),
        ]


def _settings_in(folder: Path) -> int:
    return len(json.loads((folder / "comparison.json").read_text())["points"])


def _cpu_s(tree: Path, arguments: list[str]) -> float:
    began_s = _children_s()
    run_in(tree, arguments)
    return _children_s() - began_s


def _children_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
