"""A comparison's CPU time on `carrier`, beside that of an earlier release. It takes an hour."""

import resource
import tempfile
from pathlib import Path

from bench.figure import Figure
from bench.processes import command, settings
from bench.release import CHECKOUT, RELEASE, release_tree, run_in

KEYS = {"run.prbs": 8, "run.drops": 24, "run.frames_per_drop": 1}


def measure() -> list[Figure]:
    released, now = (_comparison_s(tree) for tree in (release_tree(), CHECKOUT))
    return [
        Figure("A comparison on carrier", now, "s"),
        Figure(f"Its speed over release {RELEASE}", released / now, "x", at_least=2),
    ]


def _comparison_s(tree: Path) -> float:
    with tempfile.TemporaryDirectory() as folder:
        began_s = _children_s()
        run_in(tree, command("compare", "carrier", *settings(KEYS), f"--out={folder}"))
        return _children_s() - began_s


def _children_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
