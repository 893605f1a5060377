"""The journals of a comparison or a plan, each of whose steps follows from those before it.

Such a study resumes by starting again, and finding in each step's journal what that step had
finished. A journal is named by a hash of its step, so it can never answer for another step.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from common.arrays import FloatArray
from fronthaul.results.folders import checked_write
from fronthaul.results.sweep_result import Collector
from fronthaul.studies.resuming import digest_of, journaling, open_journal


class StepJournals:
    """Without a folder it keeps nothing."""

    def __init__(self, folder: Path | None = None) -> None:
        self._folder = folder
        self.has_work = False
        """Whether any drop or job has been finished."""

    @contextmanager
    def drops(self, collector: Collector) -> Iterator[None]:
        """A step that runs the drops of a collector's points."""
        if self._folder is None:
            yield
            return
        scenarios = [one.model_dump(mode="json") for one in collector.result.scenarios]
        try:
            with journaling(collector, self._folder / f"{digest_of(scenarios)}.bin"):
                yield
        finally:
            if collector.result.drops.any():
                self.has_work = True

    @contextmanager
    def arrays(
        self, step: object
    ) -> Iterator[tuple[dict[int, FloatArray], Callable[[int, FloatArray], None]]]:
        """A step whose jobs each give an array. step: what tells it from the study's others.

        Gives the finished arrays by their job's number, and a function that adds one to them.
        """
        if (folder := self._folder) is None:
            finished: dict[int, FloatArray] = {}
            yield finished, finished.__setitem__
            return

        def add(job: int, array: FloatArray) -> None:
            with checked_write(folder):
                journal.append_array(job, array)
            finished[job] = array
            self.has_work = True

        with open_journal(folder / f"{digest_of(step)}.bin") as journal:
            with checked_write(folder):
                finished = journal.read_arrays()
            yield finished, add
