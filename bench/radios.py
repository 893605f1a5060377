"""The bundled cost-of-* sweeps, each method once. It redraws docs/images/real-radios.png."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from matplotlib.axes import Axes

from bench.figure import Figure
from bench.pictures import docs_picture
from common.arrays import FloatArray
from fronthaul.loading import load_scenario
from fronthaul.results.report.style import METHODS, PAGE_IN
from fronthaul.studies.sweep.sweep_api import run_points
from fronthaul.studies.sweep.sweep_result import SweepResult

STUDIES = {
    "cost-of-estimation": "Channel and covariance",
    "cost-of-speed": "Speed (km/h)",
    "cost-of-delay": "Delay (ms), at 10 km/h",
    "cost-of-subbands": "PRBs in a subband, at 3 km/h",
}
RATE = "fronthaul.rate_mbps"
WIRE_BITS = (128, 800)
LINES = [("rmwf", 1), ("rwf", 1), ("bfp", 1), ("rmwf", 0), ("rwf", 0)]
"""Each method, and which of a study's two rates it has."""


def measure() -> list[Figure]:
    with docs_picture("real-radios", (PAGE_IN, 5.2)) as figure:
        panels = figure.subplots(2, 2, sharey=True)
        figures = [
            f for name, axes in zip(STUDIES, panels.flat, strict=True) for f in _study(name, axes)
        ]
        figure.supylabel("Sum GMI (% of the unquantized bound)", fontsize=9)
        figure.legend(
            *panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3
        )
    return figures


def _study(name: str, axes: Axes) -> Iterator[Figure]:
    vary = load_scenario(name).sweep.vary
    keys = [key for key in vary if key not in (RATE, "compression.codec", "compression.allocator")]
    cases = [
        dict(zip(keys, values, strict=True)) for values in product(*(vary[key] for key in keys))
    ]
    labels = [",\n".join(map(str, case.values())) for case in cases]
    for method, rate in LINES:
        chosen = {"compression.codec" if method == "bfp" else "compression.allocator": method}
        result = run_points(name, cases, {**chosen, RATE: vary[RATE][rate]})
        look = METHODS[method]
        look = look.variant(1 - rate, f"{look.label}, {WIRE_BITS[rate]} bits/RE on the wire")
        shares = _shares(result)
        axes.plot(labels, shares, **look.line)
        overheads = 100 * (1 - result.payload_bits_per_re / result.wire_bits_per_re)
        for label, share, overhead in zip(labels, shares, overheads, strict=True):
            case = f"{name} {label.replace(chr(10), ' ')}, {method} at {WIRE_BITS[rate]}"
            yield Figure(f"{case}, overhead {overhead:.1f}%", share, "%")
    axes.set(xlabel=STUDIES[name])


def _shares(result: SweepResult) -> FloatArray:
    """Percent of the bound in the second half of each drop, when its allocations have arrived."""
    run = result.scenarios[0].run
    frames = result.gmi.sum(axis=-1).reshape(len(result.points), run.drops, run.frames_per_drop)
    settled = frames[..., run.frames_per_drop // 2 :].mean(axis=(1, 2))
    return np.asarray(100 * settled / result.upper_bound)
