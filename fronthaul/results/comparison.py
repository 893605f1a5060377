"""What a comparison found: each method's bits for a share of the bound, and who needs fewer."""

import math
from dataclasses import astuple, dataclass, field
from functools import cached_property, reduce
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, TypeAdapter

from common.arrays import FloatArray
from common.scenario.model import Scenario
from fronthaul.metrics.intervals import FEW_PLACEMENTS, Bootstrap, Interval, bits_for_share
from fronthaul.metrics.run_totals import versions
from fronthaul.results.comparison_points import (
    BFP9,
    SHARES,
    FailedSetting,
    Measured,
    Method,
    first_reaching,
    frontier,
    in_words,
)
from fronthaul.results.folders import (
    csv_text,
    fields_of,
    head_text,
    open_head,
    rows_csv,
    scenario_text,
)
from fronthaul.results.released_comparison import read_without_head
from fronthaul.results.saved_result import SavedResult
from fronthaul.wording import aligned, counted

_DECIMALS = 4
MOST_FAILURES_NAMED = 5


@dataclass(frozen=True)
class Need:
    wire_bits_per_re: float
    """Interpolated between two settings around the share. With separate links it is what the
    busiest link needs, times the number of links."""
    enough: Measured  # the cheapest setting that reaches the share
    wire_bits_per_re_low: float = math.nan
    wire_bits_per_re_high: float = math.nan  # infinite if the share may be out of reach

    @property
    def interval(self) -> Interval:
        ends = self.wire_bits_per_re_low, self.wire_bits_per_re_high
        return Interval(self.wire_bits_per_re, *ends)


@dataclass(frozen=True)
class Ratio:
    """One side's bits for a share of the bound, over those of our best method."""

    share: float
    side: str  # in words
    label: str  # of that side's best method
    ours: str  # the same of ours
    times: Interval

    @property
    def verdict(self) -> str:
        if self.times.value in (0, math.inf):
            return "only our best reaches it" if self.times.value else "our best does not reach it"
        if math.isnan(self.times.low):
            return "no interval"
        if self.times.low <= 1 <= self.times.high:
            return "cannot be told apart"
        return f"our best needs {'fewer' if self.times.low > 1 else 'more'}"


@dataclass(frozen=True)
class Comparison(SavedResult):
    kind = "comparison"

    scenario: Scenario
    methods: list[Method]
    points: list[Measured]
    """Every setting that was measured on the whole scenario."""
    upper_bound: float
    folder: Annotated[Path | None, Field(exclude=True)] = field(default=None, compare=False)
    versions: dict[str, str | int] = field(default_factory=versions, compare=False)
    failures: list[FailedSetting] = field(default_factory=list)
    best_ru_bound: float | None = None
    capacity_bound: float | None = None
    placement_drops: list[int] = field(default_factory=list)
    """How many drops each placement of the users has."""
    placement_references: list[float] = field(default_factory=list)
    """The `reference`, summed over each placement's drops."""

    @property
    def reference(self) -> float:
        """What shares are of: the bound, or under shared pilots the GMI without compression."""
        if not self.placement_drops:
            return self.upper_bound
        return sum(self.placement_references) / sum(self.placement_drops)

    @property
    def reference_name(self) -> str:
        if self.scenario.shares_pilots:
            return "uncompressed rate with these pilots"
        return "unquantized bound"

    @property
    def has_separate_links(self) -> bool:
        """Whether a method's cost is its busiest link's, times the number of links."""
        return any(point.links_bits_per_re for point in self.points)

    def points_of(self, method: str) -> list[Measured]:
        return [point for point in self.points if point.method == method]

    def need(self, method: str, share: float) -> Need | None:
        """The wire bits per RE for a share of the bound, or None if no setting reaches it."""
        best = frontier(self.points_of(method))
        if (place := first_reaching(best, share)) == len(best):
            return None
        found = self._bootstrap.interval(self._needs(method, share))
        return Need(found.value, best[place], found.low, found.high)

    @property
    def bfp9(self) -> Measured | None:
        """On every antenna, the usual Category A. None if that setting failed."""
        return next((point for point in self.points if point.keys == BFP9), None)

    def ratios(self) -> list[Ratio]:
        """Each side's best method is chosen again in every resample of the placements."""
        ours = [one for one in self.methods if not (one.deployed or one.added)]
        theirs = [one for one in self.methods if one.deployed]
        sides = [("O-RAN's best", theirs, False)]
        if self.placement_drops:
            sides.append(("O-RAN's, payload only", theirs, True))
        sides += [("Yours", [one], False) for one in self.methods if one.added]
        found, our_best = [], {share: self._best(ours, share) for share in SHARES}
        for share, (side, methods, payload) in product(SHARES, sides):
            label, bits = self._best(methods, share, payload=payload)
            our_label, our_bits = our_best[share]
            if label and our_label and np.isfinite([bits[0], our_bits[0]]).any():
                with np.errstate(invalid="ignore"):
                    times = self._bootstrap.interval(bits / our_bits)
                found.append(Ratio(share, side, label, our_label, times))
        return found

    @classmethod
    def load(cls, folder: Path) -> Self:
        if not (folder / "comparison.json").exists():
            return cls(**read_without_head(folder), folder=folder)
        with open_head(folder / "comparison.json", cls.kind) as head:
            found = TypeAdapter(cls).validate_python(head | {"folder": folder})
            totals = [point.totals for point in found.points if point.totals]
            lists = [values for one in totals for values in vars(one).values()]
            if {*map(len, lists), len(found.placement_references)} != {len(found.placement_drops)}:
                raise ValueError("it lacks a placement")
        return found

    def files(self) -> dict[str, str | bytes]:
        bits = "wire_bits_per_re"
        needs: list[list[object]] = []
        needs.append(["method", "share", bits, "setting", f"{bits}_low", f"{bits}_high"])
        for method, share in product(self.methods, SHARES):
            if need := self.need(method.name, share):
                value, low, high = astuple(need.interval)
                needs.append([method.name, share, value, in_words(need.enough.keys), low, high])
        ratios: list[list[object]] = [["share", "side", "method", "ours", "ratio", "low", "high"]]
        for one in self.ratios():
            ratios.append([one.share, one.side, one.label, one.ours, *astuple(one.times)])
        return {
            "scenario.toml": scenario_text(self.scenario),
            "comparison.json": head_text(fields_of(self)),
            "points.csv": rows_csv(self.table(), _DECIMALS),
            "ratios.csv": csv_text(ratios, _DECIMALS),
            "needs.csv": csv_text(needs, _DECIMALS),
        }

    def table(self) -> list[dict[str, Any]]:
        """The rows of points.csv."""
        return [one.row() for one in sorted(self.points, key=lambda one: (one.method, one.cost))]

    def text(self) -> str:
        parts = [f"{title}:\n\n{aligned(rows)}" for title, rows in self.tables().items()]
        return "\n\n".join([*parts, *self.notes(), *self.warnings()])

    def tables(self) -> dict[str, list[list[str]]]:
        """By their titles, and each with its header. One with no rows is left out."""
        tables = {
            "Who needs fewer bits": self.ratios_table(),
            f"Wire bits per RE for each share of the {self.reference_name}": self.needs_table(),
            "Each method's cheapest setting that reaches 95%": self.settings_table(0.95),
        }
        return {title: rows for title, rows in tables.items() if rows[1:]}

    def ratios_table(self) -> list[list[str]]:
        rows = [["Share", "Side", "Its method", "Our best", "Its bits over ours", "Verdict"]]
        return rows + [
            [f"{one.share:.0%}", one.side, one.label, one.ours, f"{one.times:.2f}", one.verdict]
            for one in self.ratios()
        ]

    def needs_table(self) -> list[list[str]]:
        rows = [["Method", *(f"{share:.0%}" for share in SHARES)]]
        for method in self.methods:
            needs = (self.need(method.name, share) for share in SHARES)
            cells = (f"{one.interval:.0f}" if one else "not reached" for one in needs)
            rows.append([method.label, *cells])
        return rows

    def settings_table(self, share: float) -> list[list[str]]:
        columns = {"cost": ("Charged", ".0f")} if self.has_separate_links else {}
        columns |= {
            "wire_bits_per_re": ("Wire", ".0f"),
            "payload_bits_per_re": ("Payload", ".0f"),
            "downlink_bits_per_re": ("Downlink", ".1f"),
            "geometric_mean_gmi": ("Geo. mean", ".2f"),
            "user_p5_gmi": ("5th pct.", "z.2f"),
            "starved_share": ("Starved", ".1%"),
        }
        rows = [["Method", "Setting", "Share", *(title for title, _ in columns.values())]]
        for method in self.methods:
            if need := self.need(method.name, share):
                point = need.enough
                cells = ((getattr(point, name), form) for name, (_, form) in columns.items())
                figures = ("-" if value is None else format(value, form) for value, form in cells)
                reached = f"{point.share.value:.1%}"
                rows.append([method.label, in_words(point.keys), reached, *figures])
        return rows

    def notes(self) -> list[str]:
        """What a reader needs to interpret the tables."""
        drops, placements = self.scenario.run.drops, len(self.placement_drops)
        notes = [
            f"The {self.reference_name} is {self.reference:.2f} bits per symbol over "
            f"{counted(drops, 'drop')}."
        ]
        if placements > 1:
            notes[0] += f" Brackets are 95% intervals over {placements} placements of the users."
        notes.append(
            "Bits are interpolated between a method's settings, in the way that favours it most. "
            "So where its settings lie far apart, it is credited with fewer bits than its curve "
            "shows. An interval that ends at 0 or inf means that on other drops a method may never "
            "reach the share."
        )
        if self.has_separate_links:
            notes.append(
                "The links are separate, so a method needs what its busiest link needs, times "
                "the number of links. That is what it is charged. The wire, the payload and the "
                "bits for decoding at the best RU are plain sums over the links."
            )
        if self.best_ru_bound is not None:
            notes += [
                "O-RAN's methods are emulated, and send our channel reports. Real equipment can "
                'do without those, so "payload only" charges O-RAN nothing else, while ours pays '
                "in full.",
                f"Decoding each user at its best RU, without joint reception, keeps at most "
                f"{self.best_ru_bound / (self.upper_bound or 1):.1%} of the unquantized bound, and "
                f"sends only {self.best_ru_bound * self.scenario.grid.data_share:.0f} bits per RE.",
            ]
        if bfp9 := self.bfp9:
            notes.append(
                f"BFP9 on every antenna takes {bfp9.cost:.0f} bits per RE, and keeps "
                f"{bfp9.share.value:.1%}."
            )
        return notes

    def warnings(self) -> list[str]:
        """A method may need fewer bits than shown if one of its settings failed, so name those."""
        named = [f"Left out: {one}" for one in self.failures[:MOST_FAILURES_NAMED]]
        more = len(self.failures) - len(named)
        named += [f"comparison.json names {more} more that failed."] * (more > 0)
        if 0 < (count := len(self.placement_drops)) < FEW_PLACEMENTS:
            named.append(
                f"With only {counted(count, 'placement')} of the users, other drops may well give "
                "figures outside these intervals. Set run.drops to 20 or more before you quote any."
            )
        return named

    @cached_property
    def _bootstrap(self) -> Bootstrap:
        return Bootstrap(max(len(self.placement_drops), 1))

    def _needs(self, method: str, share: float, *, payload: bool = False) -> FloatArray:
        """[draw]. A folder from before the placements were kept has only the first draw."""
        points, mean = self.points_of(method), self._bootstrap.mean
        if not points:
            return np.array([np.inf])
        if not (totals := [point.totals for point in points if point.totals]):
            # Such a folder keeps its saved figures, which lie between neighbouring settings.
            best = frontier(points)
            place = first_reaching(best, share)
            around = best[max(place - 1, 0) : place + 1]
            bits = np.array([[one.cost] for one in around])
            return bits_for_share(bits, np.array([[one.share.value] for one in around]), share)
        costs = mean(np.array([one.payload_cost if payload else one.cost for one in totals]))
        rates = mean(np.array([one.sum_gmi for one in totals]))
        drops, references = mean(np.array([self.placement_drops, self.placement_references]))
        return bits_for_share(costs / drops, rates / np.maximum(references, 1e-300), share)

    def _best(
        self, methods: list[Method], share: float, *, payload: bool = False
    ) -> tuple[str, FloatArray]:
        """The label of the method that needs the fewest bits, and the fewest in each draw."""
        needs = {one.label: self._needs(one.name, share, payload=payload) for one in methods}
        label = min(needs, key=lambda label: needs[label][0], default="")
        return label, reduce(np.minimum, needs.values(), np.array([np.inf]))
