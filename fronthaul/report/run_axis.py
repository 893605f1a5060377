"""The axis along which a run's frames are drawn: its time, or the numbers of its drops."""

from dataclasses import dataclass
from typing import Self

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from common.arrays import FloatArray
from fronthaul.results.run_result import SavedRun


@dataclass(frozen=True)
class RunAxis:
    is_time: bool
    label: str
    edges: FloatArray
    """Of the spans, which are the frames that share one plotted point: [span + 1]."""
    span_width: float
    """Of every span but the last, which may be shorter."""

    @classmethod
    def of(cls, run: SavedRun) -> Self:
        """Where each frame is a drop of its own, only events give their order any meaning."""
        keys = run.scenario.run
        if keys.frames_per_drop == 1 and not run.scenario.events:
            return cls(False, "Drop", keys.first_drop + run.span_edges - 0.5, run.span_frames)
        label = f"Time (s, {keys.clock} clock)"
        return cls(True, label, run.span_edges_s, run.span_frames * run.period_s)

    @property
    def words(self) -> str:
        """For the end of a picture's title."""
        return "over time" if self.is_time else "in each drop"

    def apply(self, axes: Axes) -> None:
        axes.set(xlabel=self.label, xlim=(0 if self.is_time else self.edges[0], self.edges[-1]))
        if not self.is_time:
            axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
