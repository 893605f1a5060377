"""Run random scenarios, and count how they end. Exits with 1 if any ends in a fault.

python -m bench.random_runs 1000 --seed 7
"""

import argparse
import sys
import textwrap
from collections import Counter

from threadpoolctl import threadpool_limits

from bench.figure import Figure
from bench.random_scenarios.draws import Draws
from bench.random_scenarios.endings import Ending, run_random

COUNT = 1000


def measure(count: int = COUNT, seed: int = 0, first: int = 0) -> list[Figure]:
    """Also prints the first scenario that shows each kind of fault, as soon as it is found."""
    verdicts: Counter[str] = Counter()
    kinds: Counter[str] = Counter()
    for number in range(first, first + count):
        draws = Draws(seed, number)
        ending = run_random(draws)
        verdicts[ending.verdict] += 1
        if ending.is_fault:
            if ending.kind not in kinds:
                print(reproduction(draws, ending), flush=True)
            kinds[ending.kind] += 1
    return [
        Figure("Results", verdicts["result"], at_least=count // 2),
        Figure("Refusals", verdicts["refusal"]),
        Figure("Insane results", verdicts["insane result"], at_most=0),
        Figure("Crashes", verdicts["crash"], at_most=0),
        *(Figure(f"  {kind}", times) for kind, times in kinds.most_common()),
    ]


def reproduction(draws: Draws, ending: Ending) -> str:
    """A fault, with its scenario and the command that runs that scenario alone."""
    scenario = ending.scenario
    lines = [
        f"python -m bench.random_runs 1 --seed {draws.seed} --first {draws.number}",
        f"Keys: {scenario.keys}",
    ]
    if scenario.gains is not None:
        lines.append(f"Channels: shape {scenario.gains.shape}, given as {scenario.storage}")
    lines.append(ending.details)
    return f"{ending.kind}\n" + textwrap.indent("\n".join(lines), "    ")


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=COUNT)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--first", type=int, default=0, help="the first scenario's number")
    given = parser.parse_args(arguments)
    with threadpool_limits(1):
        figures = measure(given.count, given.seed, given.first)
    for figure in figures:
        print(figure)
    return int(not all(figure.met for figure in figures))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
