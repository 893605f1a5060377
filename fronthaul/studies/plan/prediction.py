"""What the allocator itself expects of a split. It guides the search, and is never reported."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np

from common.arrays import FloatArray
from common.compression.transforms.transform import open_transform
from cu_node.allocation.allocators import allocate
from cu_node.allocation.objective import objective
from cu_node.allocation.problem import Problem
from cu_node.streams.request import narrowed
from cu_node.streams.strongest import strongest_places
from fronthaul.studies.plan.splits import Split
from fronthaul.studies.sweep.design import Design
from fronthaul.studies.sweep.runner import Runner
from fronthaul.studies.sweep.tasks import Setup

DROPS_PER_JOB = 4


class Predictor:
    """The problems that the CU meets in the drops of a design's one point.

    Mixed streams suit only the budgets that they were made for, so the KLT stands in for them.
    """

    def __init__(self, runner: Runner, design: Design) -> None:
        self._runner, self._steps = runner, count(1)
        transform = open_transform(design.base)
        if transform.mixes:
            plain = design.base.compression.model_copy(update={"transform": "klt"})
            base = design.base.model_copy(update={"compression": plain})
            design = replace(design, base=base, scenarios=[base])
        self._setup = runner.setups(design, [0])[0]
        drops = range(design.base.run.drops)
        jobs = [
            partial(self._setup.first_allocations, drops[at : at + DROPS_PER_JOB])
            for at in drops[::DROPS_PER_JOB]
        ]
        parts = runner.run(jobs, "Drawing the drops to fit")
        counts = transform.most_streams
        self._problems = [
            [narrowed(one.problem, strongest_places(one.problem, counts)) for one in part]
            for part in parts
        ]
        sent = [
            np.bincount(one.problem.owners, one.problem.subband_shares @ one.solution.bits)
            for part in parts
            for one in part
        ]
        self.mean_bits: FloatArray = np.mean(sent, axis=0)
        """What each RU sent under the point's own budget, [ru]."""

    def values(self, splits: Sequence[Split]) -> FloatArray:
        """The mean sum CCMI that the allocator reaches with each split, [split]."""
        jobs = [partial(_sum_ccmi, self._setup, problems, splits) for problems in self._problems]
        parts = self._runner.run(jobs, f"Fitting the split, step {next(self._steps)}")
        return np.asarray(np.concatenate(parts).mean(axis=0))


def _sum_ccmi(setup: Setup, problems: list[Problem], splits: Sequence[Split]) -> FloatArray:
    """[drop, split]."""

    def reached(problem: Problem, split: Split) -> float:
        own = replace(problem, groups=problem.owners, budgets=np.array(split, float))
        bits = allocate(setup.open_allocator(), own).bits
        # Weights steer the allocator, but every result is the plain sum.
        return objective(replace(own, weights=np.ones_like(own.weights)), bits)

    return np.array([[reached(problem, split) for split in splits] for problem in problems])
