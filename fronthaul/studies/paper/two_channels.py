"""The figures that need no deployment: the MMSE curves, and the example of two channels."""

from functools import cache

import numpy as np
from matplotlib.figure import Figure

from cu_node.information import ORDERS, mmse
from fronthaul.results.report.picture import Picture
from fronthaul.results.report.style import COLUMN_IN, DASHES, GREY, INK, METHODS, QAM_MARKERS, Look
from fronthaul.results.report.vessels import draw_vessels
from fronthaul.studies.parallel_channels import ParallelAllocation, allocate_parallel

SNRS_DB, MODULATIONS, BUDGET = (20, 10), (4, 256), 12
_DEPTH_BITS = 2


@cache
def two_channels() -> dict[str, ParallelAllocation]:
    return {
        "rmwf": allocate_parallel(SNRS_DB, MODULATIONS, BUDGET, "rmwf"),
        "rwf": allocate_parallel(SNRS_DB, MODULATIONS, BUDGET, "rwf"),
    }


def example_pictures() -> list[Picture]:
    size_in = (COLUMN_IN, 2.9)
    return [
        Picture(
            "mmse",
            "The MMSE of QAM",
            "It vanishes once a constellation is resolved, and further bits then buy nothing.",
            size_in,
            _draw_mmse,
        ),
        Picture(
            "two-channels",
            "Vessels, mercury and water",
            f"Two channels share {BUDGET} bits. Mercury fills the vessel of the saturated one, so "
            "RMWF spends them on the other. The numbers are the bits after rounding.",
            size_in,
            _draw_two_channels,
        ),
    ]


def _draw_mmse(figure: Figure) -> None:
    axes, snr_db = figure.subplots(), np.linspace(-10, 30, 161)
    snr = 10 ** (snr_db / 10)
    for order, dashes in zip(ORDERS, DASHES, strict=False):
        look = Look(f"{order}-QAM", INK, QAM_MARKERS[order], dashes, "none")
        axes.plot(snr_db, mmse(order, snr), markevery=0.12, **look.line)
    axes.plot(snr_db, 1 / (1 + snr), color=GREY, linewidth=0.7, label="Gaussian", zorder=1)
    axes.set(yscale="log", ylim=(1e-4, 1.3), xlim=(-10, 30), xlabel="SNR (dB)", ylabel="MMSE")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    axes.legend(loc="lower left")


def _draw_two_channels(figure: Figure) -> None:
    panels, places = figure.subplots(1, 2, sharey=True), np.arange(2.0)
    floor = min(found.water for found in two_channels().values()) - _DEPTH_BITS
    top = max(found.vessel.max() for found in two_channels().values())
    names = [f"{order}-QAM\n{snr} dB" for order, snr in zip(MODULATIONS, SNRS_DB, strict=True)]
    for axes, (method, found) in zip(panels, two_channels().items(), strict=True):
        draw_vessels(axes, places, (found.vessel, found.mercury, np.full(2, found.water)), floor)
        for place, middle, bits in zip(
            places, found.vessel - found.real_bits / 2, found.bits, strict=True
        ):
            axes.text(place, middle, f"{bits:g} bits", ha="center", va="center")
        axes.set(title=f"{METHODS[method].label}: {found.sum_gmi:.2f} bits/symbol")
        axes.set_xticks(places, names)
        axes.set_ylim(floor, top + 0.5)
        axes.label_outer()
    keys = panels[0].get_legend_handles_labels()
    figure.legend(*keys, loc="outside upper center", ncols=5, handlelength=1.2, columnspacing=0.7)
