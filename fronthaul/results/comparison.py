"""What a comparison found: each method's bits for a share of the rate, and who needs fewer."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import astuple, dataclass, field, replace
from functools import cached_property, reduce
from itertools import product
from numbers import Real
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, TypeAdapter

from common.arrays import FloatArray
from common.errors import FronthaulError, InputError
from common.scenario.diagnostics import listed
from common.scenario.model import Scenario
from fronthaul.metrics.intervals import (
    FEW_PLACEMENTS,
    Bootstrap,
    Interval,
    bits_for_share,
    generous_bits_for_share,
)
from fronthaul.metrics.run_totals import versions
from fronthaul.results.comparison_points import (
    BFP9,
    SHARES,
    FailedSetting,
    Measured,
    Method,
    SettingTimes,
    first_reaching,
    frontier,
    in_words,
)
from fronthaul.results.folders import (
    checked_read,
    csv_text,
    fields_of,
    head_text,
    open_head,
    read_rows,
    rows_csv,
    scenario_text,
)
from fronthaul.results.reference import REFERENCE_NAMES, ReferenceFigure
from fronthaul.results.released_comparison import read_without_head
from fronthaul.results.saved_result import SavedResult
from fronthaul.wording import aligned, counted

_DECIMALS = 4
_TIMES_FILE = "times.csv"
_RATIOS_TITLE = "Who needs fewer bits"
MOST_FAILURES_NAMED = 5
FAILED = "Failed"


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
    """One side's bits for a share of the reference, over those of our best method."""

    share: float
    side: str  # in words
    label: str  # of that side's best method
    ours: str  # the same of ours
    times: Interval
    failure: FailedSetting | None = None
    """A setting that might have been its side's best. The ratio is then NaN."""

    @property
    def verdict(self) -> str:
        if self.failure:
            return FAILED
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
    reference_figure: ReferenceFigure | None = None
    """Which figure the reference is. Older folders do not say."""
    oran_pays_for_reports: bool = True
    """In older folders O-RAN's bits include our channel reports, so those have a second ratio."""
    times: Annotated[dict[str, SettingTimes], Field(exclude=True)] = field(
        default_factory=dict, compare=False
    )
    """By method, of its cheapest setting that reaches 95%. CPU times differ from run to run, so
    they have a file of their own."""

    @property
    def reference(self) -> float:
        """What shares are of: the bound, or with pilots the GMI without compression."""
        if not self.placement_drops:
            return self.upper_bound
        return sum(self.placement_references) / sum(self.placement_drops)

    @property
    def reference_name(self) -> str:
        # Older comparisons measured the uncompressed rate only where users shared pilots.
        older: ReferenceFigure = (
            "uncompressed_gmi" if self.scenario.shares_pilots else "upper_bound"
        )
        return REFERENCE_NAMES[self.reference_figure or older].full

    @property
    def has_separate_links(self) -> bool:
        """Whether a method's cost is its busiest link's, times the number of links."""
        return any(point.links_bits_per_re for point in self.points)

    def points_of(self, method: str) -> list[Measured]:
        """The measured settings of a method, which is given by its name or its label."""
        return self._points(self._name_of(method))

    def need(self, method: str, share: float) -> Need | None:
        """The wire bits per RE for a share of the reference, or None if no setting reaches it.

        method: its name, such as "klt", or the label that the tables print.

        If a setting failed that might have needed fewer bits, this warns. If no other setting
        reaches the share either, the need is unknown, and this raises a FronthaulError.
        """
        name = self._name_of(method)
        self._check_share(name, share)
        need = self._need(name, share)
        if failure := self._failure_at([name], share):
            if need is None:
                raise FronthaulError(f"The need for {100 * share:g}% is unknown, since {failure}")
            warnings.warn(f"The need may be lower, since {failure}", stacklevel=2)
        return need

    @property
    def bfp9(self) -> Measured | None:
        """On every antenna, the usual Category A. None if that setting failed."""
        return next((point for point in self.points if _is_bfp9(point)), None)

    def cheapest_settings(self, share: float) -> list[Measured]:
        """Of each method that reaches a share."""
        needs = (self._need(method.name, share) for method in self.methods)
        return [need.enough for need in needs if need]

    def ratios(self) -> list[Ratio]:
        """Each side's best method is chosen again in every resample of the placements."""
        ours = [one for one in self.methods if not (one.deployed or one.added)]
        theirs = [one for one in self.methods if one.deployed]
        sides = [("O-RAN's best", theirs, False)]
        if self.placement_drops and self.oran_pays_for_reports:
            sides.append(("O-RAN's, payload only", theirs, True))
        sides += [("Yours", [one], False) for one in self.methods if one.added]
        found = (
            self._ratio(share, side, methods, ours, payload=payload)
            for share, (side, methods, payload) in product(SHARES, sides)
            if methods and ours
        )
        return [ratio for ratio in found if ratio]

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
        if not (folder / _TIMES_FILE).exists():
            return found
        with checked_read(folder / _TIMES_FILE, cls.kind) as path:
            adapter = TypeAdapter(SettingTimes)
            times = {row["method"]: adapter.validate_python(row) for row in read_rows(path)}
        return replace(found, times=times)

    def files(self) -> dict[str, str | bytes]:
        ratios: list[list[object]] = []
        ratios.append(["share", "side", "method", "ours", "ratio", "low", "high"])
        for one in self.ratios():
            ratios.append([one.share, one.side, one.label, one.ours, *astuple(one.times)])
        if self.failures:
            errors = ["error", *(_error_cell(one.failure) for one in self.ratios())]
            ratios = [[*row, error] for row, error in zip(ratios, errors, strict=True)]
        times = [{"method": method} | vars(one) for method, one in self.times.items()]
        return {
            **({_TIMES_FILE: rows_csv(times, _DECIMALS)} if times else {}),
            "scenario.toml": scenario_text(self.scenario),
            "comparison.json": head_text(fields_of(self)),
            "points.csv": rows_csv(self.table(), _DECIMALS),
            "ratios.csv": csv_text(ratios, _DECIMALS),
            "needs.csv": csv_text(self._needs_rows(), _DECIMALS),
        }

    def table(self) -> list[dict[str, Any]]:
        """The rows of points.csv."""
        return [one.row() for one in sorted(self.points, key=lambda one: (one.method, one.cost))]

    def text(self) -> str:
        parts = [
            f"{title}:\n\n{aligned(rows, naming_columns=2 if title == _RATIOS_TITLE else 1)}"
            for title, rows in self.tables().items()
        ]
        return "\n\n".join([*parts, *self.notes(), *self.warnings()])

    def tables(self) -> dict[str, list[list[str]]]:
        """By their titles, and each with its header. One with no rows is left out."""
        tables = {
            _RATIOS_TITLE: self.ratios_table(),
            f"Wire bits per RE for each share of the {self.reference_name}": self.needs_table(),
            "Each method's cheapest setting that reaches 95%": self.settings_table(0.95),
            "The time that those settings take": self.times_table(),
        }
        return {title: rows for title, rows in tables.items() if rows[1:]}

    def ratios_table(self) -> list[list[str]]:
        rows = [["Share", "Side", "Its bits over ours", "Verdict", "Its method", "Our best"]]
        for one in self.ratios():
            times = "-" if one.failure else f"{one.times:.2f}"
            rows.append([f"{one.share:.0%}", one.side, times, one.verdict, one.label, one.ours])
        return rows

    def needs_table(self) -> list[list[str]]:
        rows = [["Method", *(f"{share:.0%}" for share in SHARES)]]
        for method in self.methods:
            rows.append([method.label, *(self._need_cell(method, share) for share in SHARES)])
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
            self._check_share(method.name, share)
            if self._failure_at([method.name], share):
                rows.append([method.label, FAILED, "-", *["-"] * len(columns)])
            elif need := self._need(method.name, share):
                point = need.enough
                cells = ((getattr(point, name), form) for name, (_, form) in columns.items())
                figures = ("-" if value is None else format(value, form) for value, form in cells)
                reached = f"{point.share.value:.1%}"
                rows.append([method.label, in_words(point.keys), reached, *figures])
        return rows

    def times_table(self) -> list[list[str]]:
        rows = [["Method", "Latency (ms)", "RU's CPU (ms per slot)", "CU's CPU (ms per slot)"]]
        for method in self.methods:
            if times := self.times.get(method.name):
                rows.append([method.label, *(f"{value:.2f}" for value in astuple(times))])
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
        if self.reference_figure == "uncompressed_gmi":
            notes[0] += f" The unquantized bound, with exact channels, is {self.upper_bound:.2f}."
        favoured = "all methods" if self.oran_pays_for_reports else "O-RAN's methods"
        notes.append(
            f"Bits are interpolated between a method's settings. For {favoured}, that is done in "
            "the way that favours them most, so they may be credited with fewer bits than their "
            "curves show. An interval that ends at 0 or inf means that on other drops a method may "
            "never reach the share."
        )
        if self.has_separate_links:
            notes.append(
                "The links are separate, so a method needs what its busiest link needs, times "
                "the number of links. That is what it is charged. The wire, the payload and the "
                "bits for decoding at the best RU are plain sums over the links."
            )
        if self.best_ru_bound is not None:
            notes.append(self._charging_note())
            notes.append(
                f"Decoding each user at its best RU, without joint reception, keeps at most "
                f"{self.best_ru_bound / (self.upper_bound or 1):.1%} of the unquantized bound, and "
                f"sends only {self.best_ru_bound * self.scenario.grid.data_share:.0f} bits per RE."
            )
        notes += filter(None, map(self._fallback_note, self.methods))
        if bfp9 := self.bfp9:
            notes.append(
                f"BFP9 on every antenna takes {bfp9.cost:.0f} bits per RE, and keeps "
                f"{bfp9.share.value:.1%}."
            )
        return notes

    def warnings(self) -> list[str]:
        """First each method that failed for some share, and then the settings left out."""
        named = list(filter(None, map(self._failure_note, self.methods)))
        measured = {point.method for point in self.points}
        left_out = [one for one in self.failures if one.method in measured]
        named += [f"Left out: {one}" for one in left_out[:MOST_FAILURES_NAMED]]
        if more := left_out[MOST_FAILURES_NAMED:]:
            named.append(f"comparison.json names {len(more)} more that failed.")
        if 0 < (count := len(self.placement_drops)) < FEW_PLACEMENTS:
            named.append(
                f"With only {counted(count, 'placement')} of the users, other drops may well give "
                "figures outside these intervals. Set run.drops to 20 or more before you quote any."
            )
        return named

    def failed_shares(self, method: str) -> list[float]:
        """The shares for which a method has no figure, because some of its settings failed."""
        name = self._name_of(method)
        return [share for share in SHARES if self._failure_at([name], share)]

    def _name_of(self, method: str) -> str:
        labels = {point.method: point.method for point in self.points}
        labels |= {one.name: one.label for one in self.methods}
        for name, label in labels.items():
            if method in (name, label):
                return name
        choices = listed(f"{name!r} ({label})" for name, label in labels.items())
        raise InputError(f"There is no method {method!r}. Give the name or the label of {choices}.")

    def _check_share(self, method: str, share: float) -> None:
        """Settings are measured only near SHARES, so they say nothing of a share far from those."""
        choices = listed(map(str, SHARES))
        if not (isinstance(share, Real) and 0 < share < 1):
            raise InputError(f"There is no share {share!r}. Give {choices}.")
        reached = [point.share.value for point in self._points(method)]
        settings = sum(
            len(one.settings) * len(one.variants) for one in self.methods if one.name == method
        )
        is_enclosed = min(reached, default=1) < share <= max(reached, default=0)
        if share not in SHARES and not is_enclosed and len(reached) < settings:
            raise InputError(f"{method} was not measured near the share {share}. Give {choices}.")

    def _need(self, method: str, share: float) -> Need | None:
        """Going by the settings that worked."""
        best = frontier(self._points(method))
        if (place := first_reaching(best, share)) == len(best):
            return None
        found = self._bootstrap.interval(self._needs(method, share))
        return Need(found.value, best[place], found.low, found.high)

    def _points(self, method: str) -> list[Measured]:
        return [point for point in self.points if point.method == method]

    def _failure_at(self, methods: Sequence[str], share: float) -> FailedSetting | None:
        """The first failed setting that might have been the best of these methods for a share."""
        if not (failures := [one for one in self.failures if one.method in methods]):
            return None
        bits = min(self._needs(method, share)[0] for method in methods)
        for failure in failures:
            if failure.might_beat(bits, share, self._points(failure.method)):
                return failure
        return None

    def _charging_note(self) -> str:
        if self.oran_pays_for_reports:
            return (
                "O-RAN's methods are emulated, and send our channel reports. Real equipment can "
                'do without those, so "payload only" charges O-RAN nothing else, while ours pays '
                "in full."
            )
        note = (
            "Each side pays for what its receiver knows of the channel, and for headers as on a "
            "carrier of 100 MHz. O-RAN's choice of RUs and beams is free, and a method whose bits "
            "vary is charged their mean."
        )
        if self.scenario.channel.csi != "pilots" or self.scenario.shares_pilots:
            note += (
                " This scenario has no pilot for each user, so O-RAN's receiver is given the RUs' "
                "channels free, unless the setting says SINRs."
            )
        return note

    def _fallback_note(self, method: Method) -> str | None:
        needs = {share: self._need(method.name, share) for share in SHARES}
        parts = [
            f"{need.enough.fallback_share:.0%} of its allocations at {share:.0%}"
            for share, need in needs.items()
            if need and need.enough.fallback_share
        ]
        if not parts:
            return None
        return (
            f'"{method.label}" sent the KLT or local MMSE in place of its design, where that was '
            f"better: in {listed(parts, 'and')}."
        )

    def _failure_note(self, method: Method) -> str | None:
        failures = {share: self._failure_at([method.name], share) for share in SHARES}
        if not (first := next(filter(None, failures.values()), None)):
            return None
        shares = listed((f"{share:.0%}" for share in SHARES if failures[share]), "and")
        return (
            f'{FAILED}: "{method.label}" has no figure for {shares}. '
            f"With {in_words(first.keys)}: {first.reason}"
        )

    def _need_cell(self, method: Method, share: float) -> str:
        if self._failure_at([method.name], share):
            return FAILED
        need = self._need(method.name, share)
        return f"{need.interval:.0f}" if need else "not reached"

    def _needs_rows(self) -> list[list[object]]:
        """Of needs.csv, which has the column `error` only if some setting failed."""
        bits = "wire_bits_per_re"
        rows: list[list[object]] = []
        rows.append(["method", "share", bits, "setting", f"{bits}_low", f"{bits}_high", "error"])
        for method, share in product(self.methods, SHARES):
            if failure := self._failure_at([method.name], share):
                rows.append([method.name, share, "", "", "", "", _error_cell(failure)])
            elif need := self._need(method.name, share):
                value, low, high = astuple(need.interval)
                rows.append([method.name, share, value, in_words(need.enough.keys), low, high, ""])
        return rows if self.failures else [row[:-1] for row in rows]

    def _ratio(
        self, share: float, side: str, methods: list[Method], ours: list[Method], *, payload: bool
    ) -> Ratio | None:
        """None if neither side reaches the share. A side that failed names the method that did."""
        label, bits = self._best(methods, share, payload=payload)
        our_label, our_bits = self._best(ours, share)
        failure = self._failure_at([one.name for one in methods], share)
        our_failure = self._failure_at([one.name for one in ours], share)
        labels = {one.name: one.label for one in self.methods}
        if failure:
            label = labels[failure.method]
        if our_failure:
            our_label = labels[our_failure.method]
        if failure or our_failure:
            return Ratio(share, side, label, our_label, Interval(math.nan), failure or our_failure)
        if not np.isfinite([bits[0], our_bits[0]]).any():
            return None
        with np.errstate(invalid="ignore"):
            return Ratio(share, side, label, our_label, self._bootstrap.interval(bits / our_bits))

    @cached_property
    def _bootstrap(self) -> Bootstrap:
        return Bootstrap(max(len(self.placement_drops), 1))

    def _needs(self, method: str, share: float, *, payload: bool = False) -> FloatArray:
        """[draw]. A folder from before the placements were kept has only the first draw."""
        points, mean = self._points(method), self._bootstrap.mean
        if not points:
            return np.array([np.inf])
        if not (totals := [point.totals for point in points if point.totals]):
            # Such a folder keeps its saved figures, which lie between neighbouring settings.
            best = frontier(points)
            bits = np.array([[one.cost] for one in best])
            return bits_for_share(bits, np.array([[one.share.value] for one in best]), share)
        costs = mean(np.array([one.payload_cost if payload else one.cost for one in totals]))
        rates = mean(np.array([one.sum_gmi for one in totals]))
        drops, references = mean(np.array([self.placement_drops, self.placement_references]))
        # O-RAN's settings lie far apart, so it gets the benefit of the doubt. In older folders
        # every method got it, and they keep the figures that they were saved with.
        is_oran = any(one.deployed for one in self.methods if one.name == method)
        is_generous = is_oran or self.oran_pays_for_reports
        interpolate = generous_bits_for_share if is_generous else bits_for_share
        return interpolate(costs / drops, rates / np.maximum(references, 1e-300), share)

    def _best(
        self, methods: list[Method], share: float, *, payload: bool = False
    ) -> tuple[str, FloatArray]:
        """The label of the method that needs the fewest bits, and the fewest in each draw."""
        needs = {one.label: self._needs(one.name, share, payload=payload) for one in methods}
        label = min(needs, key=lambda label: needs[label][0])
        return label, reduce(np.minimum, needs.values(), np.array([np.inf]))


def _is_bfp9(point: Measured) -> bool:
    stated = {key: value for key, value in point.keys.items() if key.startswith("compression.")}
    return stated == BFP9


def _error_cell(failure: FailedSetting | None) -> str:
    return f"{FAILED} with {in_words(failure.keys)}: {failure.reason}" if failure else ""
