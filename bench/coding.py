"""Decoded throughput against the fronthaul, beside the GMI. It redraws docs/images/coding.png."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

import fronthaul
from bench.figure import Figure
from bench.pictures import docs_picture
from common.grids.grid import RES_PER_SLOT, SLOT_S
from cu_node.scoring.fairness import EDGE_PERCENTILE
from fronthaul.report.style import METHODS, PAGE_IN
from fronthaul.results.comparison_points import MethodKeys, in_words
from fronthaul.studies.compared_methods import methods_for
from fronthaul.studies.design import list_design
from fronthaul.studies.sweep import run_design

DROPS, FRAMES, SETTLING_FRAMES = 10, 40, 20
BUDGETS = (56, 112, 168, 280, 560)
MBPS_PER_BIT = RES_PER_SLOT / SLOT_S / 1e6
"""What one bit in each RE of a PRB comes to."""
LOOKS = METHODS | {"bfp": replace(METHODS["bfp"], label="O-RAN's best")}


@dataclass(frozen=True)
class Point:
    """Rates in Mbit/s, once the outer loop has settled."""

    fronthaul: float
    gmi: float
    decoded: float
    edge: float


def measure() -> Iterator[Figure]:
    settings: dict[str, dict[str, MethodKeys]] = {
        name: {
            f"{name} at {budget}": {"compression.allocator": name, "fronthaul.budget": budget}
            for budget in BUDGETS
        }
        for name in ("rmwf", "rwf")
    }
    settings["bfp"] = dict(_best_baselines())
    curves: dict[str, list[Point]] = {name: [] for name in settings}
    for name, points in settings.items():
        for label, keys in points.items():
            curves[name].append(point := _run(keys))
            yield Figure(f"{label}: fronthaul", point.fronthaul, "Mbit/s")
            yield Figure(f"{label}: decoded", point.decoded, "Mbit/s")
            yield Figure(f"{label}: 5th percentile", point.edge, "Mbit/s")
            yield Figure(f"{label}: of the GMI", 100 * point.decoded / point.gmi, "%")
    _draw(curves)


def _best_baselines() -> Iterator[tuple[str, MethodKeys]]:
    """Within each budget, O-RAN's setting with the highest GMI for 256-QAM on the same drops."""
    deployed = [method for method in methods_for(fronthaul.Scenario()) if method.deployed]
    settings = [(method.name, keys) for method in deployed for keys in method.settings]
    uncoded = {"run.drops": DROPS, "deployment.modulations": [256]}
    screened = run_design(list_design(None, [keys for _, keys in settings], uncoded))
    for budget in BUDGETS:
        fitting = screened.payload_bits_per_re <= budget
        name, keys = settings[np.argmax(screened.sum_gmi * fitting)]
        yield f"{name}, {in_words(keys)}", keys


def _run(keys: MethodKeys) -> Point:
    length = {"run.drops": DROPS, "run.frames_per_drop": FRAMES}
    with warnings.catch_warnings(action="ignore"):
        result = fronthaul.run(None, {"coding.code": "ldpc", **length, **keys})
    gmi, decoded = (
        result.users[name].reshape(DROPS, FRAMES, -1)[:, SETTLING_FRAMES:].mean(axis=1)
        for name in ("gmi", "throughput_mbps")
    )
    return Point(
        fronthaul=result.summary["sent_bits_per_re"] * MBPS_PER_BIT,
        gmi=gmi.sum(axis=1).mean() * MBPS_PER_BIT,
        decoded=decoded.sum(axis=1).mean(),
        edge=float(np.percentile(decoded, EDGE_PERCENTILE)),
    )


def _draw(curves: dict[str, list[Point]]) -> None:
    with docs_picture("coding", (PAGE_IN, 3.3)) as figure:
        total, edge = figure.subplots(1, 2, sharex=True, width_ratios=(3, 2))
        for name, points in curves.items():
            look, places = LOOKS[name], [point.fronthaul for point in points]
            solid = replace(look, label=f"{look.label}, decoded", dashes=()).line
            dotted = look.variant(1, f"{look.label}, GMI").line
            total.plot(places, [point.decoded for point in points], **solid)
            total.plot(places, [point.gmi for point in points], **dotted)
            edge.plot(places, [point.edge for point in points], **solid)
        total.set(ylabel="All users (Mbit/s)", ylim=(0, None), xlim=(0, None))
        edge.set(ylabel="5th percentile of the users (Mbit/s)")
        figure.supxlabel("Fronthaul for one PRB, with headers and reports (Mbit/s)", fontsize=9)
        figure.legend(*total.get_legend_handles_labels(), loc="outside upper center", ncols=3)
