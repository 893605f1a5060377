"""What a slot costs, beside an earlier release from the Git history, by medians of CPU time."""

import json
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from bench.figure import Figure

RELEASE = "872e45d"
CHECKOUT = Path(__file__).parents[1]
ROUNDS = 7
SLOT = {
    "run.slots_per_frame": 1,
    "compression.transform": "local-mmse",
    "compression.codec": "entropy",
    "fronthaul.budget": 112,
}
AHEAD = SLOT | {"control.loop": "ahead"}


@dataclass(frozen=True)
class _TimedRun:
    tree: Path
    scenario: str
    overrides: dict[str, object]
    frames: int

    def frame_s(self) -> float:
        script = Path(__file__).with_name("frame_seconds.py")
        arguments = self.scenario, json.dumps(self.overrides), str(self.frames)
        return float(run_in(self.tree, [sys.executable, "-P", str(script), *arguments]))


def measure() -> list[Figure]:
    wide: dict[str, object] = {"run.prbs": 51}
    runs = [
        _TimedRun(release_tree(), "carrier", SLOT, 8),
        _TimedRun(CHECKOUT, "carrier", AHEAD, 40),
        _TimedRun(CHECKOUT, "carrier", SLOT, 20),
        _TimedRun(CHECKOUT, "carrier", AHEAD | {"run.bandwidth_mhz": 100}, 10),
        _TimedRun(CHECKOUT, "hex7", wide, 20),
        _TimedRun(CHECKOUT, "hex7", wide | {"compression.codec": "entropy"}, 20),
    ]
    rounds = [[run.frame_s() for run in runs] for _ in range(ROUNDS)]
    released, ahead, waiting, widest, dithered, entropy = map(median, zip(*rounds, strict=True))
    return [
        Figure(f"A slot of carrier in release {RELEASE}", 1e3 * released, "ms"),
        Figure("The speed over that, allocating ahead", released / ahead, "x", at_least=5),
        Figure("The same under the waiting loop", released / waiting, "x", at_least=3),
        Figure("A slot at 100 MHz over one at 20 MHz", widest / ahead, "x", at_most=5.5),
        Figure("The entropy codec over the dithered, on hex7", entropy / dithered, "x", at_most=2),
    ]


def release_tree() -> Path:
    tree = CHECKOUT / "build" / f"release-{RELEASE}"
    if not tree.exists():
        subprocess.run(["git", "clone", "-q", "--no-checkout", CHECKOUT, tree], check=True)
        subprocess.run(["git", "-C", tree, "checkout", "-q", RELEASE], check=True)
    return tree


def run_in(tree: Path, command: list[str]) -> bytes:
    """What a command prints when it imports the product from this tree."""
    environment = os.environ | {"PYTHONPATH": str(tree)}
    return subprocess.run(
        command, cwd=tree, env=environment, check=True, capture_output=True
    ).stdout
