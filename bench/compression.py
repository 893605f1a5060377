"""Sum GMI against the bits on the wire for every method. It redraws docs/images/compression.png."""

from dataclasses import dataclass

import numpy as np

from bench.figure import Figure
from bench.pictures import docs_picture
from common.arrays import FloatArray
from fronthaul.results.report.style import BOUND, METHODS, SUM_GMI
from fronthaul.studies.sweep.sweep_api import run_points

DROPS = 100
TARGET = 0.99
WIDTHS = [1, 2, 3, 4, 5, 6, 7, 8, 9]
THREE_SIGMA: dict[str, object] = {"compression.loading": 3}
SETTINGS: dict[str, tuple[dict[str, object], list[int]]] = {
    "entropy": ({"compression.codec": "entropy"}, [28, 56, 84, 112, 168, 196, 224, 448]),
    "rmwf": ({}, [28, 56, 84, 112, 168, 196, 224, 448]),
    "rmwf-paper": (THREE_SIGMA, [28, 56, 112, 168, 224, 280, 336, 448]),
    "rwf": (THREE_SIGMA, [28, 56, 112, 224, 448, 560, 672, 784, 896]),
    "equal-bit": (THREE_SIGMA, [56, 112, 224, 336, 448, 672, 896, 1344]),
}


@dataclass(frozen=True)
class Curve:
    payload: FloatArray
    wire: FloatArray
    gmi: FloatArray
    bound: float

    def reaching(self, share: float, bits: FloatArray) -> float:
        """Where the curve first reaches a share of the bound, between its points, or NaN."""
        rising = np.maximum.accumulate(self.gmi)
        return float(np.interp(share * self.bound, rising, bits, right=np.nan))


def measure() -> list[Figure]:
    bfp = _curve([{"compression.codec": "bfp", "compression.mantissa_bits": w} for w in WIDTHS])
    curves = {name: _curve(_points(name)) for name in SETTINGS}
    _draw(curves | {"bfp": bfp})
    best = int(np.argmax(bfp.gmi >= TARGET * bfp.bound))
    figures = [Figure("The bound", bfp.bound, "bits")]
    for width, wire, gmi in zip(WIDTHS, bfp.wire, bfp.gmi, strict=True):
        figures.append(
            Figure(f"BFP{width}, {wire:.0f} bits on the wire", 100 * gmi / bfp.bound, "%")
        )
    for name, curve in curves.items():
        wire = curve.reaching(TARGET, curve.wire)
        figures += [
            Figure(
                f"{name}: of the bound at 112",
                100 * curve.gmi[np.argmin(abs(curve.payload - 112))] / curve.bound,
                "%",
            ),
            Figure(f"{name}: wire for 90%", curve.reaching(0.9, curve.wire), "bits"),
            Figure(f"{name}: payload for 99%", curve.reaching(TARGET, curve.payload), "bits"),
            Figure(f"{name}: wire for 99%", wire, "bits"),
            Figure(f"{name}: fewer than BFP{WIDTHS[best]}, the best", bfp.wire[best] / wire, "x"),
            Figure(f"{name}: fewer than BFP9", bfp.wire[WIDTHS.index(9)] / wire, "x"),
        ]
    return figures


def _points(name: str) -> list[dict[str, object]]:
    keys, budgets = SETTINGS[name]
    allocator = {"compression.allocator": "rmwf" if name == "entropy" else name}
    return [{**keys, **allocator, "fronthaul.budget": budget} for budget in budgets]


def _curve(points: list[dict[str, object]]) -> Curve:
    result = run_points(None, points, {"run.drops": DROPS})
    bound = float(result.upper_bound[0])
    return Curve(result.payload_bits_per_re, result.wire_bits_per_re, result.sum_gmi, bound)


def _draw(curves: dict[str, Curve]) -> None:
    with docs_picture("compression", (6.2, 3.3)) as figure:
        axes, bfp = figure.subplots(), curves["bfp"]
        axes.axhline(bfp.bound, **BOUND.line)
        for name, curve in curves.items():
            axes.plot(curve.wire, curve.gmi, **METHODS[name].line)
        for width in (1, 3, 5, 9):
            place = bfp.wire[WIDTHS.index(width)], bfp.gmi[WIDTHS.index(width)]
            axes.annotate(f"BFP{width}", place, (3, -11), textcoords="offset points", fontsize=8)
        axes.set(xscale="log", ylim=(0, None), ylabel=SUM_GMI)
        axes.set_xlabel("Bits per RE on the wire, with headers and channel reports")
        axes.set_xticks(
            [64, 128, 256, 512, 1024, 2048], ["64", "128", "256", "512", "1024", "2048"]
        )
        axes.minorticks_off()
        axes.legend(loc="lower right")
