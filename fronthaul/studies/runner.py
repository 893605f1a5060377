"""The engine of every study: it gets a design's missing drops from a pool of workers."""

import logging
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

from common.air.files.file_set import FileSet
from common.arrays import ComplexArray, FloatArray
from common.errors import FronthaulError, InputError
from common.option_files import NO_SUCH_FILE, names_file
from common.resources.threads import usable_cores
from common.scenario.model import Scenario
from fronthaul.results.journal import Failure
from fronthaul.results.sweep_result import Collector, SweepResult
from fronthaul.runtime.console import progress
from fronthaul.runtime.inproc import load_kernels_for
from fronthaul.runtime.workers.children import may_start_children
from fronthaul.runtime.workers.cluster import ClusterPool
from fronthaul.runtime.workers.inline import InlinePool
from fronthaul.runtime.workers.pool import Fault, Job, LocalPool, Pool, answers, run_all
from fronthaul.studies.design import StudyDesign
from fronthaul.studies.memory import workers_that_fit
from fronthaul.studies.steps import StepJournals
from fronthaul.studies.tasks import EnsembleJob, Setup, Task, channel_key, chunks
from fronthaul.wording import counted, describe_point

log = logging.getLogger(__name__)

MOST_WORKERS = 1024


class Runner:
    def __init__(
        self, pool: Pool, files: Sequence[FileSet] = (), *, sizes_pool: bool = False
    ) -> None:
        """sizes_pool: whether to choose the number of local workers for each step's scenarios."""
        self.pool, self.files, self._sizes_pool = pool, files, sizes_pool
        self.ensembles: dict[str, list[ComplexArray] | Fault] = {}
        """By channel key, then RU. They are kept for any later design."""
        self.steps = StepJournals()
        """Where `measure` and `arrays` keep what they finish, and find it again."""
        self._warned: set[str] = set()
        self._option_hashes: dict[str, str] = {}

    def fill(self, design: StudyDesign, collector: Collector, title: str = "Sweep") -> None:
        """Run what `collector` lacks."""
        left = collector.frames_left()
        setups = self.setups(design, left.nonzero()[0].tolist())
        tasks = (
            Task({point: setups[point] for point in points}, drops)
            for points, drops in chunks(collector, lambda: self.pool.size)
        )
        with progress(title, int(left.sum()), "frames") as advance:
            for task, answer in answers(self.pool, tasks, _point_by_point):
                self._check_files()
                if isinstance(answer, Fault):
                    answer = [Failure(at, task.drops.start, answer.reason) for at in task.setups]
                before = left.sum()
                for outcome in answer:
                    if isinstance(outcome, str):
                        self._warn_once(outcome)
                        continue
                    collector.add(outcome)
                    point = outcome.point
                    if left[point] and isinstance(outcome, Failure):
                        left[point] = 0
                        log.info("The point %s has failed.", describe_point(design.points[point]))
                    elif left[point]:
                        left[point] -= len(outcome.gmi)
                advance(int(before - left.sum()))

    def measure(self, design: StudyDesign, title: str) -> SweepResult:
        """All of a design's drops, as one step of a study."""
        with self.steps.drops(collector := design.collector()):
            self.fill(design, collector, title)
        return collector.result

    def arrays(self, jobs: Sequence[Job], title: str, step: object) -> list[FloatArray]:
        """What some jobs give, as one step of a study. step: all that tells it from the others."""
        with self.steps.arrays(step) as (finished, add):
            left = [job for number, job in enumerate(jobs) if number not in finished]
            numbers = {id(job): number for number, job in enumerate(jobs)}
            with progress(title, len(left), "parts") as advance:
                for job, answer in answers(self.pool, left):
                    self._check_files()
                    if isinstance(answer, Fault):
                        raise FronthaulError(answer.reason)
                    add(numbers[id(job)], answer)
                    advance(1)
        return [finished[number] for number in range(len(jobs))]

    def run(self, jobs: Sequence[Job], title: str) -> list[Any]:
        """As `run_all`, showing the progress. A study that resumes runs these jobs again."""
        with progress(title, len(jobs), "parts") as advance:
            found = run_all(self.pool, jobs, advance)
        self._check_files()
        return found

    def setups(self, design: StudyDesign, points: Iterable[int]) -> dict[int, Setup]:
        """What workers need for each of `points`."""
        scenarios = {point: design.scenarios[point] for point in points}
        self._size_pool(scenarios.values())
        self._check_option_files(design)
        keys = {
            point: channel_key(scenario)
            for point, scenario in scenarios.items()
            if scenario.compression.covariance == "ensemble"
        }
        self._compute({key: scenarios[at] for at, key in keys.items() if key not in self.ensembles})
        return {
            point: Setup(
                scenario,
                {name: design.own_code[name] for name in scenario.compression.own_sources},
                self.ensembles[keys[point]] if point in keys else None,
                design.grants.get(scenario.traffic.path),
                design.measures_uncompressed,
            )
            for point, scenario in scenarios.items()
        }

    def _size_pool(self, scenarios: Collection[Scenario]) -> None:
        if not (self._sizes_pool and isinstance(self.pool, LocalPool)):
            return
        size = min(usable_cores(), workers_that_fit(scenarios))
        if size < self.pool.size:
            log.info("This host's memory allows only %s.", counted(size, "worker"))
        self.pool.size = size

    def _warn_once(self, warning: str) -> None:
        if warning not in self._warned:
            self._warned.add(warning)
            log.warning("%s", warning)

    def _check_option_files(self, design: StudyDesign) -> None:
        """Each step of a study reads them anew, and all steps must have the same."""
        for name in filter(names_file, design.own_code):
            present = design.own_code[name].file_hash
            if self._option_hashes.setdefault(name, present) not in (present, NO_SUCH_FILE):
                raise InputError(f"{name} has changed during the study. Start the study again.")

    def _check_files(self) -> None:
        """An answer counts only if the channel files are still the same once it has come."""
        for files in self.files:
            files.check()

    def _compute(self, wanted: dict[str, Scenario]) -> None:
        jobs = [EnsembleJob(one, ru) for one in wanted.values() for ru in range(one.deployment.rus)]
        found = {}
        with progress("Ensembles", len(jobs), "RUs") as advance:
            for job, answer in answers(self.pool, jobs):
                found[channel_key(job.scenario), job.ru] = answer
                advance(1)
        for key, scenario in wanted.items():
            of_rus = [found[key, ru] for ru in range(scenario.deployment.rus)]
            self.ensembles[key] = next((one for one in of_rus if isinstance(one, Fault)), of_rus)


@contextmanager
def open_runner(
    design: StudyDesign, workers: int | None = None, scheduler: str | None = None
) -> Iterator[Runner]:
    """A runner on the scheduler's workers, or on processes here.

    By default there is one process for each core, as far as the host's memory allows.
    """
    if workers is not None and scheduler is not None:
        raise InputError("A scheduler has its own workers. Give either workers or a scheduler.")
    if workers is not None and not (isinstance(workers, int) and 1 <= workers <= MOST_WORKERS):
        raise InputError(f"workers is {workers!r}. Give a whole number from 1 to {MOST_WORKERS}.")
    pool = _local_pool(workers) if scheduler is None else ClusterPool(scheduler)
    with closing(pool):
        if scheduler is None:
            for scenario in design.scenarios:
                load_kernels_for(scenario)
        yield Runner(pool, design.files, sizes_pool=workers is None)


def _local_pool(workers: int | None) -> Pool:
    """By default even a single core gets a child, so that a crash fails only its own point."""
    if workers == 1:
        return InlinePool()
    if may_start_children():
        return LocalPool(workers or usable_cores())
    if workers is None:
        return InlinePool()
    raise InputError(
        f"workers is {workers}, but a daemonic process, such as a worker of a "
        "multiprocessing.Pool, cannot start others. Give workers=1, or leave it out."
    )


def _point_by_point(task: Task) -> list[Task]:
    """So that a point which kills its worker fails alone."""
    return [Task({point: setup}, task.drops) for point, setup in task.setups.items()]
