"""Prints the CPU time of a further frame of a run. It uses only the API, so any release can run it.

Its arguments are a scenario, the overrides as JSON, and how many further frames to time.
"""

import json
import sys
import time
import warnings

import fronthaul

FIRST_FRAMES = 2
"""A drop's first frames also draw its channel and take its first allocation."""


def run_seconds(scenario: str, overrides: dict[str, object], frames: int) -> float:
    keys = overrides | {"run.drops": 1, "run.frames_per_drop": frames, "run.threads": 1}
    began_s = time.process_time()
    fronthaul.run(scenario, keys)
    return time.process_time() - began_s


def main(scenario: str, overrides: dict[str, object], frames: int) -> None:
    warnings.simplefilter("ignore")
    run_seconds(scenario, overrides, FIRST_FRAMES)  # It loads or compiles the kernels.
    few, many = (run_seconds(scenario, overrides, FIRST_FRAMES + more) for more in (0, frames))
    print((many - few) / frames)


if __name__ == "__main__":
    main(sys.argv[1], json.loads(sys.argv[2]), int(sys.argv[3]))
