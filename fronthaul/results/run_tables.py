"""A run's tables: their columns, the rows that each record adds, and reading them in pieces."""

import csv
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from operator import itemgetter
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from common.arrays import FloatArray
from common.scenario.model import Scenario
from cu_node.records import AllocationRecord, DecodedBlocks, FrameRecord, LinkRecord, Record
from cu_node.scoring.user_metric import user_metrics
from fronthaul.metrics.totals import CODED_FIGURES, coded_figures
from fronthaul.results.folders import DECIMALS, checked_read

Row: TypeAlias = tuple[int | float | str | None, ...]

# frames comes last, so that a frame found there is whole in the other tables too.
TABLES: dict[str, dict[str, type]] = {
    "allocations": {
        "allocation": int,
        "frame": int,
        "drop": float,
        "time_s": float,
        "subband": int,
        "ru": int,
        "coefficient": int,
        "bits": float,
        "loading": float,
        "power_db": float,
        "vessel": float,
        "mercury": float,
        "water": float,
    },
    "links": {
        "frame": int,
        "ru": int,
        "time_s": float,
        "fate": str,
        "cause": str,
        "allocation": float,
        "payload_bytes": int,
        "wire_bytes": int,
        "arrival_s": float,
        "latency_ms": float,
        "rate_mbps": float,
        "share": float,
        "queued_bytes": int,
    },
    "users": {
        "frame": int,
        "user": int,
        "modulation": int,
        "sinr_db": float,
        "gmi": float,
        "ser": float,
        "ccmi": float,
        "measured_sinr_db": float,
    },
    "frames": {
        "frame": int,
        "drop": int,
        "time_s": float,
        "rus_used": int,
        "sum_gmi": float,
        "upper_bound": float,
        "payload_bits_per_re": float,
        "sum_ccmi": float,
        "sum_gmi_net": float,
        "allocation": int,
        "rus_in_bound": int,
    },
}
"""Each column's type. A column that may be empty is a float, which then reads as NaN."""
_ADDED_TO_LINKS = ("sent_bytes", "held_ms", "stale", "load", "uplane_bytes")
_BLOCK_COLUMNS = ("mcs", "block_bits", "block_errors", "undetected_errors", "throughput_mbps")
_WHOLE_NUMBERS = {
    "allocations": {"drop"},
    "links": {"allocation", "sent_bytes", "stale", "load", "uplane_bytes"},
    "users": {"prbs", "mcs", "block_bits", "block_errors", "undetected_errors"},
}
"""Columns that are read as floats only because they may be empty."""
Table: TypeAlias = dict[str, NDArray[Any]]
_PIECE_BYTES = 1 << 18


def columns_of(table: str, *, coded: bool = True) -> dict[str, type]:
    """A column that came after format 1 is a float, so that it reads as NaN in an older folder.

    A run that is not `coded` has none of a code's columns, in place of empty ones.
    """
    metrics = [column for metric in user_metrics() for column in metric.columns]
    added = {
        "links": _ADDED_TO_LINKS,
        "users": (*metrics, "tx_power_dbm", *_BLOCK_COLUMNS * coded, "prbs"),
        "frames": (*CODED_FIGURES * coded, "uncompressed_gmi"),
    }
    return TABLES[table] | dict.fromkeys(added.get(table, ()), float)


class Tabulator:
    def __init__(self, scenario: Scenario) -> None:
        self._grid = grid = scenario.grid
        self._times = scenario.times
        self._rus = scenario.deployment.rus
        columns = columns_of("users", coded=False)
        self._user_figures = [
            name for name, kind in columns.items() if kind is float and name != "prbs"
        ]
        places = [
            (subband, ru, coefficient)
            for subband in range(grid.subbands)
            for ru, antennas in enumerate(scenario.antennas)
            for coefficient in range(antennas)
        ]
        self._places = dict(zip(("subband", "ru", "coefficient"), np.array(places).T, strict=True))

    def rows(self, records: list[Record]) -> dict[str, list[Row]]:
        tables: dict[str, list[Row]] = {name: [] for name in TABLES}
        for record in records:
            if isinstance(record, LinkRecord):
                tables["links"].append(self._link(record))
            elif isinstance(record, FrameRecord):
                tables["users"] += self._users(record)
                tables["frames"].append(self._frame(record))
            else:
                columns = self.allocation_table(record).items()
                cells = (_allocation_cells(name, column) for name, column in columns)
                tables["allocations"] += zip(*cells, strict=True)
        return tables

    def allocation_table(self, record: AllocationRecord) -> Table:
        """An allocation has a row for every antenna in every subband, so it is made by columns."""
        solution, problem = record.solution, record.problem
        head = {
            "allocation": record.number,
            "frame": record.first_frame,
            "drop": record.drop,
            "time_s": _scaled(record.time_s),
        }
        figures = {
            "bits": solution.bits,
            "loading": solution.loadings,
            "power_db": 10 * np.log10(problem.powers),
            "vessel": solution.vessel,
            "mercury": solution.mercury,
            "water": np.broadcast_to(solution.water[problem.groups], solution.bits.shape),
        }
        kinds, count = TABLES["allocations"], solution.bits.size
        return (
            {name: np.full(count, np.array(value, kinds[name])) for name, value in head.items()}
            | self._places
            | {name: _rounded(values) for name, values in figures.items()}
        )

    def _frame(self, record: FrameRecord) -> Row:
        sum_gmi, bounds = record.sum_gmi, record.bounds
        payload_bits = 8 * sum(len(payload.data) for payload in record.payloads)
        coded = coded_figures(record.detection.blocks) if record.detection.blocks else {}
        return (
            record.frame,
            record.drop,
            _scaled(record.time_s),
            len(record.payloads),
            _scaled(sum_gmi),
            _scaled(record.upper_bound),
            _scaled(payload_bits / self._grid.frame_res),
            _scaled(record.carrier_total("ccmi")),
            _scaled(record.sum_gmi_net),
            record.allocation,
            self._rus,
            *(_scaled(coded[name]) for name in CODED_FIGURES if coded),
            _scaled(
                bounds.upper_bound
                if math.isnan(bounds.uncompressed_gmi)
                else bounds.uncompressed_gmi
            ),
        )

    def _users(self, record: FrameRecord) -> Iterator[Row]:
        orders = record.transmission.modulations
        powers_dbm = np.broadcast_to(record.tx_power_dbm, len(orders))
        known = record.detection.figures | {"tx_power_dbm": powers_dbm}
        figures = np.array([known[name] for name in self._user_figures])
        columns = figures.round(DECIMALS).tolist() + _block_columns(record.detection.blocks)
        prbs = record.transmission.occupancy.prbs.tolist()
        for user, cells in enumerate(zip(*columns, strict=True)):
            own = cells if prbs[user] else [None] * len(cells)
            yield record.frame, user, orders.item(user), *own, prbs[user]

    def _link(self, record: LinkRecord) -> Row:
        return (
            record.frame,
            record.ru,
            _scaled(self._times.start_s(record.frame)),
            record.fate,
            record.cause,
            record.allocation,
            record.payload_bytes,
            record.wire_bytes,
            _scaled(record.arrival_s),
            _scaled(record.latency_s, 1e3),
            _scaled(record.rate_bps, 1e-6),
            _scaled(record.share),
            record.queued_bytes,
            record.sent_bytes,
            _scaled(record.held_s, 1e3),
            int(record.stale),
            None if math.isnan(record.load) else int(record.load),
            record.uplane_bytes,
        )


def _block_columns(blocks: DecodedBlocks | None) -> list[Iterable[float | None]]:
    if blocks is None:
        return []
    columns = (blocks.mcs, blocks.sizes, blocks.errors, blocks.undetected, blocks.throughput_mbps)
    return [column.round(DECIMALS).tolist() for column in columns]


def _scaled(value: float | None, factor: float = 1) -> float | None:
    return None if value is None or math.isnan(value) else round(float(value) * factor, DECIMALS)


def _rounded(values: FloatArray) -> FloatArray:
    """As one column, with NaN for a value that is not finite."""
    return np.where(np.isfinite(values), np.round(values.astype(float), 4), np.nan).ravel()


def _allocation_cells(name: str, column: NDArray[Any]) -> list[int | float | None]:
    """Plain numbers, with an empty cell for NaN."""
    if name in _WHOLE_NUMBERS["allocations"]:
        return cells_of("allocations", name, column)
    cells = column.astype(object)
    cells[np.isnan(column)] = None
    return list(cells)


class MemoryTables:
    """A run's tables, for a caller that wants them as arrays."""

    def __init__(self, scenario: Scenario) -> None:
        self._tabulator, self._coded = Tabulator(scenario), scenario.coded
        self._rows: dict[str, list[Row]] = {name: [] for name in TABLES}
        self._allocations: list[Table] = []

    def add(self, record: Record) -> None:
        if isinstance(record, AllocationRecord):
            self._allocations.append(self._tabulator.allocation_table(record))
            return
        for name, added in self._tabulator.rows([record]).items():
            self._rows[name] += added

    def finish(self) -> dict[str, Table]:
        tables = {
            name: as_table(columns_of(name, coded=self._coded), rows)
            for name, rows in self._rows.items()
        }
        pieces = [tables["allocations"], *self._allocations]
        tables["allocations"] = {
            name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]
        }
        return tables


def as_table(columns: Mapping[str, type], rows: Iterable[Sequence[Any]]) -> Table:
    cells = list(zip(*rows, strict=True)) or [()] * len(columns)
    return {
        name: np.array(column if kind is str or "" not in column else _with_gaps(column), kind)
        for (name, kind), column in zip(columns.items(), cells, strict=True)
    }


def cells_of(table: str, name: str, column: NDArray[Any]) -> list[Any]:
    """A column's cells as a run writes them, so that saving a result again changes none."""
    if name not in _WHOLE_NUMBERS.get(table, ()):
        return list(column.tolist())
    return [None if math.isnan(cell) else int(cell) for cell in column.tolist()]


def _with_gaps(cells: Iterable[object]) -> list[object]:
    return [None if cell == "" else cell for cell in cells]


def read_pieces(folder: Path, name: str, *columns: str) -> Iterator[Table]:
    """Two or more columns of a table, in runs of whole rows. The first run is empty."""
    path, kinds = folder / f"{name}.csv", {column: columns_of(name)[column] for column in columns}
    yield as_table(kinds, [])
    with checked_read(path, "run"), path.open(encoding="utf-8-sig") as file:
        line = file.readline()
        header = line.strip().split(",") if line.endswith("\n") else list(columns)
        if missing := [c for c in columns if c not in header and c in TABLES[name]]:
            raise ValueError(f"it has no column {missing[0]}")
        # A column that came after the folder was written reads as empty cells.
        pick = itemgetter(*(header.index(c) if c in header else len(header) for c in columns))
        while lines := file.readlines(_PIECE_BYTES):
            # A run that was killed may have left a last line without its end.
            whole = lines if lines[-1].endswith("\n") else lines[:-1]
            yield as_table(kinds, (pick([*row, ""]) for row in csv.reader(whole)))
