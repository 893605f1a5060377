"""A sweep's results as arrays."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from common.air.files.user_placements import placements_of
from common.arrays import FloatArray, IntArray
from common.errors import InputError
from common.scenario.model import Scenario
from fronthaul.metrics.throughput import EDGE_PERCENTILE
from fronthaul.metrics.totals import FIGURES
from fronthaul.results.displayable import Displayable, data_frame
from fronthaul.studies.sweep.design import Design, describe
from fronthaul.studies.sweep.intervals import Estimate, mean_of, ratio_of
from fronthaul.studies.sweep.pairing import UNKNOWN, baselines_of, paired_difference
from fronthaul.studies.sweep.tasks import Failure, Piece

if TYPE_CHECKING:
    import pandas

    from fronthaul.results.report.page import Page


@dataclass(frozen=True, repr=False)
class SweepResult(Displayable):
    """NaN stands for a failed point, and pads one with fewer drops, frames or users than another.

    Rates are bits per data symbol, summed over users, and net rates count the pilots' REs too.
    Each figure of `per_drop` is also an attribute, [point]: its mean over the drops.
    """

    points: list[dict[str, Any]]
    """Each point's varied values, by dotted key."""
    scenarios: list[Scenario]
    """Each point's whole scenario."""
    per_drop: dict[str, FloatArray]
    """[point, drop] for each figure by its name: sum_gmi, upper_bound, sum_gmi_net and so on."""
    gmi: FloatArray
    """float32 [point, frame, user]."""
    failures: dict[int, str]
    """Why a point failed, by its index."""
    drop_placements: list[IntArray]
    """For each point, the placement of the users in each drop. Intervals are over placements."""
    folder: Path | None = None
    user_mbps: dict[int, FloatArray] = field(default_factory=dict)
    """Each user's throughput, [drop, user], by the index of each point that has a code."""

    def __getattr__(self, figure: str) -> FloatArray:
        if figure not in FIGURES:
            raise AttributeError(f"A SweepResult has no {figure!r}.")
        return np.array([one.value for one in self.estimates(figure)])

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *FIGURES]

    @property
    def sum_gmi_ci95(self) -> FloatArray:
        return self.ci95("sum_gmi")

    @property
    def upper_bound_net(self) -> FloatArray:
        """The bound on `sum_gmi_net`, with the same REs spent on pilots."""
        return np.asarray(self.upper_bound * [one.grid.data_share for one in self.scenarios])

    @property
    def user_mean_mbps(self) -> FloatArray:
        return np.asarray(self.throughput_mbps / [one.deployment.users for one in self.scenarios])

    @property
    def user_p5_mbps(self) -> FloatArray:
        """The 5th percentile over every user of every drop."""
        edges = np.full(len(self.points), np.nan)
        for point, mbps in self.user_mbps.items():
            edges[point] = np.nanpercentile(mbps, EDGE_PERCENTILE)
        return edges

    @property
    def drops(self) -> IntArray:
        """How many drops each point has finished."""
        return np.asarray(np.isfinite(self.per_drop["sum_gmi"]).sum(axis=1))

    @property
    def placements(self) -> IntArray:
        """How many placements of the users those drops have."""
        return np.array([len(np.unique(placements)) for _, placements in self._finished("sum_gmi")])

    def ci95(self, figure: str) -> FloatArray:
        """The half-width of the 95% interval of any figure in `per_drop`, [point]."""
        return np.array([one.ci95 for one in self.estimates(figure)])

    def estimates(self, figure: str) -> list[Estimate]:
        """Each point's mean with its interval. NaN if a finished drop lacks the figure."""
        return [mean_of(values, placements) for values, placements in self._finished(figure)]

    @property
    def shares(self) -> list[Estimate]:
        """Each point's sum GMI over its bound, with the interval of that ratio."""
        finished = zip(self._finished("sum_gmi"), self._finished("upper_bound"), strict=True)
        return [
            ratio_of(gmi, bound, placements) if len(gmi) else UNKNOWN
            for (gmi, placements), (bound, _) in finished
        ]

    @property
    def baselines(self) -> IntArray:
        """The point that each is compared with: the first that differs only in its method."""
        return baselines_of(self.points)

    def differences(self, figure: str = "sum_gmi_net") -> list[Estimate]:
        """Each point's figure less its baseline's, paired drop by drop. NaN for a baseline."""
        values, placements = self.per_drop[figure], self.drop_placements
        return [
            UNKNOWN
            if at == other
            else paired_difference(values[at], values[other], placements[at], placements[other])
            for at, other in enumerate(self.baselines.tolist())
        ]

    @property
    def varied(self) -> list[str]:
        """The varied keys."""
        return list(dict.fromkeys(key for point in self.points for key in point))

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each point, with the columns of sweep.csv."""
        from fronthaul.studies.sweep.sweep_table import columns_of_sweep

        varied = {key: [point.get(key) for point in self.points] for key in self.varied}
        errors = [self.failures.get(at, "") for at in range(len(self.points))]
        return data_frame(varied | columns_of_sweep(self) | {"error": errors})

    def _page(self) -> "Page":
        from fronthaul.results.report.sweep.sweep_page import page_in_memory

        return page_in_memory(self)

    def index(self, values: Mapping[str, object]) -> int:
        """The one point that has these varied values."""
        found = [at for at, point in enumerate(self.points) if values.items() <= point.items()]
        if len(found) != 1:
            raise InputError(
                f"{len(found)} points have {describe(values)}. Give values that single one out."
            )
        return found[0]

    def __repr__(self) -> str:
        return f"<SweepResult: {len(self.points)} points, {len(self.failures)} failed>"

    def _finished(self, figure: str) -> Iterator[tuple[FloatArray, IntArray]]:
        """For each point, the figure and the placement in each finished drop."""
        for point, placements in enumerate(self.drop_placements):
            drops = np.flatnonzero(np.isfinite(self.per_drop["sum_gmi"][point]))
            yield self.per_drop[figure][point, drops], placements[drops]


class Collector:
    """Fills a result with pieces, which may come in any order."""

    def __init__(
        self, design: Design, folder: Path | None = None, placements: list[IntArray] | None = None
    ) -> None:
        scenarios = design.scenarios
        drops = max(scenario.run.drops for scenario in scenarios)
        frames = max(scenario.frames for scenario in scenarios)
        users = max(scenario.deployment.users for scenario in scenarios)
        per_drop = {name: np.full((len(scenarios), drops), np.nan) for name in FIGURES}
        gmi = np.full((len(scenarios), frames, users), np.nan, np.float32)
        placements = placements or [placements_of(scenario) for scenario in scenarios]
        self.result = SweepResult(design.points, scenarios, per_drop, gmi, {}, placements, folder)
        self.record: Callable[[Piece | Failure], None] = lambda outcome: None
        """Sees each outcome once it is added, up to a point's first failure."""
        self._failed_at: dict[int, int] = {}

    def add(self, outcome: Piece | Failure) -> None:
        result, point, start = self.result, outcome.point, outcome.start
        had_failed = point in result.failures
        if isinstance(outcome, Failure):
            # The earliest drop's failure is the one that a plain run would meet.
            if start <= self._failed_at.get(point, start):
                self._failed_at[point], result.failures[point] = start, outcome.reason
            for values in (result.gmi, *result.per_drop.values()):
                values[point] = np.nan
            result.user_mbps.pop(point, None)
        elif not had_failed:
            frames, users = outcome.gmi.shape
            first_frame = start * result.scenarios[point].run.frames_per_drop
            result.gmi[point, first_frame : first_frame + frames, :users] = outcome.gmi
            for name, values in zip(FIGURES, outcome.figures, strict=True):
                result.per_drop[name][point, start : start + len(values)] = values
            if (mbps := outcome.user_mbps) is not None:
                if point not in result.user_mbps:
                    drops = result.scenarios[point].run.drops
                    result.user_mbps[point] = np.full((drops, users), np.nan)
                result.user_mbps[point][start : start + len(mbps)] = mbps
        if not had_failed:
            self.record(outcome)

    def clear_failures(self) -> None:
        """Forget the failures, so that those points start afresh."""
        self.result.failures.clear()
        self._failed_at.clear()

    def lacking(self, points: list[int], drop: int) -> list[int]:
        """Those of `points` that have yet to run a drop, which is counted from their first."""
        gmi, failures = self.result.per_drop["sum_gmi"], self.result.failures
        return [point for point in points if point not in failures and np.isnan(gmi[point, drop])]

    def frames_left(self) -> IntArray:
        """[point], and 0 for one that has failed."""
        runs = [scenario.run for scenario in self.result.scenarios]
        drops = np.array([run.drops for run in runs]) - self.result.drops
        drops[list(self.result.failures)] = 0
        return np.asarray(drops * np.array([run.frames_per_drop for run in runs]))
