"""Three bundled cost-of-* sweeps, each method once. It redraws docs/images/real-radios.png."""

from collections.abc import Iterator
from itertools import product

from matplotlib.axes import Axes

from bench.figure import Figure
from bench.pictures import docs_picture
from fronthaul.loading import load_scenario
from fronthaul.report.style import METHODS, PAGE_IN
from fronthaul.studies.design import list_design
from fronthaul.studies.sweep import run_design

STUDIES = {
    "cost-of-estimation": "What the RU estimates",
    "cost-of-speed": "Speed (km/h)",
    "cost-of-delay": "Delay (ms), at 10 km/h",
}
ESTIMATED = {
    ("perfect", "channel"): "Nothing",
    ("perfect", "samples"): "Covariance",
    ("pilots", "channel"): "Channel",
    ("pilots", "samples"): "Both",
}
RATE = "fronthaul.rate_mbps"
WIRE_BITS = (128, 800)
LINES = [("rmwf", 1), ("rwf", 1), ("bfp", 1), ("rmwf", 0), ("rwf", 0)]
"""Each method, and which of a study's two rates it has."""


def measure() -> list[Figure]:
    with docs_picture("real-radios", (PAGE_IN, 3.2)) as figure:
        panels = figure.subplots(1, 3, sharey=True)
        figures = [
            f for name, axes in zip(STUDIES, panels.flat, strict=True) for f in _study(name, axes)
        ]
        figure.supylabel("Sum GMI (% of the unquantized bound)", fontsize=9)
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figures


def _study(name: str, axes: Axes) -> Iterator[Figure]:
    vary = load_scenario(name).sweep.vary
    keys = [key for key in vary if key not in (RATE, "compression.codec", "compression.allocator")]
    cases = [
        dict(zip(keys, values, strict=True)) for values in product(*(vary[key] for key in keys))
    ]
    labels = [ESTIMATED.get(tuple(case.values()), str(case[keys[0]])) for case in cases]
    for method, rate in LINES:
        chosen = {"compression.codec" if method == "bfp" else "compression.allocator": method}
        result = run_design(list_design(name, cases, {**chosen, RATE: vary[RATE][rate]}))
        look = METHODS[method]
        look = look.variant(1 - rate, f"{look.label}, {WIRE_BITS[rate]} bits/RE on the wire")
        shares = 100 * result.sum_gmi / result.upper_bound
        axes.plot(labels, shares, **look.line)
        overheads = 100 * (1 - result.payload_bits_per_re / result.wire_bits_per_re)
        stale = 100 * result.stale_share
        for label, share, overhead, old in zip(labels, shares, overheads, stale, strict=True):
            case = f"{name} {label}, {method} at {WIRE_BITS[rate]}"
            yield Figure(f"{case}, overhead {overhead:.1f}%, stale {old:.0f}%", share, "%")
    axes.set(xlabel=STUDIES[name])
