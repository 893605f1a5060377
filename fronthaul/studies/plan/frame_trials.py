"""Runs scenarios through the real chain, and keeps the figures of each frame that is in use."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import TypeAlias

import numpy as np

from common.arrays import FloatArray, IntArray
from common.errors import InputError
from common.scenario.model import Scenario
from cu_node.records import FrameRecord, LinkRecord, Record
from cu_node.scoring.fairness import starved_share
from fronthaul.results.reference import ReferenceFigure, choose_reference
from fronthaul.studies.design import StudyDesign
from fronthaul.studies.runner import Runner
from fronthaul.studies.tasks import Setup, most_together, run_together

JOB_FRAMES = 32
"""A job runs consecutive drops of about so many frames, through which the links' queues go on."""
FEWEST_JOBS = 8

ByteCount: TypeAlias = Callable[[FrameRecord | LinkRecord], dict[int, float]]
"""The bytes that a record adds to its frame, by RU."""

_COLUMNS = (
    "sum_gmi",
    "upper_bound",
    "uncompressed_gmi",
    "senders",
    "starved",
    "starved_by_air",
    "undelivered",
)
"""Of a job's array. Each RU's bytes follow them."""


@dataclass(frozen=True)
class BusyFrames:
    """One scenario's frames in which somebody sends. Arrays are [frame] unless they say so."""

    rates: FloatArray  # the sum GMI
    references: FloatArray
    reference_figure: ReferenceFigure
    drops: IntArray
    placements: IntArray
    senders: FloatArray
    starved: FloatArray  # of those senders
    starved_by_air: FloatArray
    undelivered: FloatArray  # the share of the RUs whose frame was late or lost
    ru_bytes: FloatArray  # [frame, ru], as they were counted

    @property
    def mean_share(self) -> float:
        return float(self.rates.sum() / self.references.sum())


def no_bytes(record: FrameRecord | LinkRecord) -> dict[int, float]:
    """The count of a step that needs none."""
    return {}


class FrameTrials:
    def __init__(self, runner: Runner, design: StudyDesign) -> None:
        """design: has the user's code and the grants that the scenarios need."""
        self._runner, self._design = runner, design

    def run(
        self,
        scenarios: Sequence[Scenario],
        drops: range,
        title: str,
        counts: Sequence[ByteCount] | None = None,
    ) -> list[BusyFrames]:
        """The scenarios must have the same channel. counts: one for each of them."""
        run = {"first_drop": drops.start, "drops": len(drops)}
        scenarios = [one.changed(run=run) for one in scenarios]
        first, points = scenarios[0], range(len(scenarios))
        setups = self._runner.setups(replace(self._design, scenarios=scenarios), points)
        counts = counts or [no_bytes] * len(scenarios)
        groups = np.array_split(points, math.ceil(len(points) / most_together(first)))
        parts = _parts_of(len(drops), first.run.frames_per_drop)
        jobs = [
            _FramesJob([setups[at] for at in group], [counts[at] for at in group], part)
            for group, part in product(groups, parts)
        ]
        step = [title, *(one.model_dump(mode="json") for one in scenarios)]
        arrays = iter(self._runner.arrays(jobs, title, step))
        by_group = [np.concatenate([next(arrays) for _ in parts], axis=1) for _ in groups]
        placements = first.channel_model.placements(first)
        return [_busy_frames(table, drops, placements) for table in np.concatenate(by_group)]


def _parts_of(drops: int, frames_per_drop: int) -> list[range]:
    """They do not depend on the workers, so that no result does."""
    size = max(min(JOB_FRAMES // frames_per_drop, drops // FEWEST_JOBS), 1)
    return [range(first, min(first + size, drops)) for first in range(0, drops, size)]


def _busy_frames(table: FloatArray, drops: range, placements: IntArray) -> BusyFrames:
    """table: [frame, column]. placements: [drop]."""
    is_busy = table[:, _COLUMNS.index("senders")] > 0
    if not is_busy.any():
        raise InputError(
            f"Nobody sends in drops {drops[0]} to {drops[-1]}, so there is no rate to keep. "
            "Raise traffic.load, or give more --drops."
        )
    columns = dict(zip(_COLUMNS, table[is_busy].T, strict=False))
    places = np.flatnonzero(is_busy) // (len(table) // len(drops))
    reference = choose_reference(columns)
    return BusyFrames(
        rates=columns["sum_gmi"],
        references=columns[reference],
        reference_figure=reference,
        drops=drops.start + places,
        placements=placements[places],
        senders=columns["senders"],
        starved=columns["starved"],
        starved_by_air=columns["starved_by_air"],
        undelivered=columns["undelivered"],
        ru_bytes=table[is_busy, len(_COLUMNS) :],
    )


@dataclass(frozen=True)
class _FramesJob:
    setups: list[Setup]
    counts: list[ByteCount]
    drops: range  # counted from the scenarios' first

    def __call__(self) -> FloatArray:
        """[setup, frame, column]."""
        meters = [
            _FrameMeter(setup.scenario, len(self.drops), count)
            for setup, count in zip(self.setups, self.counts, strict=True)
        ]
        for error in run_together(list(zip(self.setups, meters, strict=True)), self.drops).values():
            raise error
        return np.array([meter.table() for meter in meters])


class _FrameMeter:
    def __init__(self, scenario: Scenario, drops: int, count: ByteCount) -> None:
        frames, self._count = drops * scenario.run.frames_per_drop, count
        self._columns = {name: np.zeros(frames) for name in _COLUMNS}
        self._bytes = np.zeros((frames, scenario.deployment.rus))

    def __call__(self, records: list[Record]) -> None:
        for record in records:
            if isinstance(record, FrameRecord):
                self._add_frame(record)
            elif isinstance(record, LinkRecord) and record.fate != "on_time":
                self._columns["undelivered"][record.frame] += 1 / self._bytes.shape[1]
            if isinstance(record, FrameRecord | LinkRecord):
                for ru, size in self._count(record).items():
                    self._bytes[record.frame, ru] += size

    def table(self) -> FloatArray:
        return np.column_stack([*self._columns.values(), self._bytes])

    def _add_frame(self, record: FrameRecord) -> None:
        rates, bounds = record.scheduled_gmi, record.bounds
        if not len(rates):
            return
        figures = {
            "sum_gmi": record.sum_gmi,
            "upper_bound": bounds.upper_bound,
            "uncompressed_gmi": bounds.uncompressed_gmi,
            "senders": len(rates),
            "starved": len(rates) * starved_share(rates),
            "starved_by_air": len(rates) * bounds.unquantized_starved_share,
        }
        for name, value in figures.items():
            self._columns[name][record.frame] = value
