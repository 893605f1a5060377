"""The run folder, written as the run goes, so that it is readable however the run ends."""

import csv
import io
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from common.air.channels.channel import Channel
from common.errors import FronthaulError, InputError
from common.scenario.model import Scenario
from cu_node.records import Record
from fronthaul.metrics.run_totals import RunTotals
from fronthaul.results.folders import head_text, replace_file, scenario_text
from fronthaul.results.run_tables import TABLES, Row, Tabulator, columns_of
from fronthaul.results.snapshot import is_to_be_shown, snapshot_bytes, snapshot_of

SUMMARY_PERIOD_S = 0.5


class FolderWriter:
    """Call it with records after the totals have seen them.

    The folder stays empty until the first call, so a run that never starts does not use it up.
    """

    def __init__(self, folder: Path, totals: RunTotals, channel: Channel) -> None:
        self._folder, self._totals, self._channel = folder, totals, channel
        self._tabulator = Tabulator(totals.scenario)
        self._summary_due_s = 0.0
        self._has_snapshot = False
        self._saved_scenario: Scenario | None = None
        self._sizes = dict.fromkeys(TABLES, 0)
        self._failure: FronthaulError | None = None
        self._files: dict[str, io.FileIO] = {}

    def __call__(self, records: list[Record]) -> None:
        with self._writing():
            if not self._files:
                self._begin()
            self._append(self._tabulator.rows(records))
            newest, scenario = self._totals.newest, self._totals.scenario
            if not self._has_snapshot and newest is not None and is_to_be_shown(newest, scenario):
                self._has_snapshot = True
                snapshot = snapshot_of(newest, self._channel)
                replace_file(self._folder / "snapshot.npz", snapshot_bytes(snapshot))
        if time.monotonic() > self._summary_due_s:
            self.write_summary("incomplete")

    def write_summary(self, status: str) -> dict[str, Any]:
        self._summary_due_s = time.monotonic() + SUMMARY_PERIOD_S
        summary = self._totals.summary(status)
        if self._files:
            with self._writing():
                replace_file(self._folder / "summary.json", head_text(summary).encode())
                self._write_scenario(ended=status == "complete")
        return summary

    def close(self) -> None:
        for file in self._files.values():
            file.close()

    def _begin(self) -> None:
        try:
            for name in TABLES:
                self._files[name] = (self._folder / f"{name}.csv").open("xb", 0)
        except FileExistsError:
            self._failure = InputError(
                f"Another run has taken {self._folder}, and none is overwritten. Name a new --out."
            )
            raise self._failure from None
        self.write_summary("incomplete")
        coded = self._totals.scenario.coded
        self._append({name: [tuple(columns_of(name, coded=coded))] for name in TABLES})

    def _write_scenario(self, *, ended: bool) -> None:
        """Save a scenario that repeats the run, with any live events and the frames it reached."""
        scenario = self._totals.scenario
        if (
            ended
            and scenario.run.until_stopped
            and (scenario.run.clock == "paced" or scenario.run.stop_after_frames)
        ):
            # Its last frames shared their links with later ones, so the repeat must go on as well.
            scenario = scenario.changed(run={"stop_after_frames": self._totals.frames})
        elif ended and scenario.run.until_stopped:
            drops = -(-self._totals.frames // scenario.run.frames_per_drop)
            scenario = scenario.changed(run={"until_stopped": False, "drops": drops})
        if scenario is not self._saved_scenario:
            self._saved_scenario = scenario
            replace_file(self._folder / "scenario.toml", scenario_text(scenario).encode())

    def _append(self, tables: dict[str, list[Row]]) -> None:
        """Add to all the tables, or to none if the disk fills up."""
        sizes = self._sizes.copy()
        try:
            for name in filter(tables.get, tables):
                text = io.StringIO()
                csv.writer(text, lineterminator="\n").writerows(tables[name])
                data = text.getvalue().encode()
                self._sizes[name] += len(data)
                while data:
                    data = data[self._files[name].write(data) :]
        except OSError:
            for name, size in sizes.items():
                self._files[name].truncate(size)
            raise

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """After one failure nothing more is written, so that the tables have no gap."""
        if self._failure is not None:
            raise self._failure
        try:
            yield
        except OSError as error:
            self._failure = FronthaulError(
                f"Cannot write to {self._folder}: {error.strerror}. "
                "The frames written so far are kept, and the run is marked incomplete."
            )
            raise self._failure from error
