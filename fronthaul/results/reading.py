"""Reading a run folder's files. Tables come piece by piece, so a long run needs little memory."""

import csv
import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from operator import itemgetter
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from common.errors import InputError
from common.scenario.model import Scenario
from fronthaul.metrics.run_totals import FORMAT
from fronthaul.results.tables import TABLES, columns_of

Table: TypeAlias = dict[str, NDArray[Any]]
_PIECE_BYTES = 1 << 18


def read_summary(path: Path) -> dict[str, Any]:
    try:
        summary: dict[str, Any] = json.loads(path.read_bytes())
        if summary["format"] > FORMAT:
            raise InputError(
                f"{path} is of format {summary['format']}, and this release reads up to {FORMAT}. "
                "Upgrade fronthaul."
            )
        Scenario.model_validate(summary["scenario"])
    except OSError as error:
        raise InputError(
            f"{path.parent} is no run folder: {path.name}: {error.strerror}."
        ) from error
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged, or is no run's summary.") from error
    return summary


def read_head(path: Path, object_hook: Callable[[Any], Any] | None = None) -> dict[str, Any]:
    """A sweep's or a plan's JSON file. The caller names a missing or damaged one."""
    head: dict[str, Any] = json.loads(path.read_bytes(), object_hook=object_hook)
    if head["format"] > FORMAT:
        raise InputError(f"{path} is of a later format than this release's. Upgrade fronthaul.")
    return head


def as_table(columns: Mapping[str, type], rows: Iterable[Sequence[Any]]) -> Table:
    cells = list(zip(*rows, strict=True)) or [()] * len(columns)
    return {
        name: np.array([cell if cell != "" or kind is str else None for cell in column], kind)
        for (name, kind), column in zip(columns.items(), cells, strict=True)
    }


def read_pieces(folder: Path, name: str, *columns: str) -> Iterator[Table]:
    """Two or more columns of a table, in runs of whole rows. The first run is empty."""
    path, kinds = folder / f"{name}.csv", {column: columns_of(name)[column] for column in columns}
    yield as_table(kinds, [])
    try:
        with path.open(encoding="utf-8-sig") as file:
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
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except (ValueError, TypeError, LookupError, OverflowError, csv.Error) as error:
        raise InputError(f"{path} is not as the run wrote it: {error}.") from error
