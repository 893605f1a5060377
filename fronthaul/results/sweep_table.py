"""A row for each point of a sweep. This is all that sweep.csv, the text and the report show."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

from common.scenario.model import Scenario
from common.scenario.sections import Compression
from common.scenario.spelling import parse_value
from cu_node.scoring.fairness import STARVED_BITS
from fronthaul.metrics.intervals import Estimate
from fronthaul.results.folders import checked_read, open_head, read_rows
from fronthaul.results.sweep_budgets import BUDGET
from fronthaul.wording import aligned, describe_point, loses_to_pilots


class Column(NamedTuple):
    figure: str
    form: str
    short_title: str  # in the terminal
    title: str  # in the report


_PAYLOAD = Column("payload_bits_per_re", ".1f", "Payload", "Payload (bits/RE)")
_WIRE = Column("wire_bits_per_re", ".1f", "Wire", "Wire (bits/RE)")
_SENT = Column("sent_bits_per_re", ".1f", "Sent", "Sent (bits/RE)")
_ON_TIME = Column("on_time_share", ".1%", "On time", "On time")
_LINK_COLUMNS = [_PAYLOAD, _WIRE, _SENT, _ON_TIME]
_FAIRNESS_COLUMNS = [
    Column("geometric_mean_gmi", ".2f", "Geo. mean", "Users' geometric mean"),
    Column("user_p5_gmi", "z.2f", "5th pct.", "Users' 5th percentile"),
    Column("starved_share", ".1%", "Starved", f"Users under {STARVED_BITS} bit"),
]
_CODED_COLUMNS = [
    Column("throughput_mbps", ".2f", "Mbit/s", "Throughput (Mbit/s)"),
    Column("user_mean_mbps", ".3f", "Mean user", "Mean user"),
    Column("user_p5_mbps", ".3f", "5th percentile", "5th percentile"),
    Column("bler", ".1%", "BLER", "BLER"),
]

_SHOWN = {
    *(column.figure for column in _LINK_COLUMNS + _FAIRNESS_COLUMNS + _CODED_COLUMNS),
    *("sum_gmi", "sum_gmi_net", "upper_bound", "upper_bound_net", "share", "difference"),
    *("drops", "placements", "stale_share", "baseline"),
}
"""The columns that are read back, with their intervals. A user may have added others."""
_SHOWN |= {f"{name}_ci95" for name in _SHOWN}
_MOST_POINTS_NAMED = 5


@dataclass(frozen=True)
class SweepRow:
    number: int
    values: dict[str, str]  # of the varied keys, as `--set` takes them
    figures: dict[str, float]  # by the column of sweep.csv
    error: str
    compression: Compression

    def __getitem__(self, figure: str) -> float:
        return self.figures.get(figure, math.nan)

    def cell(self, column: Column) -> str:
        """With its interval if it has one, and empty if it is unknown."""
        estimate = Estimate(self[column.figure], self[f"{column.figure}_ci95"])
        return "" if math.isnan(estimate.value) else format(estimate, column.form)


@dataclass(frozen=True)
class SweepTable:
    scenario: Scenario
    complete: bool
    rows: list[SweepRow]
    versions: Mapping[str, object]

    @classmethod
    def read(cls, folder: Path) -> Self:
        """It needs neither the journal nor any channel file."""
        with open_head(folder / "sweep.json", "sweep") as head:
            scenario, keys = Scenario.model_validate(head["scenario"]), list(head["vary"])
            complete, versions = head["status"] == "complete", dict(head["versions"])
        with checked_read(folder / "sweep.csv", "sweep") as path:
            rows = [_read_row(*row, scenario, keys) for row in enumerate(read_rows(path))]
        return cls(scenario, complete, rows, versions)

    @property
    def keys(self) -> list[str]:
        return list(self.rows[0].values) if self.rows else []

    @property
    def has_pilots(self) -> bool:
        return any(
            loses_to_pilots(row[f"{name}_net"], row[name])
            for row in self.rows
            for name in ("sum_gmi", "upper_bound")
        )

    @property
    def columns(self) -> list[Column]:
        """Rates are net of pilots, which changes nothing at a point that sends none."""
        if self.has_pilots:
            rate = Column("sum_gmi_net", ".2f", "Net sum GMI", "Sum GMI net of pilots")
            bound = Column("upper_bound_net", ".2f", "Net bound", "Bound net of pilots")
        else:
            rate = Column("sum_gmi_net", ".2f", "Sum GMI", "Sum GMI")
            bound = Column("upper_bound_net", ".2f", "Bound", "Bound")
        columns = [rate, bound, Column("share", ".1%", "Of the bound", "Share of the bound")]
        if self.baseline:
            columns.append(Column("difference", "+.2f", "Difference", "Paired difference"))
        if any(math.isfinite(row["starved_share"]) for row in self.rows):
            columns += _FAIRNESS_COLUMNS
        coded = any(math.isfinite(row["throughput_mbps"]) for row in self.rows)
        columns += [column for column in _LINK_COLUMNS if not self._repeats_another(column)]
        return columns + (_CODED_COLUMNS if coded else [])

    def _repeats_another(self, column: Column) -> bool:
        """Without loss all that is sent arrives, and a payload usually fills its budget."""
        rows = [row for row in self.rows if not row.error]
        if column == _SENT:
            return all(row.cell(_SENT) == row.cell(_WIRE) for row in rows)
        if column == _PAYLOAD:
            return all(row.cell(_PAYLOAD) == f"{row.values.get(BUDGET)}.0" for row in rows)
        return False

    @property
    def baseline(self) -> str:
        """What the differences are from, or nothing if there are none."""
        numbers = {row["baseline"] for row in self.rows if math.isfinite(row["difference"])}
        if not (firsts := [row.values for row in self.rows if row.number in numbers]):
            return ""
        shared = {k: v for k, v in firsts[0].items() if all(one[k] == v for one in firsts)}
        if len(firsts) > 1:
            return f"{describe_point(shared)} at the same values of the other keys"
        return describe_point(shared)

    def difference_notes(self) -> list[str]:
        if not (baseline := self.baseline):
            return []
        notes = [f"Differences are paired drop by drop, from {baseline}."]
        if tied := [row for row in self.rows if abs(row["difference"]) <= row["difference_ci95"]]:
            named = "; ".join(describe_point(row.values) for row in tied[:_MOST_POINTS_NAMED])
            more = len(tied) - _MOST_POINTS_NAMED
            notes.append(
                "Where a difference's interval includes zero, the two points cannot be told "
                f"apart. That is so at {named}{f'; and {more} more' if more > 0 else ''}."
            )
        return notes

    def text(self) -> str:
        everywhere = self._same_at_every_point()
        columns = [column for column in self.columns if column not in everywhere]
        rows = [[*self.keys, *(column.short_title for column in columns)]]
        for row in self.rows:
            failed = ["failed", *[""] * (len(columns) - 1)]
            cells = failed if row.error else [row.cell(column) or "-" for column in columns]
            rows.append([*row.values.values(), *cells])
        net = ", net of pilots" if self.has_pilots else ""
        notes = [f"Rates are bits per symbol{net}, with 95% intervals."]
        if everywhere:
            figures = (f"{column.short_title} {cell}" for column, cell in everywhere.items())
            notes.append(f"At every point: {', '.join(figures)}.")
        notes += self.difference_notes()
        if _FAIRNESS_COLUMNS[0] in columns:
            notes.append(
                "Geo. mean and 5th pct. are of the users' GMI. "
                f"A starved user has under {STARVED_BITS} bit."
            )
        notes.append("Wire is the bits per RE that arrived: the payload and all overhead.")
        if _SENT in columns:
            notes.append("Sent also counts the bits that the links lost.")
        return "\n".join([aligned(rows, naming_columns=len(self.keys)), "", *notes])

    def _same_at_every_point(self) -> dict[Column, str]:
        """The bound and the frames on time seldom vary, and one line then says them."""
        found = {}
        for column in self.columns:
            if column == _ON_TIME or column.figure == "upper_bound_net":
                cells = {row.cell(column) for row in self.rows if not row.error}
                if len(cells) == 1 and (cell := cells.pop()):
                    found[column] = cell
        return found


def _read_row(number: int, cells: dict[str, str], scenario: Scenario, keys: list[str]) -> SweepRow:
    values, error = {key: cells.pop(key) for key in keys}, cells.pop("error")
    figures = {name: float(cell) for name, cell in cells.items() if cell and name in _SHOWN}
    gmi, bound = (float(cells[name] or "nan") for name in ("sum_gmi", "upper_bound"))
    # An older table lacks some columns. Pilots take the same share of every rate.
    net = figures.setdefault("sum_gmi_net", gmi)
    data_share = net / gmi if gmi else math.nan
    if values.get("channel.csi", scenario.channel.csi) == "perfect":
        data_share = 1
    derived = {
        "sum_gmi_net_ci95": data_share * figures.get("sum_gmi_ci95", math.nan),
        "upper_bound_net": data_share * bound,
        "sent_bits_per_re": figures.get("wire_bits_per_re", math.nan),
        "share": gmi / bound if bound else math.nan,
    }
    stated = scenario.compression.model_dump()
    for name in [name for name in stated if values.get(f"compression.{name}")]:
        stated[name] = parse_value(values[f"compression.{name}"])
    compression = Compression.model_validate({k: v for k, v in stated.items() if v != "none"})
    return SweepRow(number, values, derived | figures, error, compression)
