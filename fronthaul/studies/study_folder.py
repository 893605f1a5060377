"""The folder of a comparison or a plan, which holds its steps' journals until it has a result."""

import logging
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Generic, TypeVar, cast

from common.errors import InputError
from fronthaul.results.comparison import Comparison
from fronthaul.results.folders import STUDY_HEAD, checked_write, head_text, write_files
from fronthaul.results.plan_result import Plan
from fronthaul.results.saved_result import draw_report, load_result
from fronthaul.studies.design import StudyDesign
from fronthaul.studies.resuming import Study, open_journal
from fronthaul.studies.runner import Runner, open_runner
from fronthaul.studies.steps import StepJournals

log = logging.getLogger(__name__)

JOURNALS = "journals"
Outcome = TypeVar("Outcome", Comparison, Plan)


@dataclass(frozen=True)
class StepwiseStudy(Generic[Outcome]):
    """A comparison or a plan that has been checked, and is ready to run."""

    study: Study
    typical: StudyDesign  # points like those that it will run, whose kernels are loaded beforehand
    work: Callable[[Runner], Outcome]

    def run(
        self,
        out: Path | None,
        workers: int | None,
        name: str | None = None,
        show: Callable[[Outcome], object] = lambda result: None,
    ) -> Outcome:
        """Given a `name` and no `out`, the folder is its unfinished one in runs/, or a new one.

        show: gets the result before it is saved, so that a full disk does not lose it.
        """
        study = self.study
        if out is not None and study.is_complete_in(out):
            log.info("%s already holds this %s, complete. It is left as it is.", out, study.kind)
            show(result := cast(Outcome, load_result(out)))
            return result
        with open_runner(self.typical, workers) as runner:
            if out is None and name is None:
                show(result := self.work(runner))
                return result
            with _recording(study, out, name or "") as (folder, steps):
                runner.steps = steps
                result = replace(self.work(runner), versions=study.saved_versions(folder))
                show(result)
                write_files(folder, result.files())
        return replace(result, folder=folder)

    def run_with_report(self, out: str | Path | None, workers: int | None) -> Outcome:
        """Without `out` nothing is written."""
        result = self.run(None if out is None else Path(out), workers)
        if result.folder is not None:
            draw_report(result.folder, again=False)
        return result


@contextmanager
def _recording(study: Study, out: Path | None, name: str) -> Iterator[tuple[Path, StepJournals]]:
    """The folder is marked as complete when the block ends, so the block must save the result."""
    existed = out is not None and out.exists()
    folder, resumed = study.open_folder(out, name)
    journals, versions = folder / JOURNALS, study.versions_in(folder)
    steps = StepJournals(journals)
    if not resumed:
        _write_head(study, folder, versions, "incomplete")
    with checked_write(folder):
        journals.mkdir(exist_ok=True)
    # This journal stays empty. Its lock keeps a second process out between the steps too.
    with open_journal(journals / "lock"):
        if resumed:
            log.info("Resuming the unfinished %s in %s.", study.kind, folder)
            _write_head(study, folder, versions, "incomplete")
        try:
            yield folder, steps
        except BaseException as error:
            # A question that was refused must be changed, so it should not keep the folder's name.
            if resumed or (steps.has_work and not isinstance(error, InputError)):
                study.log_stop(folder)
            else:
                _discard(folder, keep_empty=existed)
            raise
        _write_head(study, folder, versions, "complete")
    shutil.rmtree(journals, ignore_errors=True)


def _write_head(study: Study, folder: Path, versions: dict[str, str | int], status: str) -> None:
    head = {
        "kind": study.kind,
        "status": status,
        "options": study.options,
        "scenario": study.design.base.model_dump(mode="json"),
        "versions": versions,
        "identity": study.identity,
    }
    write_files(folder, {STUDY_HEAD: head_text(head)})


def _discard(folder: Path, *, keep_empty: bool) -> None:
    shutil.rmtree(folder / JOURNALS, ignore_errors=True)
    with suppress(OSError):
        (folder / STUDY_HEAD).unlink()
        if not keep_empty:
            folder.rmdir()
