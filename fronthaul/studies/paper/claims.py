"""Each figure that the paper states, beside ours."""

import io
from collections.abc import Iterator, Mapping
from dataclasses import astuple, dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from textwrap import wrap
from types import MappingProxyType
from typing import Self, TypeAlias

import numpy as np

from common.arrays import FloatArray
from common.resources.constant_tables import constant_table
from cu_node.allocation.rmwf_paper import PAPER_TOLERANCE
from fronthaul.metrics.intervals import Bootstrap, Interval, last_crossing
from fronthaul.results.folders import checked_read, csv_text
from fronthaul.results.saved_result import RESULT_KINDS
from fronthaul.results.sweep_result import SweepResult
from fronthaul.studies.paper.points import (
    ANTENNAS,
    ANTENNAS_BUDGET,
    BASELINES,
    BUDGETS,
    CASES,
    CDF_AT,
    CONSTRAINTS,
    CONVERGENCE_AT,
    ITERATIONS,
    SETTINGS,
    Point,
    Variant,
    stopped_after,
)
from fronthaul.studies.parallel_channels import ParallelAllocation, allocate_parallel
from fronthaul.wording import TEXT_WIDTH, aligned

SNRS_DB = (20, 10)
"""Of the paper's example of two parallel channels."""
MODULATIONS = (4, 256)
"""Of the same two channels."""
EXAMPLE_BUDGET = 12
"""The bits that those channels share."""
CHANGES = RESULT_KINDS["paper"].marker
_NAMES = {"rmwf": "RMWF", "rwf": "RWF", "equal-bit": "Equal-Bit"}
_PLATEAU = 0.99
ENOUGH_DROPS = 100
CLAIM_TITLES = ("Figure", "Stated", *(setting.title.capitalize() for setting in SETTINGS))
NOTES = (
    "Rates are bits per symbol and budgets bits per RE. Brackets hold 95% intervals over drops.",
    "Where the interval of a gain or a lead includes 0, the methods cannot be told apart.",
    "P1 is one pipe that all RUs share, and P2 a link for each.",
    "A row marked active has the active receiver in place of the stacked one.",
    "The paper's setting is our reading of what the paper leaves open, not the authors' word.",
)
_Rows: TypeAlias = Iterator[tuple[str, str, int, FloatArray]]
"""What each figure is, the paper's word for it, how many decimals we give, and our draws."""


@dataclass(frozen=True)
class Claim:
    group: str
    figure: str
    stated: str
    digits: int
    ours: tuple[Interval, ...]  # in each of SETTINGS

    @property
    def cells(self) -> tuple[str, ...]:
        return (self.figure, self.stated, *(f"{one:z.{self.digits}f}" for one in self.ours))


@dataclass(frozen=True, repr=False)
class PaperResult(SweepResult):
    """The sweep of all the paper's points, and the progress of the paper's iteration."""

    kind = "paper"

    changes: FloatArray = field(default_factory=lambda: np.zeros(0))
    """The mean change of a coefficient's bits: [setting and constraint, iteration from 1, drop]."""

    @classmethod
    def load(cls, folder: Path) -> Self:
        with checked_read(folder / CHANGES, "paper command") as path:
            return replace(super().load(folder), changes=np.load(path))

    def files(self) -> dict[str, str | bytes]:
        return super().files() | self.paper_files()

    def paper_files(self) -> dict[str, str | bytes]:
        """Those that a sweep lacks. The last one marks a folder as fully measured."""
        ours = [setting.name + end for setting in SETTINGS for end in ("", "_low", "_high")]
        rows: list[list[object]] = [["figure", "stated", *ours]]
        for claim in self.claims:
            numbers = (number for one in claim.ours for number in astuple(one))
            rows.append([claim.figure, claim.stated, *numbers])
        np.save(buffer := io.BytesIO(), self.changes)
        return {"table.csv": csv_text(rows, decimals=4), CHANGES: buffer.getvalue()}

    def text(self) -> str:
        """The table and its notes. A figure's long name goes on in the next line."""
        rows = [CLAIM_TITLES, *(claim.cells for claim in self.claims)]
        room = TEXT_WIDTH - len(aligned([("", *row[1:]) for row in rows]).splitlines()[0])
        lines = []
        for name, *cells in rows:
            first, *rest = (part.ljust(room) for part in wrap(name, room, subsequent_indent="  "))
            lines += [[first, *cells], *([part, *[""] * len(cells)] for part in rest)]
        return "\n".join([aligned(lines), "", *NOTES, *self.cautions])

    def report_input(self) -> Self:
        return self

    @classmethod
    def read_report_input(cls, folder: Path) -> Self:
        return cls.load(folder)

    @cached_property
    def claims(self) -> list[Claim]:
        return _claims(self)

    @property
    def cautions(self) -> list[str]:
        drops = self.drops[0]
        few = f"With only {drops} drops the figures are rough, and their intervals too narrow."
        return [few] if drops < ENOUGH_DROPS else []

    def at(self, point: Point, figure: str = "sum_gmi") -> FloatArray:
        """[drop]."""
        self._check_figure(figure)
        return np.asarray(self.per_drop[figure][self.points.index(point.overrides)])

    def user_gmi(self, point: Point) -> FloatArray:
        """[drop, user]."""
        return np.asarray(self.gmi[self.points.index(point.overrides)])

    def bit_changes(self, setting: Variant, constraint: str) -> FloatArray:
        """[iteration from 1, drop]."""
        return np.asarray(self.changes[CASES.index((setting, constraint))])


@dataclass(frozen=True)
class _Case:
    """The statistics of one setting and constraint. Each is [draw], as `Bootstrap` has them."""

    measured: PaperResult
    bootstrap: Bootstrap
    setting: Variant
    constraint: str

    @property
    def active(self) -> "_Case":
        return replace(self, setting=self.setting.active)

    def point(self, method: str, antennas: int, budget: int) -> Point:
        allocator = self.setting.rmwf if method == "rmwf" else method
        return Point(self.setting, self.constraint, allocator, antennas, budget)

    def mean(self, method: str, antennas: int, budget: int, figure: str = "sum_gmi") -> FloatArray:
        values = self.measured.at(self.point(method, antennas, budget), figure)
        return self.bootstrap.mean(values)

    def by_budget(self, method: str, antennas: int, figure: str = "sum_gmi") -> FloatArray:
        """[budget, draw]."""
        return np.stack([self.mean(method, antennas, at, figure) for at in BUDGETS[antennas]])

    def gain(self, baseline: str) -> FloatArray:
        return 100 * (self.mean("rmwf", 16, 112) / self.mean(baseline, 16, 112) - 1)

    def ccmi_gap(self) -> FloatArray:
        gaps = np.abs(self.by_budget("rmwf", 16, "sum_ccmi") / self.by_budget("rmwf", 16) - 1)
        return np.asarray(100 * gaps[np.array(BUDGETS[16]) >= 224].max(axis=0))

    def least_lead(self) -> FloatArray:
        leads = [
            self.by_budget("rmwf", antennas) - self.by_budget(baseline, antennas)
            for antennas in BUDGETS
            for baseline in BASELINES
        ]
        return np.asarray(np.concatenate(leads).min(axis=0))

    def crossover(self, antennas: int) -> FloatArray:
        leads = self.by_budget("rwf", antennas) - self.by_budget("equal-bit", antennas)
        return last_crossing(np.array(BUDGETS[antennas], float), leads)

    def share_of_bound(self, method: str) -> FloatArray:
        place = (method, 8, ANTENNAS_BUDGET)
        return 100 * self.mean(*place) / self.mean(*place, "upper_bound")

    def change(self, method: str, fewer: int, more: int) -> FloatArray:
        return self.mean(method, more, ANTENNAS_BUDGET) - self.mean(method, fewer, ANTENNAS_BUDGET)

    def peak(self, method: str) -> FloatArray:
        means = [self.mean(method, antennas, ANTENNAS_BUDGET) for antennas in ANTENNAS]
        return np.asarray(np.array(ANTENNAS, float)[np.argmax(means, axis=0)])

    def quantile(self, method: str, share: float) -> FloatArray:
        return self.bootstrap.quantile(self.measured.user_gmi(self.point(method, *CDF_AT)), share)

    def plateau(self) -> FloatArray:
        means = np.stack([self.mean(stopped_after(at), *CONVERGENCE_AT) for at in ITERATIONS])
        reached = means >= _PLATEAU * means.max(axis=0)
        return np.asarray(np.array(ITERATIONS, float)[reached.argmax(axis=0)])

    def settling(self) -> FloatArray:
        changes = self.bootstrap.mean(self.measured.bit_changes(self.setting, self.constraint))
        met = changes < PAPER_TOLERANCE
        return np.where(met.any(axis=0), met.argmax(axis=0) + 1, np.nan)


def _claims(measured: PaperResult) -> list[Claim]:
    """Rates are bits per symbol, and budgets bits per RE."""
    bootstrap = Bootstrap(int(measured.drops[0]))
    cases = [[_Case(measured, bootstrap, one, each) for each in CONSTRAINTS] for one in SETTINGS]
    found = list(_two_channel_claims())
    for group, rows in _GROUPS.items():
        for row in zip(*(rows(*both) for both in cases), strict=True):
            figure, stated, digits, _ = row[0]
            ours = tuple(Interval.of(draws) for *_, draws in row)
            found.append(Claim(group, figure, stated, digits, ours))
    return found


@constant_table()
def two_channels() -> Mapping[str, ParallelAllocation]:
    """The paper's example of two parallel channels, by allocator."""
    allocate = partial(allocate_parallel, SNRS_DB, MODULATIONS, EXAMPLE_BUDGET)
    return MappingProxyType({"rmwf": allocate("rmwf"), "rwf": allocate("rwf")})


def _two_channel_claims() -> Iterator[Claim]:
    found = two_channels()
    for name, stated, value in (
        ("RMWF", "5.13", found["rmwf"].sum_gmi),
        ("RWF", "4", found["rwf"].sum_gmi),
        ("unquantized", "5.29", found["rmwf"].upper_bound),
    ):
        ours = (Interval(value),) * len(SETTINGS)
        yield Claim("Two parallel channels", f"Two channels, {name}", stated, 2, ours)


def _gains(p1: _Case, p2: _Case) -> _Rows:
    yield "Gain over RWF at 112, P1 (%)", "484.84", 1, p1.gain("rwf")
    yield "Gain over Equal-Bit at 112, P1 (%)", "479.74", 1, p1.gain("equal-bit")
    yield "Gain over RWF at 112, P2 (%)", "422.84", 1, p2.gain("rwf")
    yield "Gain over Equal-Bit at 112, P2 (%)", "422.84", 1, p2.gain("equal-bit")


def _budgets(p1: _Case, p2: _Case) -> _Rows:
    both = (("P1", p1), ("P2", p2))
    for name, case in both:
        figure = f"Widest gap of GMI and CCMI from 224, {name}"
        yield f"{figure} (%)", "about 0", 2, case.ccmi_gap()
        yield f"{figure}, active (%)", "about 0", 2, case.active.ccmi_gap()
    for name, case in both:
        yield f"RMWF's least lead at any budget, {name}", "above 0", 2, case.least_lead()
    yield "RWF passes Equal-Bit, 8 antennas, P1", "past 560", 0, p1.crossover(8)
    yield "RWF passes Equal-Bit, 16 antennas, P1", "past 1344", 0, p1.crossover(16)
    for method in ("rmwf", "rwf"):
        figure = f"{_NAMES[method]} of the bound at 896, 8 antennas, P1 (%)"
        yield figure, "about 100", 1, p1.share_of_bound(method)


def _antennas(p1: _Case, p2: _Case) -> _Rows:
    yield "RMWF from 4 to 12 antennas, P1", "7.68", 2, p1.change("rmwf", 4, 12)
    yield "RMWF from 4 to 12 antennas, P2", "7.31", 2, p2.change("rmwf", 4, 12)
    yield "Equal-Bit from 14 to 32 antennas, P1", "-24.52", 2, p1.change("equal-bit", 14, 32)
    yield "Antennas at RWF's peak, P1", "8", 0, p1.peak("rwf")
    yield "Antennas at Equal-Bit's peak, P1", "14", 0, p1.peak("equal-bit")


def _users(p1: _Case, p2: _Case) -> _Rows:
    for figure, stated, case, share in (
        ("median user at 224, P1", "3.71", p1, 0.5),
        ("80th percentile at 224, P1", "5.99", p1, 0.8),
        ("median user at 224, P2", "3.25", p2, 0.5),
        ("80th percentile at 224, P2", "5.68", p2, 0.8),
    ):
        yield f"RMWF's {figure}", stated, 2, case.quantile("rmwf", share)
        yield f"RMWF's {figure}, active", stated, 2, case.active.quantile("rmwf", share)
    for method in BASELINES:
        figure = f"{_NAMES[method]}'s median user at 224, P1"
        yield figure, "about 0.35", 2, p1.quantile(method, 0.5)


def _convergence(p1: _Case, p2: _Case) -> _Rows:
    both = (("P1", p1), ("P2", p2))
    for name, case in both:
        yield f"Iterations to 99% of the best GMI, {name}", "5 to 8", 0, case.plateau()
    for name, case in both:
        yield f"Iterations to a change under 0.3, {name}", "about 6", 0, case.settling()


_GROUPS = {
    "The headline gain": _gains,
    "Against the budget": _budgets,
    "Against the antennas": _antennas,
    "Single users": _users,
    "Convergence": _convergence,
}
