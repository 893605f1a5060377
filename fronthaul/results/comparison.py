"""What a comparison found: each method's best settings, and its bits for a share of the bound."""

import html
import math
import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Self, TypeAlias

from pydantic import Field, TypeAdapter

from common.scenario.model import Scenario
from fronthaul.metrics.intervals import Estimate
from fronthaul.metrics.run_totals import versions
from fronthaul.results.folders import (
    checked_read,
    csv_text,
    fields_of,
    head_text,
    open_head,
    read_rows,
    scenario_text,
)
from fronthaul.results.saved_result import SavedResult
from fronthaul.wording import aligned

MethodKeys: TypeAlias = dict[str, object]
SHARES = (0.9, 0.95, 0.99)
BFP9: MethodKeys = {
    "compression.transform": "antennas",
    "compression.codec": "bfp",
    "compression.mantissa_bits": 9,
}
NEEDS_TITLE = "Bits per RE on the wire for each share of the unquantized bound"
_FIGURES = ("payload_bits_per_re", "wire_bits_per_re", "sum_gmi")
_DECIMALS = 4
MOST_FAILURES_NAMED = 5
_RELEASED_METHODS: dict[str, tuple[str, MethodKeys]] = {
    "designed": ("Designed, RMWF", {"transform": "designed"}),
    "klt": ("KLT, RMWF", {"transform": "klt"}),
    "bfp-widths": (
        "Eigenbeams, BFP widths by RMWF",
        {"transform": "klt", "codec": "bfp", "mantissa_bits": list(range(2, 12))},
    ),
    "local-mmse": ("Local MMSE (ULPI), BFP", {"transform": "local-mmse", "codec": "bfp"}),
    "eigenbeams": ("Eigenbeams, BFP", {"transform": "klt", "codec": "bfp"}),
    "dft": ("DFT beams, BFP", {"transform": "dft", "codec": "bfp"}),
    "antennas": ("Antennas, BFP", {"transform": "antennas", "codec": "bfp"}),
}
"""The labels and keys of the methods in folders that have no head. Never change them."""
_RELEASED_WORDS = {
    "compression.mantissa_bits": r"BFP(\d+)",
    "compression.streams": r"(\d+) streams",
    "compression.rus_per_user": r"(\d+) RU",
    "fronthaul.budget": r"budget of (\d+)",
}


@dataclass(frozen=True)
class Method:
    name: str
    label: str
    deployed: bool  # whether O-RAN equipment works this way today
    settings: list[MethodKeys]
    added: bool = False  # by the user


@dataclass(frozen=True)
class Measured:
    """Bits are per RE over all RUs, and rates per data symbol."""

    method: str
    keys: MethodKeys
    payload_bits_per_re: float
    wire_bits_per_re: float
    sum_gmi: float
    share: Estimate  # of the unquantized bound


@dataclass(frozen=True)
class FailedSetting:
    method: str
    keys: MethodKeys
    reason: str

    def __str__(self) -> str:
        return f"{self.method} with {in_words(self.keys)} failed: {self.reason}"


@dataclass(frozen=True)
class Need:
    wire_bits_per_re: float  # interpolated between the two settings around the share
    enough: Measured  # the cheapest setting that reaches it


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

    def points_of(self, method: str) -> list[Measured]:
        return [point for point in self.points if point.method == method]

    def need(self, method: str, share: float) -> Need | None:
        """The wire bits per RE for a share of the bound, or None if no setting reaches it."""
        return need(self.points_of(method), share)

    @property
    def bfp9(self) -> Measured | None:
        """On every antenna, the usual Category A. None if that setting failed."""
        return next((point for point in self.points if point.keys == BFP9), None)

    @classmethod
    def load(cls, folder: Path) -> Self:
        if not (folder / "comparison.json").exists():
            return cls(**_without_head(folder), folder=folder)
        with open_head(folder / "comparison.json", cls.kind) as head:
            return TypeAdapter(cls).validate_python(head | {"folder": folder})

    def files(self) -> dict[str, str | bytes]:
        points, needs = self.table(), [("method", "share", "wire_bits_per_re", "setting")]
        found = [
            (method.name, share, need.wire_bits_per_re, in_words(need.enough.keys))
            for method, share in product(self.methods, SHARES)
            if (need := self.need(method.name, share))
        ]
        return {
            "scenario.toml": scenario_text(self.scenario),
            "comparison.json": head_text(fields_of(self)),
            "points.csv": csv_text([points[0], *(row.values() for row in points)], _DECIMALS),
            "needs.csv": csv_text([*needs, *found], _DECIMALS),
        }

    def table(self) -> list[dict[str, Any]]:
        """The rows of points.csv."""
        return [
            {"method": one.method, "setting": in_words(one.keys)}
            | {name: getattr(one, name) for name in _FIGURES}
            | {"share": one.share.value, "share_ci95": one.share.ci95}
            for one in sorted(self.points, key=lambda one: (one.method, one.wire_bits_per_re))
        ]

    def text(self) -> str:
        bound = f"which is {self.upper_bound:.2f} over {self.scenario.run.drops} drops"
        table = aligned(self.needs_table())
        return "\n".join(
            [f"{NEEDS_TITLE}, {bound}:", "", table, "", *self.leads(), *self.warnings()]
        )

    def warnings(self) -> list[str]:
        """A method may need fewer bits than shown if one of its settings failed, so name those."""
        named = [f"Left out: {one}" for one in self.failures[:MOST_FAILURES_NAMED]]
        more = len(self.failures) - len(named)
        return named + [f"comparison.json names {more} more that failed."] * (more > 0)

    def needs_table(self) -> list[list[str]]:
        """With its header. A baseline's cell names its cheapest setting that reaches the share."""
        rows = [["Method", *(f"{share:.0%}" for share in SHARES)]]
        for method in self.methods:
            rows.append([method.label])
            for need in (self.need(method.name, share) for share in SHARES):
                setting = f" ({in_words(need.enough.keys)})" if need and method.deployed else ""
                rows[-1].append(f"{need.wire_bits_per_re:.0f}{setting}" if need else "not reached")
        return rows

    def leads(self) -> list[str]:
        """For each share, our best method against the best deployed-style one, and against BFP9."""
        lines = []
        for share in SHARES:
            needs = sorted(
                (need.wire_bits_per_re, method.deployed, method.label)
                for method in self.methods
                if not method.added and (need := self.need(method.name, share))
            )
            ours, theirs = (
                [one for one in needs if one[1] == deployed] for deployed in (False, True)
            )
            if not (ours and theirs):
                continue
            bits = ours[0][0]
            lines.append(
                f'For {share:.0%}, "{theirs[0][2]}", the best that O-RAN equipment does, needs '
                f'{theirs[0][0] / bits:.1f} times the bits of "{ours[0][2]}".'
            )
            if bfp9 := self.bfp9:
                lines[-1] += (
                    f" BFP9 on every antenna takes {bfp9.wire_bits_per_re / bits:.1f} times, and "
                    f"keeps {bfp9.share.value:.1%}."
                )
            for method in self.methods:
                if method.added and (need := self.need(method.name, share)):
                    ratio = need.wire_bits_per_re / bits
                    lines[-1] += f' "{method.label}" needs {ratio:.2f} times.'
        return lines


def frontier(points: Sequence[Measured]) -> list[Measured]:
    """By rising bits, those that beat every cheaper one."""
    kept: list[Measured] = []
    for point in sorted(points, key=lambda one: (one.wire_bits_per_re, -one.share.value)):
        if not kept or point.share.value > kept[-1].share.value:
            kept.append(point)
    return kept


def need(points: Sequence[Measured], share: float) -> Need | None:
    """The wire bits for a share of the bound, or None if no setting reaches it.

    Between two settings, the gap to the bound is taken to fall exponentially with the bits.
    """
    best = frontier(points)
    place = first_reaching(best, share)
    if place == len(best):
        return None
    above, below = best[place], best[max(place - 1, 0)]
    first, wanted, last = (
        math.log(max(1 - value, 1e-4)) for value in (below.share.value, share, above.share.value)
    )
    part = (wanted - first) / (last - first) if place else 1
    bits = below.wire_bits_per_re + part * (above.wire_bits_per_re - below.wire_bits_per_re)
    return Need(bits, above)


def first_reaching(rising: Sequence[Measured], share: float) -> int:
    return sum(point.share.value < share for point in rising)


def in_words(keys: MethodKeys) -> str:
    """What tells a setting from its method's others."""
    if "fronthaul.budget" in keys:
        return f"a budget of {keys['fronthaul.budget']}"
    counts = {"streams": "streams", "rus_per_user": "RUs per user"}
    parts = [f"{keys[k]} {noun}" for n, noun in counts.items() if (k := f"compression.{n}") in keys]
    words = ", ".join([*parts, f"BFP{keys['compression.mantissa_bits']}"])
    return words.replace("1 RUs", "1 RU") if words.startswith("1 ") else words


def _without_head(folder: Path) -> dict[str, Any]:
    """The fields of a comparison that was saved as tables and a report alone."""
    with checked_read(folder / "report.html", "comparison") as path:
        scenario, listing = map(
            html.unescape, re.findall(r"<pre>(.*?)</pre>", path.read_text("utf-8"), re.DOTALL)
        )
        lines = [line.split() for line in listing.splitlines()]
        fields = {
            "scenario": Scenario.model_validate(tomllib.loads(scenario)),
            "versions": dict(lines),
        }
    with checked_read(folder / "points.csv", "comparison") as path:
        points, methods = list(map(_released_point, read_rows(path))), []
        for name, (label, _) in _RELEASED_METHODS.items():
            settings = [point.keys for point in points if point.method == name]
            methods.append(Method(name, label, "fronthaul.budget" not in settings[0], settings))
        best = max(points, key=lambda point: point.share.value)
        bound = best.sum_gmi / best.share.value
    return fields | {"methods": methods, "points": points, "upper_bound": bound}


def _released_point(row: dict[str, str]) -> Measured:
    keys = {f"compression.{name}": one for name, one in _RELEASED_METHODS[row["method"]][1].items()}
    for key, pattern in _RELEASED_WORDS.items():
        if found := re.search(pattern, row["setting"]):
            keys[key] = int(found[1])
    share = Estimate(float(row["share"]), float(row["share_ci95"] or "nan"))
    payload, wire, gmi = (float(row[name]) for name in _FIGURES)
    return Measured(row["method"], keys, payload, wire, gmi, share)
