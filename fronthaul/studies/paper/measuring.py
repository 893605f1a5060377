"""Runs the paper's points as one sweep, which goes on from whatever its folder holds."""

import io
from dataclasses import dataclass
from functools import partial
from itertools import islice, product
from pathlib import Path

import numpy as np

from common.arrays import FloatArray
from common.errors import FronthaulError, InputError
from cu_node.allocation.rmwf_paper import paper_iterates
from fronthaul.results.run_folder import replace_file
from fronthaul.runtime.workers.pool import Fault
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
from fronthaul.studies.sweep.runner import Runner, open_runner
from fronthaul.studies.sweep.shared_channels import channel_key
from fronthaul.studies.sweep.sweep_folder import read_complete, recording
from fronthaul.studies.sweep.sweep_result import SweepResult
from fronthaul.studies.sweep.tasks import Setup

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
    design, rows = paper_design(drops), {point: at for at, point in enumerate(all_points())}
    if out and (result := read_complete(design, out)) and (out / CHANGES).exists():
        return Measurements(out, result, rows, read_changes(out))
    with (
        open_runner(design, workers, scheduler) as runner,
        recording(design, out, "paper") as (folder, collector),
    ):
        _share_one_ensemble(runner, design)
        runner.fill(design, collector, "Paper")
        if failures := collector.result.failures:
            raise FronthaulError(
                f"{len(failures)} of {len(rows)} points failed, and {folder / 'sweep.csv'} says "
                "why. The same command tries them again."
            )
        firsts = [rows[Point(*case, stopped_after(0), *CONVERGENCE_AT)] for case in _CASES]
        changes = _measure_changes(runner, design, firsts)
    buffer = io.BytesIO()
    np.save(buffer, changes)
    replace_file(folder / CHANGES, buffer.getvalue())
    return Measurements(folder, collector.result, rows, changes)


def read_changes(folder: Path) -> FloatArray:
    try:
        return np.asarray(np.load(folder / CHANGES))
    except (OSError, ValueError, EOFError) as error:
        raise InputError(
            f"{folder / CHANGES} is damaged. Remove it, and `fronthaul paper` measures it again."
        ) from error


def _share_one_ensemble(runner: Runner, design: Design) -> None:
    """Draws one ensemble for all: a shorter linear array is the start of a longer one."""
    scenarios = design.scenarios
    long_term = [at for at, one in enumerate(scenarios) if one.compression.covariance == "ensemble"]
    longest = max(long_term, key=lambda at: scenarios[at].antennas)
    ensembles = runner.setups(design, [longest])[longest].ensembles
    if isinstance(ensembles, Fault):
        raise FronthaulError(f"Cannot draw the ensemble: {ensembles.reason}")
    for at in long_term:
        pairs = zip(ensembles or [], scenarios[at].antennas, strict=True)
        runner.ensembles[channel_key(scenarios[at])] = [one[:n, :n].copy() for one, n in pairs]


def _measure_changes(runner: Runner, design: Design, points: list[int]) -> FloatArray:
    """[point, iteration, drop]."""
    drops = range(design.base.run.drops)
    jobs = [
        partial(_bit_changes, setup, drops[start : start + _JOB_DROPS])
        for setup in runner.setups(design, points).values()
        for start in drops[::_JOB_DROPS]
    ]
    changes = np.concatenate(runner.run(jobs, "Following the paper's iteration"))
    return changes.reshape(len(points), len(drops), -1).transpose(0, 2, 1)


def _bit_changes(setup: Setup, drops: range) -> FloatArray:
    """Of the paper's iteration on the problems that the CU poses, [drop, iteration]."""
    bits = [
        list(islice(paper_iterates(record.problem), ITERATIONS[-1] + 1))
        for record in setup.first_allocations(drops)
    ]
    return np.asarray(np.abs(np.diff(bits, axis=1)).mean(axis=(2, 3)))
