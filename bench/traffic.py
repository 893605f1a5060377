"""What an idle frame costs, and the manual's pictures of traffic."""

import time
import warnings
from dataclasses import astuple
from statistics import median

import numpy as np

import fronthaul
from bench.figure import Figure
from bench.pictures import docs_picture
from fronthaul.report.style import PALETTE

REPEATS = 3
CARRIER: dict[str, object] = {"run.bandwidth_mhz": 20, "run.drops": 1, "traffic.tdd": "DDDDDDDSUU"}
NETWORKS = {"sum": "One pipe", "per-ru": "Separate links"}


def measure() -> list[Figure]:
    with warnings.catch_warnings(action="ignore"):
        idle_s, busy_s = (_further_frame_s(load) for load in (0, 1))
        _draw_capacities(fronthaul.sweep("cost-of-load"))
    return [
        Figure("A slot of carrier at 20 MHz in which all users send", 1e3 * busy_s, "ms"),
        Figure("One in which nobody sends, over that", idle_s / busy_s, "x", at_most=0.1),
    ]


def _further_frame_s(load: float) -> float:
    """CPU time, with the slots between the frames and without what a run needs once."""

    def run_s(frames: int) -> float:
        keys = {"traffic.load": load, "run.frames_per_drop": frames, "run.threads": 1}
        start_s = time.process_time()
        fronthaul.run("carrier", CARRIER | keys)
        return time.process_time() - start_s

    run_s(1)
    return median((run_s(10) - run_s(2)) / 8 for _ in range(REPEATS))


def _draw_capacities(sweep: fronthaul.SweepResult) -> None:
    print(sweep.text())
    needs = sweep.needed_budgets()
    with docs_picture("cost-of-load", (4.5, 3)) as figure:
        axes, colours = figure.subplots(), iter(PALETTE)
        for constraint, label in NETWORKS.items():
            line = [need for need in needs if need.values["fronthaul.constraint"] == constraint]
            loads = [100 * need.values["traffic.load"] for need in line]
            capacities, low, high = np.array([astuple(need.capacity) for need in line]).T
            spans = [capacities - low, high - capacities]
            axes.errorbar(
                loads, capacities, spans, marker="o", capsize=3, label=label, c=next(colours)
            )
            budgets = [need.budget.value for need in line]
            axes.plot(loads, budgets, ":", label=f"{label}, payload alone", c=next(colours))
        axes.set(xlabel="Load (%)", ylabel="Total capacity for 95% (bits/RE)")
        axes.set(xlim=(0, None), ylim=(0, None))
        handles, labels = axes.get_legend_handles_labels()
        axes.legend(handles[::-1], labels[::-1], loc="upper left")
