"""What a run's page shows of its transport blocks."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from common.arrays import FloatArray
from fronthaul.metrics.throughput import EDGE_PERCENTILE
from fronthaul.results.report.page import Headline, TextTable
from fronthaul.results.report.picture import Picture
from fronthaul.results.report.run.frames import SavedRun
from fronthaul.results.report.run.timeline import mark_events
from fronthaul.results.report.style import GREY, PAGE_IN, time_label

_COLUMNS = ("mcs", "block_errors", "undetected_errors", "throughput_mbps")
_MOST_LINES = 32


@dataclass(frozen=True)
class SavedBlocks:
    run: SavedRun
    sums: dict[str, FloatArray]  # of each column: [span, user]
    drop_mbps: FloatArray  # [drop, user]

    @property
    def headlines(self) -> list[Headline]:
        run, sums = self.run, self.sums
        users, total = self.drop_mbps.shape[1], sums["throughput_mbps"].sum() / run.count
        edge = np.percentile(self.drop_mbps, EDGE_PERCENTILE)
        bler = sums["block_errors"].sum() / (run.count * users * run.scenario.grid.slots)
        per_user = f"Mbit/s; per user, mean {total / users:.3f} and 5th percentile {edge:.3f}"
        undetected = f"{sums['undetected_errors'].sum():,.0f} undetected"
        return [
            Headline("Throughput", f"{total:.2f}", per_user),
            Headline("Block errors", f"{bler:.1%}", undetected),
        ]

    @property
    def table(self) -> TextTable:
        frames, slots = self.run.count, self.run.scenario.grid.slots
        totals = zip(*(self.sums[name].sum(axis=0) for name in _COLUMNS), strict=True)
        rows = [
            (
                str(user),
                f"{mcs / frames:.1f}",
                f"{errors:,.0f}",
                f"{errors / (frames * slots):.1%}",
                f"{mbps / frames:.3f}",
            )
            for user, (mcs, errors, _, mbps) in enumerate(totals)
        ]
        return TextTable("Users", ("User", "Mean MCS", "Block errors", "BLER", "Mbit/s"), rows)

    @property
    def picture(self) -> Picture:
        title = "Throughput, block errors and MCS over time"
        caption = "Throughput counts the blocks that were decoded. Grey lines are single users."
        if self.run.span_frames > 1:
            caption += f" Each point is the mean of {self.run.span_frames} frames."
        return Picture("throughput", title, caption, (PAGE_IN, 4.4), partial(_draw, self))


def read_blocks(run: SavedRun) -> SavedBlocks:
    users, frames_per_drop = run.scenario.deployment.users, run.scenario.run.frames_per_drop
    shape = len(run.span_edges) - 1, users
    sums: dict[str, FloatArray] = {name: np.zeros(shape) for name in _COLUMNS}
    drop_frames = np.bincount(np.arange(run.count) // frames_per_drop)
    drop_sums = np.zeros((len(drop_frames), users))
    for piece in run.pieces("users", "frame", "user", *_COLUMNS):
        rows = {name: column[piece["frame"] < run.count] for name, column in piece.items()}
        frame, user = rows["frame"], rows["user"]
        np.add.at(drop_sums, (frame // frames_per_drop, user), rows["throughput_mbps"])
        for name, total in sums.items():
            np.add.at(total, (frame // run.span_frames, user), rows[name])
    return SavedBlocks(run, sums, drop_sums / drop_frames[:, None])


def _draw(blocks: SavedBlocks, figure: Figure) -> None:
    run, panels = blocks.run, figure.subplots(3, sharex=True)
    edges_s, frames = run.span_edges * run.frame_s, np.diff(run.span_edges)[:, None]
    means = {name: total / frames for name, total in blocks.sums.items()}
    for mcs in means["mcs"].T[:_MOST_LINES]:
        panels[2].stairs(mcs, edges_s, baseline=None, color=GREY, linewidth=0.4, alpha=0.6)
    curves = {
        "Throughput (Mbit/s)": means["throughput_mbps"].sum(axis=1),
        "Block errors (%)": 100 * means["block_errors"].mean(axis=1) / run.scenario.grid.slots,
        "Mean MCS": means["mcs"].mean(axis=1),
    }
    for axes, (label, values) in zip(panels, curves.items(), strict=True):
        axes.stairs(values, edges_s, baseline=None, color=run.look.colour, linewidth=1.3, zorder=3)
        axes.set(ylabel=label, xlim=(0, edges_s[-1]))
        axes.set_ylim(bottom=0)
        mark_events(run, axes, labelled=axes is panels[0])
    panels[2].set_xlabel(time_label(run.scenario.run.clock))
