"""A run's results as arrays, from memory or from its folder."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from common.arrays import FloatArray
from common.errors import InputError
from common.scenario.model import Scenario
from fronthaul.results.displayable import Displayable, data_frame
from fronthaul.results.reading import Table, read_pieces, read_summary
from fronthaul.results.tables import TABLES, columns_of

if TYPE_CHECKING:
    import pandas

    from fronthaul.results.report.page import Page


@dataclass(frozen=True, repr=False)
class Result(Displayable):
    """`summary` is summary.json, and each table maps the columns of its CSV file to arrays."""

    summary: dict[str, Any]
    frames: Table
    users: Table
    links: Table
    allocations: Table
    folder: Path | None = None

    @property
    def scenario(self) -> Scenario:
        return Scenario.model_validate(self.summary["scenario"])

    @property
    def sum_gmi(self) -> float:
        """Bits per data symbol, summed over users and averaged over frames."""
        return float(self.summary["sum_gmi"])

    @property
    def upper_bound(self) -> float:
        """The same without quantization."""
        return float(self.summary["upper_bound"])

    @property
    def digest(self) -> str:
        return str(self.summary["digest"])

    @property
    def gmi(self) -> FloatArray:
        """[frame, user]."""
        return self.users["gmi"].reshape(-1, self.scenario.deployment.users)

    @property
    def sinr_db(self) -> FloatArray:
        """[frame, user]."""
        return self.users["sinr_db"].reshape(-1, self.scenario.deployment.users)

    @property
    def bits(self) -> FloatArray:
        """[allocation, subband, coefficient], RU by RU. Allocation 0 precedes any report."""
        subbands = self.allocations["subband"].max(initial=0) + 1
        return self.allocations["bits"].reshape(-1, subbands, sum(self.scenario.antennas))

    def to_pandas(self, table: str = "frames") -> "pandas.DataFrame":
        """One of the tables: frames, users, links or allocations."""
        if table not in TABLES:
            raise InputError(f"There is no table {table!r}. Choose from {', '.join(TABLES)}.")
        return data_frame(getattr(self, table))

    def _page(self) -> "Page":
        from fronthaul.results.report.run.frames import SavedRun, read_snapshot
        from fronthaul.results.report.run.run_page import page_of

        def pieces(table: str, *columns: str) -> list[Table]:
            return [{name: getattr(self, table)[name] for name in columns}]

        snapshot = read_snapshot(self.folder, len(self.frames["frame"])) if self.folder else {}
        return page_of(SavedRun(pieces, self.scenario, self.frames, snapshot), self.summary, "")

    def __repr__(self) -> str:
        return (
            f"<Result: sum GMI {self.sum_gmi:.2f} of {self.upper_bound:.2f}, "
            f"{self.summary['frames']} frames, {self.summary['status']}>"
        )


def load_run(folder: Path) -> Result:
    """Of a run that was cut short, it gives every finished frame."""
    summary = read_summary(folder / "summary.json")
    coded = Scenario.model_validate(summary["scenario"]).coded
    tables = {name: _read_table(folder, name, coded=coded) for name in TABLES}
    frames = len(tables["frames"]["frame"])
    for name in ("users", "links"):
        tables[name] = _rows_where(tables[name], tables[name]["frame"] < frames)
    rows = np.bincount(tables["allocations"]["allocation"])
    whole = rows[tables["allocations"]["allocation"]] == rows.max(initial=0)
    tables["allocations"] = _rows_where(tables["allocations"], whole)
    return Result(summary, folder=folder, **tables)


def _read_table(folder: Path, name: str, *, coded: bool) -> Table:
    pieces = list(read_pieces(folder, name, *columns_of(name, coded=coded)))
    return {column: np.concatenate([piece[column] for piece in pieces]) for column in pieces[0]}


def _rows_where(table: Table, keep: NDArray[np.bool_]) -> Table:
    return {name: column[keep] for name, column in table.items()}
