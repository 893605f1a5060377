"""Run the named benchmarks, or all but the long ones. Exits with 1 if a target is missed."""

import importlib
import sys

from threadpoolctl import threadpool_limits

USUAL = [
    "startup",
    "channel",
    "allocation",
    "mmse",
    "stages",
    "overheads",
    "throughput",
    "scaling",
    "decoder",
]
LONG = [
    "release",
    "comparison",
    "processors",
    "files",
    "recordings",
    "sweeps",
    "paper",
    "soak",
    "random_runs",
    "radios",
    "carrier",
    "transforms",
    "optimizers",
    "networks",
    "coding",
    "traffic",
    "ahead",
    "decisions",
    "plan_intervals",
    "guides",
]


def main(names: list[str]) -> int:
    if unknown := set(names) - {*USUAL, *LONG}:
        print(f"No benchmark {', '.join(unknown)}. Choose from {', '.join(USUAL + LONG)}.")
        return 2
    missed = False
    for name in names or USUAL:
        print(f"\n{name}", flush=True)
        module = importlib.import_module(f"bench.{name}")
        with threadpool_limits(1):
            for figure in module.measure():
                print(f"  {figure}", flush=True)
                missed |= not figure.met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
