"""A run's frames, and the one of them that is shown in detail."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
from numpy.typing import NDArray

from common.arrays import FloatArray, IntArray
from common.errors import InputError
from common.scenario.model import Scenario
from fronthaul.results.reading import Table, read_pieces
from fronthaul.results.report.style import Look, method_look

_MOST_SPANS = 400


@dataclass(frozen=True)
class SavedRun:
    pieces: Callable[..., Iterable[Table]]
    """Takes a table's name and two or more columns, and gives those in runs of whole rows."""
    scenario: Scenario
    frames: Table
    snapshot: dict[str, NDArray[Any]]  # empty if there is none

    @property
    def count(self) -> int:
        return len(self.frames["frame"])

    @property
    def shown_frame(self) -> int:
        return int(self.snapshot["frame"]) if self.snapshot else 0

    @property
    def look(self) -> Look:
        return method_look(self.scenario.compression.allocator, self.scenario.compression.codec)

    @property
    def frame_s(self) -> float:
        return self.scenario.grid.frame_s

    @property
    def span_frames(self) -> int:
        """How many frames share one point of a picture over time."""
        return -(-self.count // _MOST_SPANS)

    @property
    def span_edges(self) -> IntArray:
        """The first frame of each span, then the count of frames."""
        return np.append(np.arange(0, self.count, self.span_frames), self.count)

    def span_means(self, column: str) -> FloatArray:
        edges = self.span_edges
        return np.asarray(np.add.reduceat(self.frames[column], edges[:-1]) / np.diff(edges))


def read_run(folder: Path, scenario: Scenario) -> SavedRun:
    columns = ("frame", "allocation", "sum_gmi", "sum_gmi_net", "sum_ccmi", "upper_bound")
    pieces = list(read_pieces(folder, "frames", *columns))
    frames = {name: np.concatenate([piece[name] for piece in pieces]) for name in columns}
    return SavedRun(
        partial(read_pieces, folder), scenario, frames, read_snapshot(folder, len(frames["frame"]))
    )


def read_snapshot(folder: Path, frames: int) -> dict[str, NDArray[Any]]:
    path = folder / "snapshot.npz"
    try:
        with path.open("rb") as file:
            snapshot = dict(np.load(file))
        return snapshot if snapshot["frame"] < frames else {}
    except FileNotFoundError:
        return {}
    except (OSError, ValueError, EOFError, KeyError, BadZipFile) as error:
        raise InputError(f"{path} is damaged. Remove it to draw the rest of the run.") from error
