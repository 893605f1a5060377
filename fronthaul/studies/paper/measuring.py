"""Runs the paper's points as one sweep, which goes on from whatever its folder holds."""

import io
import logging
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice, product
from pathlib import Path

import numpy as np

from common.air.channels.channel import open_channel
from common.arrays import FloatArray
from common.errors import FronthaulError, InputError
from cu_node.allocation.rmwf_paper import paper_iterates
from cu_node.records import AllocationRecord, Record
from fronthaul.results.run_folder import new_folder, replace_file
from fronthaul.runtime.workers.pool import Fault, answers
from fronthaul.studies.paper.points import (
    CONSTRAINTS,
    CONVERGENCE_AT,
    ITERATIONS,
    SETTINGS,
    Point,
    Variant,
    all_points,
    paper_design,
    stopped_after,
)
from fronthaul.studies.sweep.design import Design
from fronthaul.studies.sweep.runner import Runner, check_workers, open_runner
from fronthaul.studies.sweep.sweep_folder import (
    SweepWriter,
    find_unfinished,
    identity_of,
    read_finished,
    status_of,
)
from fronthaul.studies.sweep.sweep_result import Gathering, SweepResult
from fronthaul.studies.sweep.tasks import Setup

log = logging.getLogger(__name__)

CHANGES = "bit-changes.npy"
"""Written last, so that it marks a folder in which everything has been measured."""
_CASES = list(product(SETTINGS, CONSTRAINTS))
_JOB_DROPS = 50


@dataclass(frozen=True)
class Measurements:
    folder: Path
    result: SweepResult
    rows: dict[Point, int]  # each point's place in `result`
    changes: FloatArray  # [setting and constraint, iteration, drop]

    @property
    def drops(self) -> int:
        return int(self.changes.shape[-1])

    def per_drop(self, point: Point, figure: str = "sum_gmi") -> FloatArray:
        return np.asarray(self.result.per_drop[figure][self.rows[point]])

    def user_gmi(self, point: Point) -> FloatArray:
        """[drop, user]."""
        return np.asarray(self.result.gmi[self.rows[point]])

    def bit_changes(self, setting: Variant, constraint: str) -> FloatArray:
        """The mean change of a coefficient's bits in each iteration, [iteration from 1, drop]."""
        return np.asarray(self.changes[_CASES.index((setting, constraint))])


def measure(
    drops: int, out: Path | None, workers: int | None = None, scheduler: str | None = None
) -> Measurements:
    check_workers(workers, scheduler)
    design, rows = paper_design(drops), {point: at for at, point in enumerate(all_points())}
    identity, gathering = identity_of(design), Gathering(design)
    folder = out or find_unfinished(identity)
    status = status_of(folder, identity) if folder else None
    if folder and status == "complete" and (folder / CHANGES).exists():
        read_finished(folder, gathering)
        return Measurements(folder, gathering.result, rows, read_changes(folder))
    with open_runner(design, workers, scheduler) as opened:
        runner = _NestedRunner(opened.pool)
        folder = folder if folder and status else new_folder(folder, "paper")
        with SweepWriter(folder, design, identity, gathering) as record:
            left = gathering.frames_left().sum()
            log.info("%d points of %d drops, %d frames to go: %s", len(rows), drops, left, folder)
            runner.fill(design, gathering, record, "Paper")
            _check_points(gathering.result, folder)
            firsts = [rows[Point(*case, stopped_after(0), *CONVERGENCE_AT)] for case in _CASES]
            changes = _measure_changes(runner, design, firsts)
    buffer = io.BytesIO()
    np.save(buffer, changes)
    replace_file(folder / CHANGES, buffer.getvalue())
    return Measurements(folder, gathering.result, rows, changes)


def read_changes(folder: Path) -> FloatArray:
    try:
        return np.asarray(np.load(folder / CHANGES))
    except (OSError, ValueError, EOFError) as error:
        raise InputError(
            f"{folder / CHANGES} is damaged. Remove it, and `fronthaul paper` measures it again."
        ) from error


class _NestedRunner(Runner):
    """Draws one ensemble for all: a shorter linear array is the start of a longer one."""

    def setups(self, design: Design, points: Iterable[int]) -> dict[int, Setup | Fault]:
        scenarios = design.scenarios
        long_term = [
            at for at, one in enumerate(scenarios) if one.compression.covariance == "ensemble"
        ]
        longest = max(long_term, key=lambda at: scenarios[at].antennas)
        source = super().setups(design, [longest])[longest]
        if isinstance(source, Fault):
            raise FronthaulError(f"Cannot draw the ensemble: {source.reason}")

        def setup(at: int) -> Setup:
            scenario = scenarios[at]
            own = Setup(scenario, design.allocators.get(scenario.compression.allocator), None)
            pairs = zip(source.ensembles or [], scenario.antennas, strict=True)
            corners = [whole[:size, :size].copy() for whole, size in pairs]
            return replace(own, ensembles=corners) if at in long_term else own

        return {at: setup(at) for at in points}


@dataclass(frozen=True)
class _ChangesJob:
    """The paper's iteration on the problems that the CU poses in some drops."""

    case: int
    setup: Setup
    drops: range

    def __call__(self) -> FloatArray:
        """[iteration, drop]."""
        changes = {}

        def observe(records: list[Record]) -> None:
            for record in records:
                if isinstance(record, AllocationRecord) and record.drop is not None:
                    bits = np.stack(
                        list(islice(paper_iterates(record.problem), ITERATIONS[-1] + 1))
                    )
                    changes[record.drop] = np.abs(np.diff(bits, axis=0)).mean(axis=(1, 2))

        self.setup.run(self.drops, open_channel(self.setup.scenario), observe)
        return np.stack([changes[drop] for drop in self.drops], axis=1)


def _measure_changes(runner: Runner, design: Design, points: list[int]) -> FloatArray:
    drops = range(design.base.run.drops)
    changes = np.full((len(points), ITERATIONS[-1], len(drops)), np.nan)
    jobs = [
        _ChangesJob(case, setup, drops[start : start + _JOB_DROPS])
        for case, setup in enumerate(runner.setups(design, points).values())
        for start in drops[::_JOB_DROPS]
        if isinstance(setup, Setup)
    ]
    for job, answer in answers(runner.pool, jobs):
        if isinstance(answer, Fault):
            raise FronthaulError(f"Cannot follow the paper's iteration: {answer.reason}")
        changes[job.case][:, job.drops] = answer
    return changes


def _check_points(result: SweepResult, folder: Path) -> None:
    if result.failures:
        raise FronthaulError(
            f"{len(result.failures)} of {len(result.points)} points failed, and "
            f"{folder / 'sweep.csv'} says why. The same command tries them again."
        )
