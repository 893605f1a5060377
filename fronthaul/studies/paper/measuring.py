"""Runs the paper's points as one sweep, which goes on from whatever its folder holds."""

from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from common.arrays import FloatArray
from common.errors import FronthaulError
from cu_node.allocation.rmwf_paper import paper_iterates
from fronthaul.results.folders import write_files
from fronthaul.runtime.workers.pool import Fault
from fronthaul.studies.design import StudyDesign
from fronthaul.studies.paper.claims import CHANGES, PaperResult
from fronthaul.studies.paper.points import (
    CASES,
    CONVERGENCE_AT,
    ITERATIONS,
    Point,
    paper_design,
    stopped_after,
)
from fronthaul.studies.runner import Runner, open_runner
from fronthaul.studies.sweep_folder import read_complete, recording
from fronthaul.studies.tasks import Setup, channel_key

_JOB_DROPS = 50


def measure_paper(
    drops: int, out: Path | None, workers: int | None = None, scheduler: str | None = None
) -> PaperResult:
    design = paper_design(drops)
    if out and read_complete(design, out) and (out / CHANGES).exists():
        return PaperResult.load(out)
    with (
        open_runner(design, workers, scheduler) as runner,
        recording(design, out, "paper") as (folder, collector),
    ):
        _share_one_ensemble(runner, design)
        runner.fill(design, collector, "Paper")
        if failures := collector.result.failures:
            raise FronthaulError(
                f"{len(failures)} of {len(design.points)} points failed, and "
                f"{folder / 'sweep.csv'} says why. The same command tries them again."
            )
        firsts = [Point(*case, stopped_after(0), *CONVERGENCE_AT).overrides for case in CASES]
        changes = _measure_changes(runner, design, list(map(design.points.index, firsts)))
    result = PaperResult(**vars(collector.result), changes=changes)
    write_files(folder, result.paper_files())
    return result


def _share_one_ensemble(runner: Runner, design: StudyDesign) -> None:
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


def _measure_changes(runner: Runner, design: StudyDesign, points: list[int]) -> FloatArray:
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
