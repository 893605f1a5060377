"""Gets a design's missing drops from a pool of workers."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager

from common.arrays import ComplexArray
from common.errors import InputError
from common.scenario.model import Scenario
from fronthaul.runtime.kernel_loading import load_kernels
from fronthaul.runtime.workers.cluster import ClusterPool
from fronthaul.runtime.workers.local import LocalPool, cores
from fronthaul.runtime.workers.pool import Fault, Pool, answers
from fronthaul.studies.sweep.chunking import chunks
from fronthaul.studies.sweep.design import Design, describe
from fronthaul.studies.sweep.progress import progress
from fronthaul.studies.sweep.shared_channels import EnsembleJob, channel_key
from fronthaul.studies.sweep.sweep_result import Gathering
from fronthaul.studies.sweep.tasks import Failure, Piece, Setup, Task

log = logging.getLogger(__name__)

MOST_WORKERS = 1024


class Runner:
    """It keeps the ensembles that it has computed, for any later design."""

    def __init__(self, pool: Pool) -> None:
        self.pool = pool
        self._ensembles: dict[str, dict[int, ComplexArray | Fault]] = {}

    def fill(
        self,
        design: Design,
        gathering: Gathering,
        record: Callable[[Piece | Failure], None] = lambda outcome: None,
        title: str = "Sweep",
    ) -> None:
        """Run what `gathering` lacks. `record` sees each outcome once it has been added."""
        left, failures = gathering.frames_left(), gathering.result.failures
        setups = self.setups(design, left.nonzero()[0].tolist())
        with progress(title, int(left.sum()), "frames") as advance:
            for outcomes in self._outcomes(setups, gathering):
                before = left.sum()
                for outcome in outcomes:
                    point, had_failed = outcome.point, outcome.point in failures
                    gathering.add(outcome)
                    if had_failed:
                        continue
                    record(outcome)
                    if isinstance(outcome, Piece):
                        left[point] -= len(outcome.gmi)
                    else:
                        left[point] = 0
                        log.info("The point %s has failed.", describe(design.points[point]))
                advance(int(before - left.sum()))

    def setups(self, design: Design, points: Iterable[int]) -> dict[int, Setup | Fault]:
        """What workers need for each of `points`, or why its ensembles could not be had."""
        scenarios = {point: design.scenarios[point] for point in points}
        self._compute_ensembles(scenarios.values())
        return {point: self._setup(design, scenario) for point, scenario in scenarios.items()}

    def _outcomes(
        self, setups: dict[int, Setup | Fault], gathering: Gathering
    ) -> Iterator[list[Piece | Failure]]:
        ready = {point: setup for point, setup in setups.items() if isinstance(setup, Setup)}
        for point, setup in setups.items():
            if isinstance(setup, Fault):
                yield [Failure(point, 0, setup.reason)]
        tasks = (
            Task({point: ready[point] for point in points}, drops)
            for points, drops in chunks(gathering, lambda: self.pool.size)
        )
        for task, answer in answers(self.pool, tasks, _point_by_point):
            if isinstance(answer, Fault):
                answer = [Failure(point, task.drops.start, answer.reason) for point in task.setups]
            yield answer

    def _compute_ensembles(self, scenarios: Iterable[Scenario]) -> None:
        wanted = {
            channel_key(one): one for one in scenarios if one.compression.covariance == "ensemble"
        }
        jobs = [
            EnsembleJob(scenario, ru)
            for air, scenario in wanted.items()
            if air not in self._ensembles
            for ru in range(scenario.deployment.rus)
        ]
        with progress("Ensembles", len(jobs), "RUs") as advance:
            for job, answer in answers(self.pool, jobs):
                self._ensembles.setdefault(channel_key(job.scenario), {})[job.ru] = answer
                advance(1)

    def _setup(self, design: Design, scenario: Scenario) -> Setup | Fault:
        ensembles = []
        if scenario.compression.covariance == "ensemble":
            for _, answer in sorted(self._ensembles[channel_key(scenario)].items()):
                if isinstance(answer, Fault):
                    return answer
                ensembles.append(answer)
        allocator = design.allocators.get(scenario.compression.allocator)
        return Setup(scenario, allocator, ensembles or None)


def check_workers(workers: int | None, scheduler: str | None) -> None:
    if workers is not None and scheduler is not None:
        raise InputError("A scheduler has its own workers. Give either workers or a scheduler.")
    if workers is not None and not (isinstance(workers, int) and 1 <= workers <= MOST_WORKERS):
        raise InputError(f"workers is {workers!r}. Give a whole number from 1 to {MOST_WORKERS}.")


@contextmanager
def open_runner(
    design: Design, workers: int | None = None, scheduler: str | None = None
) -> Iterator[Runner]:
    """A runner on the scheduler's workers, or on processes here: by default one for each core."""
    if scheduler is None:
        for settings in {scenario.compression for scenario in design.scenarios}:
            load_kernels(settings)
    pool: Pool = LocalPool(workers or cores()) if scheduler is None else ClusterPool(scheduler)
    with closing(pool):
        yield Runner(pool)


def _point_by_point(task: Task) -> list[Task]:
    """So that a point which kills its worker fails alone."""
    return [Task({point: setup}, task.drops) for point, setup in task.setups.items()]
