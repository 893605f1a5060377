"""The report of `fronthaul compress`: the EVM against the bits, on average and at its worst."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import attrgetter

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from fronthaul.recordings.distortion import Distortion
from fronthaul.recordings.savings import PLAIN_BFP, UNDER_NOISE_DB, Savings
from fronthaul.recordings.savings_text import (
    closing_lines,
    noise_lines,
    savings_tables,
    savings_warnings,
    tile_word,
)
from fronthaul.report.page import Page, Picture, TextTable
from fronthaul.report.style import GREY, INK, METHODS, PAGE_IN
from fronthaul.wording import counted

EVM_PICTURE = "evm"
_LOOKS = ("bfp", "rmwf", "entropy", "rwf")
"""Whose colours and markers the curves take, in their order."""


def savings_page(savings: Savings) -> Page:
    source = savings.source
    return Page(
        lead=" ".join([*source.description, *noise_lines(savings)]),
        notices=savings_warnings(savings),
        pictures=[evm_picture(savings)],
        tables=[
            TextTable(table.title, table.rows[0], table.rows[1:], first=number == 0)
            for number, table in enumerate(savings_tables(savings))
        ],
    )


def evm_picture(savings: Savings) -> Picture:
    caption = " ".join(
        ["Lower is better, and an exact point is left out.", *closing_lines(savings)]
    )
    draw = partial(_draw_evm, savings)
    return Picture(EVM_PICTURE, "EVM against bits", caption, (PAGE_IN, 3.2), draw)


def _draw_evm(savings: Savings, figure: Figure) -> None:
    mean, worst = figure.subplots(1, 2, sharex=True, sharey=True)
    _draw_curves(mean, savings, attrgetter("evm"))
    _draw_curves(worst, savings, attrgetter("worst_evm"))
    mean.set(title="Over all samples", ylabel="EVM (%)", yscale="log")
    worst.set(title=f"In the worst {tile_word(savings)}")
    mean.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    mean.yaxis.set_minor_formatter(NullFormatter())
    mean.set_xlim(left=0)
    if savings.noise:
        # Every point is of the same pieces, so any of them has those pieces' noise.
        point = next(iter(savings.curves[PLAIN_BFP].values()))
        noise_evm = 100 * np.sqrt(point.noise_energy / point.energy)
        mean.axhline(noise_evm, color=INK, linewidth=0.7, label="The noise")
        aim, label = noise_evm * 10 ** (-UNDER_NOISE_DB / 20), f"{UNDER_NOISE_DB} dB under it"
        mean.axhline(aim, color=GREY, linewidth=0.7, linestyle=":", label=label)
    figure.legend(*mean.get_legend_handles_labels(), loc="outside lower center", ncols=3)


def _draw_curves(axes: Axes, savings: Savings, evm_of: Callable[[Distortion], float]) -> None:
    for look, (method, points) in zip(_LOOKS, savings.curves.items(), strict=True):
        bits = [point.bits for point in points.values()]
        percents = [100 * evm_of(point) or np.nan for point in points.values()]
        axes.plot(bits, percents, **replace(METHODS[look], label=method).line)
    axes.set_xlabel(f"Bits for one sample of {counted(savings.source.shape[0], 'stream')}")
