"""A run and a sweep of `carrier`, beside those of an earlier release from the Git history."""

import os
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import median

from bench.figure import Figure
from bench.processes import command

RELEASE = "49e4c3d"
CHECKOUT = Path(__file__).parents[1]
ROUNDS = 3
SWEEP = [
    *("sweep", "carrier", "--set=run.prbs=8", "--set=run.prbs_per_subband=4"),
    *("--vary", "fronthaul.budget=56,84,112,140,168,224,336,448"),
    *("--vary", "compression.allocator=rmwf,rwf"),
]


def measure() -> list[Figure]:
    trees = _release_tree(), CHECKOUT
    for tree in trees:
        _wall_s(tree, ["run", "carrier", "--set=run.prbs=4", "--set=run.drops=1"])  # It compiles.
    figures = []
    for name, arguments, target in (("One run", ["run", "carrier"], 1.5), ("A sweep", SWEEP, 3)):
        rounds = [[_wall_s(tree, arguments) for tree in trees] for _ in range(ROUNDS)]
        then, now = map(median, zip(*rounds, strict=True))
        figures.append(Figure(f"{name} of carrier", now, "s"))
        figures.append(
            Figure(f"Its speed over release {RELEASE}", then / now, "x", at_least=target)
        )
    return figures


def _release_tree() -> Path:
    tree = CHECKOUT / "build" / f"release-{RELEASE}"
    if not tree.exists():
        subprocess.run(["git", "clone", "-q", "--no-checkout", CHECKOUT, tree], check=True)
        subprocess.run(["git", "-C", tree, "checkout", "-q", RELEASE], check=True)
    return tree


def _wall_s(tree: Path, arguments: list[str]) -> float:
    """Of a whole command, with its start-up and without its report."""
    with tempfile.TemporaryDirectory() as folder:
        whole = command(*arguments, "--no-report", f"--out={folder}")
        environment, began_s = os.environ | {"PYTHONPATH": str(tree)}, time.perf_counter()
        subprocess.run(whole, cwd=tree, env=environment, check=True, capture_output=True)
        return time.perf_counter() - began_s
