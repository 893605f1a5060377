"""A sweep's results as arrays, and how they are gathered, saved and loaded."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from itertools import product
from numbers import Real
from pathlib import Path
from typing import Any, Self

import numpy as np

from common.arrays import FloatArray, IntArray
from common.errors import InputError
from common.scenario.diagnostics import did_you_mean, listed
from common.scenario.model import DRAFT, Scenario
from cu_node.scoring.fairness import EDGE_PERCENTILE
from fronthaul.loading import load_scenario
from fronthaul.metrics.intervals import Estimate, mean_of, ratio_of
from fronthaul.metrics.run_totals import versions
from fronthaul.metrics.totals import FIGURES, FIGURES_OF_SENDERS
from fronthaul.results.folders import (
    checked_read,
    csv_text,
    head_text,
    open_head,
    read_rows,
    text_cell,
)
from fronthaul.results.journal import (
    JOURNAL,
    RELEASED_FIGURES,
    Failure,
    FinishedDrops,
    Journal,
    journal_entry,
)
from fronthaul.results.saved_result import SavedResult
from fronthaul.results.sweep_budgets import (
    USUAL_SHARE,
    NeededBudget,
    budgets_text,
    needed_budgets,
)
from fronthaul.results.sweep_table import SweepRow, SweepTable
from fronthaul.wording import as_setting, describe_point

UNKNOWN = Estimate(math.nan, math.nan)


@dataclass(frozen=True, repr=False)
class SweepResult(SavedResult):
    """A sweep's results, as arrays over its points.

    NaN stands for a failed point, and pads one with fewer drops, frames or users than another.
    Rates are bits per data symbol, summed over users, and net rates count the pilots' REs too.
    Each figure of `per_drop` is also an attribute, [point]: its mean over the drops.
    """

    kind = "sweep"

    points: list[dict[str, Any]]
    """Each point's varied values, by dotted key."""
    scenarios: list[Scenario]
    """Each point's whole scenario."""
    per_drop: dict[str, FloatArray]
    """[point, drop] for each figure by its name: sum_gmi, upper_bound, sum_gmi_net and so on."""
    gmi: FloatArray
    """Each user's GMI in bits per data symbol, as float32: [point, frame, user]."""
    failures: dict[int, str]
    """Why a point failed, by its index."""
    drop_placements: list[IntArray]
    """For each point, the placement of the users in each drop. Intervals are over placements."""
    folder: Path | None = None
    user_mbps: dict[int, FloatArray] = field(default_factory=dict)
    """Each user's Mbit/s while busy, [drop, user], by the index of each coded point."""
    base: Scenario | None = None
    """The scenario whose keys were varied. By default, the first point's."""
    identity: str = ""
    """A hash by which the same sweep knows its folder."""
    versions: Mapping[str, object] = field(default_factory=versions)

    def __getattr__(self, figure: str) -> FloatArray:
        if figure not in FIGURES:
            raise AttributeError(f"A SweepResult has no {figure!r}.")
        return np.array([one.value for one in self.estimates(figure)])

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *FIGURES]

    @property
    def sum_gmi_ci95(self) -> FloatArray:
        """The half-width of each point's 95% interval, [point]."""
        return self.ci95("sum_gmi")

    @property
    def upper_bound_net(self) -> FloatArray:
        """The bound on `sum_gmi_net`, with the same REs spent on pilots."""
        data_shares = np.array([one.grid.data_share for one in self.scenarios])
        # Under traffic, a subband has only its own senders' pilots.
        measured = np.array([one.has_traffic for one in self.scenarios]) & (self.sum_gmi > 0)
        data_shares[measured] = self.sum_gmi_net[measured] / self.sum_gmi[measured]
        return np.asarray(self.upper_bound * data_shares)

    @property
    def user_mean_mbps(self) -> FloatArray:
        return np.asarray(self.throughput_mbps / [one.deployment.users for one in self.scenarios])

    @property
    def user_p5_gmi(self) -> FloatArray:
        """The 5th percentile over every user of every frame."""
        known = (gmi[np.isfinite(gmi)] for gmi in self.gmi)
        edges = [np.percentile(gmi, EDGE_PERCENTILE) if len(gmi) else np.nan for gmi in known]
        return np.array(edges)

    @property
    def user_p5_mbps(self) -> FloatArray:
        """The 5th percentile over every user of every drop."""
        edges = np.full(len(self.points), np.nan)
        for point, mbps in self.user_mbps.items():
            if np.isfinite(mbps).any():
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
        self._check_figure(figure)
        return [mean_of(values, placements) for values, placements in self._finished(figure)]

    @property
    def shares(self) -> list[Estimate]:
        """Each point's sum GMI over its bound, with the interval of that ratio."""
        finished = zip(self._finished("sum_gmi"), self._finished("upper_bound"), strict=True)
        return [
            ratio_of(gmi, bound, placements) if len(gmi) else UNKNOWN
            for (gmi, placements), (bound, _) in finished
        ]

    def needed_budgets(self, share: float = USUAL_SHARE) -> list[NeededBudget]:
        """Where `fronthaul.budget` is varied, the budget and the capacity for this share."""
        if not (isinstance(share, Real) and 0 < share < 1):
            raise InputError(f"The share is {share!r}. Give one between 0 and 1, such as 0.95.")
        rus = [one.deployment.rus for one in self.scenarios]
        return needed_budgets(self.points, self.per_drop, self.drop_placements, rus, share)

    @property
    def baselines(self) -> IntArray:
        """The point that each is compared with: the first that differs only in its method."""
        return baselines_of(self.points)

    def differences(self, figure: str = "sum_gmi_net") -> list[Estimate]:
        """Each point's figure less its baseline's, paired drop by drop. NaN for a baseline."""
        self._check_figure(figure)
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

    def index(self, values: Mapping[str, object]) -> int:
        """The one point that has these varied values."""
        for key, value in values.items():
            self._check_varied(key, value)
        found = [at for at, point in enumerate(self.points) if values.items() <= point.items()]
        if len(found) != 1:
            raise InputError(
                f"{len(found)} points have {describe_point(values)}. "
                "Give values that single one out."
            )
        return found[0]

    def __repr__(self) -> str:
        return f"<SweepResult: {len(self.points)} points, {len(self.failures)} failed>"

    @classmethod
    def empty(
        cls,
        points: list[dict[str, Any]],
        scenarios: list[Scenario],
        placements: list[IntArray] | None = None,
        **rest: Any,
    ) -> Self:
        """With no drop finished. Unless given, the placements come from the channel models."""
        drops = max(scenario.run.drops for scenario in scenarios)
        frames = max(scenario.frames for scenario in scenarios)
        users = max(scenario.deployment.users for scenario in scenarios)
        per_drop = {name: np.full((len(scenarios), drops), np.nan) for name in FIGURES}
        gmi = np.full((len(scenarios), frames, users), np.nan, np.float32)
        placements = placements or [one.channel_model.placements(one) for one in scenarios]
        return cls(points, scenarios, per_drop, gmi, {}, placements, **rest)

    @classmethod
    def load(cls, folder: Path) -> Self:
        """Only the first release's folders need their channel file for this."""
        with open_head(folder / "sweep.json", "sweep") as head:
            base, complete = Scenario.model_validate(head["scenario"]), head["status"] == "complete"
            facts = {"identity": head.get("identity", ""), "versions": dict(head["versions"])}
            result = cls.empty(*_saved_points(head, base), folder=folder, base=base, **facts)
        with (
            checked_read(folder / JOURNAL, "sweep") as path,
            closing(Journal(path, writing=False)) as journal,
        ):
            (collector := Collector(result)).replay(journal)
            if complete and collector.frames_left().any():
                raise ValueError("it lacks drops")
        with checked_read(folder / "sweep.csv", "sweep") as path:
            rows = enumerate(read_rows(path))
            result.failures.update({at: row["error"] for at, row in rows if row["error"]})
        return result

    def files(self) -> dict[str, str | bytes]:
        journal = b"".join(map(journal_entry, self._finished_drops()))
        return {JOURNAL: journal, **self.summary_files(complete=self._complete)}

    def summary_files(self, *, complete: bool) -> dict[str, str]:
        """The files that are written again as the journal grows."""
        base = (self.base or self.scenarios[0]).model_dump(mode="json")
        head = {
            "status": "complete" if complete else "incomplete",
            "vary": varied_values(self.points),
            "points": len(self.points),
            "failed": len(self.failures),
            "scenario": base,
            "versions": self.versions,
            "identity": self.identity,
            "each_point": [self._point_facts(at, base) for at in range(len(self.points))],
        }
        rows, varied = self._rows().rows, self.varied
        lines: list[Iterable[object]] = [[*varied, *rows[0].figures, "error"]]
        for point, row in zip(self.points, rows, strict=True):
            values = (text_cell(point.get(key, "")) for key in varied)
            lines.append([*values, *row.figures.values(), text_cell(row.error)])
        return {"sweep.csv": csv_text(lines), "sweep.json": head_text(head)}

    def table(self) -> dict[str, Any]:
        """A row for each point, with the columns of sweep.csv."""
        varied = {key: [point.get(key) for point in self.points] for key in self.varied}
        errors = [self.failures.get(at, "") for at in range(len(self.points))]
        return varied | _columns_of(self) | {"error": errors}

    def text(self) -> str:
        tables = self._rows().text(), budgets_text(self.needed_budgets(), USUAL_SHARE)
        return "\n\n".join(filter(None, tables))

    def report_input(self) -> object:
        return self._rows()

    @classmethod
    def read_report_input(cls, folder: Path) -> object:
        return SweepTable.read(folder)

    def _check_figure(self, figure: str) -> None:
        if figure not in self.per_drop:
            raise InputError(
                f"There is no figure {figure!r} for each drop. "
                f"{did_you_mean(str(figure), self.per_drop)}Give {listed(self.per_drop)}."
            )

    def _check_varied(self, key: str, value: object) -> None:
        if key not in self.varied:
            raise InputError(f"{key} is not varied. Give {listed(self.varied or ['no key'])}.")
        values = [point[key] for point in self.points if key in point]
        if value not in values:
            choices = listed(dict.fromkeys(map(as_setting, values)))
            raise InputError(f"No point has {describe_point({key: value})}. Give {choices}.")

    def _rows(self) -> SweepTable:
        columns, varied, rows = _columns_of(self), self.varied, []
        for at, (point, scenario) in enumerate(zip(self.points, self.scenarios, strict=True)):
            values = {key: as_setting(point.get(key, "")) for key in varied}
            figures = {name: column[at].item() for name, column in columns.items()}
            error = self.failures.get(at, "")
            rows.append(SweepRow(at, values, figures, error, scenario.compression))
        return SweepTable(self.base or self.scenarios[0], self._complete, rows, self.versions)

    @property
    def _complete(self) -> bool:
        return bool(all(self.drops == [one.run.drops for one in self.scenarios]))

    def _point_facts(self, at: int, base: dict[str, Any]) -> dict[str, Any]:
        placements = self.drop_placements[at]
        shared = placements[-1] + 1 < len(placements)
        return {
            "values": self.points[at],
            "keys": _changed(base, self.scenarios[at].model_dump(mode="json")),
            "drops_of_placements": np.bincount(placements).tolist() if shared else None,
        }

    def _finished_drops(self) -> Iterator[FinishedDrops]:
        for point, drop in np.argwhere(np.isfinite(self.per_drop["sum_gmi"])).tolist():
            frames = self.scenarios[point].run.frames_per_drop
            users = self.scenarios[point].deployment.users
            figures = np.array([[self.per_drop[name][point, drop]] for name in FIGURES])
            gmi = self.gmi[point, drop * frames : (drop + 1) * frames, :users]
            mbps = self.user_mbps[point][drop, None] if point in self.user_mbps else None
            yield FinishedDrops(point, drop, figures, gmi, mbps)

    def _finished(self, figure: str) -> Iterator[tuple[FloatArray, IntArray]]:
        """For each point, the figure and the placement in each finished drop."""
        for point, placements in enumerate(self.drop_placements):
            drops = np.flatnonzero(np.isfinite(self.per_drop["sum_gmi"][point]))
            if figure in FIGURES_OF_SENDERS:
                drops = drops[self.per_drop["mean_load"][point, drops] != 0]
            yield self.per_drop[figure][point, drops], placements[drops]


class Collector:
    """Fills a result with finished drops, which may come in any order."""

    def __init__(self, result: SweepResult) -> None:
        self.result = result
        self.observers: list[Callable[[FinishedDrops | Failure], None]] = []
        """They see each outcome once it is added, up to a point's first failure."""
        self._failed_at: dict[int, int] = {}

    def replay(self, journal: Journal) -> None:
        """A failure wipes its point's earlier drops, and the point then has another try."""
        for outcome in journal.read():
            self.add(outcome)
            self.result.failures.clear()
            self._failed_at.clear()

    def add(self, outcome: FinishedDrops | Failure) -> None:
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
            for observe in self.observers:
                observe(outcome)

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


def varied_values(points: Sequence[Mapping[str, object]]) -> dict[str, list[object]]:
    """Each varied key's distinct values, in the order in which the points have them."""
    distinct: dict[str, dict[str, object]] = {}
    for point in points:
        for key, value in point.items():
            distinct.setdefault(key, {})[as_setting(value)] = value
    return {key: list(values.values()) for key, values in distinct.items()}


def baselines_of(points: Sequence[Mapping[str, object]]) -> IntArray:
    """For each point, the first that differs from it in nothing but the method, [point].

    A method is a key whose values are all names. If none is varied, all are compared with point 0.
    """
    keys = dict.fromkeys(key for point in points for key in point)
    others = [key for key in keys if not all(_is_name(point.get(key)) for point in points)]
    firsts: dict[tuple[str, ...], int] = {}
    names = [tuple(as_setting(point.get(key)) for key in others) for point in points]
    found = np.array([firsts.setdefault(name, at) for at, name in enumerate(names)])
    return found if len(firsts) < len(points) else np.zeros_like(found)


def paired_difference(
    values: FloatArray, other: FloatArray, placements: IntArray, other_placements: IntArray
) -> Estimate:
    """values, other: [drop], NaN where unfinished. Unknown unless both have the same drops done."""
    done = np.isfinite(values)
    paired = np.array_equal(placements, other_placements) and (done == np.isfinite(other)).all()
    drops = np.flatnonzero(done)
    return mean_of((values - other)[drops], placements[drops]) if paired and done.any() else UNKNOWN


def _is_name(value: object) -> bool:
    return value is None or isinstance(value, str)


def _columns_of(result: SweepResult) -> dict[str, Any]:
    """The released columns keep their places, and any further figure follows them."""
    means = {name: getattr(result, name) for name in result.per_drop}

    def interval(name: str) -> dict[str, FloatArray]:
        mean, ci95 = means[name], result.ci95(name)
        return {f"{name}_ci95": ci95, f"{name}_low": mean - ci95, f"{name}_high": mean + ci95}

    columns = {
        "sum_gmi": means["sum_gmi"],
        **interval("sum_gmi"),
        **{name: means[name] for name in RELEASED_FIGURES},
        "drops": result.drops,
        "placements": result.placements,
        **interval("sum_gmi_net"),
        "upper_bound_net": result.upper_bound_net,
        **means,
    }
    if any(scenario.coded for scenario in result.scenarios):
        columns |= interval("throughput_mbps")
        columns |= {name: getattr(result, name) for name in ("user_mean_mbps", "user_p5_mbps")}
    columns["user_p5_gmi"] = result.user_p5_gmi
    for name, estimates in (("share", result.shares), ("difference", result.differences())):
        columns[name] = np.array([one.value for one in estimates])
        columns[f"{name}_ci95"] = np.array([one.ci95 for one in estimates])
    return columns | {"baseline": result.baselines}


def _changed(base: dict[str, Any], scenario: dict[str, Any]) -> dict[str, Any]:
    """The keys of a scenario that differ from the base's, section by section."""
    return {
        name: {key: one for key, one in value.items() if one != base[name][key]}
        if isinstance(value, dict)
        else value
        for name, value in scenario.items()
        if value != base[name]
    }


def _saved_points(
    head: dict[str, Any], base: Scenario
) -> tuple[list[dict[str, Any]], list[Scenario], list[IntArray] | None]:
    """Each point's values, scenario and placements."""
    if "each_point" not in head:
        # The first release did not save them. Its points are the combinations of `vary`.
        vary = head["vary"]
        points = [dict(zip(vary, values, strict=True)) for values in product(*vary.values())]
        if len(points) != head["points"]:
            raise ValueError("its points are no grid")
        stated = base.model_dump(mode="json", exclude_defaults=True, exclude={"sweep"})
        return points, [load_scenario(stated, point) for point in points], None
    keys, scenarios = head["scenario"], []
    placements: list[IntArray] = []
    for point in head["each_point"]:
        changed = {k: keys[k] | v if isinstance(v, dict) else v for k, v in point["keys"].items()}
        scenarios.append(Scenario.model_validate(keys | changed, context=DRAFT))
        counts = point["drops_of_placements"] or [1] * scenarios[-1].run.drops
        placements.append(np.arange(len(counts)).repeat(counts))
    return [point["values"] for point in head["each_point"]], scenarios, placements
