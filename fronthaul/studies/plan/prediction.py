"""What the allocator itself expects of a split. It guides the search, and is never reported."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import numpy as np

from common.air.channels.channel import open_channel
from common.arrays import FloatArray
from common.errors import FronthaulError
from cu_node.allocation.allocators import allocate
from cu_node.allocation.objective import objective
from cu_node.allocation.problem import Problem
from cu_node.records import AllocationRecord, Record
from fronthaul.runtime.workers.pool import Fault, Job, answers
from fronthaul.studies.plan.splits import Split
from fronthaul.studies.sweep.design import Design
from fronthaul.studies.sweep.progress import progress
from fronthaul.studies.sweep.runner import Runner
from fronthaul.studies.sweep.tasks import Setup

DROPS_PER_JOB = 4


class Predictor:
    """The problems that the CU meets in the drops of a design's one point."""

    def __init__(self, runner: Runner, design: Design) -> None:
        self._runner, self._steps = runner, count(1)
        self._setup: Setup = _sound(runner.setups(design, [0])[0])
        drops = range(design.base.run.drops)
        jobs = [
            _Survey(self._setup, drops[at : at + DROPS_PER_JOB]) for at in drops[::DROPS_PER_JOB]
        ]
        surveys = self._run(jobs, "Drawing the drops to fit")
        self._problems = [[problem for problem, _ in survey] for survey in surveys]
        self.mean_bits: FloatArray = np.mean([bits for one in surveys for _, bits in one], axis=0)
        """What each RU sent under the point's own budget, [ru]."""

    def values(self, splits: Sequence[Split]) -> FloatArray:
        """The mean sum CCMI that the allocator reaches with each split, [split]."""
        jobs = [_Valuation(self._setup, problems, splits) for problems in self._problems]
        worths = self._run(jobs, f"Fitting the split, step {next(self._steps)}")
        return np.asarray(np.concatenate(worths).mean(axis=0))

    def _run(self, jobs: Sequence[Job], title: str) -> list[Any]:
        """The answers in the order of the jobs, so that no sum depends on the workers."""
        found = {}
        with progress(title, len(jobs), "parts") as advance:
            for job, answer in answers(self._runner.pool, jobs):
                found[id(job)] = _sound(answer)
                advance(1)
        return [found[id(job)] for job in jobs]


@dataclass(frozen=True)
class _Survey:
    """Each drop's first problem, with the bits per RE that its solution gives each RU."""

    setup: Setup
    drops: range

    def __call__(self) -> list[tuple[Problem, FloatArray]]:
        firsts: dict[int, tuple[Problem, FloatArray]] = {}

        def keep(records: list[Record]) -> None:
            for record in records:
                if isinstance(record, AllocationRecord) and record.drop is not None:
                    problem = record.problem
                    bits = np.bincount(
                        problem.owners, problem.subband_shares @ record.solution.bits
                    )
                    firsts.setdefault(record.drop, (problem, bits.astype(float)))

        self.setup.run(self.drops, open_channel(self.setup.scenario), keep)
        return list(firsts.values())


@dataclass(frozen=True)
class _Valuation:
    setup: Setup
    problems: list[Problem]
    splits: Sequence[Split]

    def __call__(self) -> FloatArray:
        """[drop, split]."""
        return np.array([list(self._worths(problem)) for problem in self.problems])

    def _worths(self, problem: Problem) -> Iterator[float]:
        for split in self.splits:
            own = replace(problem, groups=problem.owners, budgets=np.array(split, float))
            bits = allocate(self.setup.open_allocator(), own).bits
            # Weights steer the allocator, but every result is the plain sum.
            yield objective(replace(own, weights=np.ones_like(own.weights)), bits)


def _sound(answer: Any) -> Any:
    if isinstance(answer, Fault):
        raise FronthaulError(answer.reason)
    return answer
