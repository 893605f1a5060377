"""A sweep's folder, whose table and journal grow as the sweep goes."""

import logging
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from common.errors import InputError
from fronthaul.results.folders import write_files
from fronthaul.results.journal import JOURNAL, Failure, FinishedDrops, Journal
from fronthaul.results.sweep_result import Collector, SweepResult
from fronthaul.studies.design import StudyDesign
from fronthaul.studies.resuming import Study, journaling

log = logging.getLogger(__name__)

TABLE_PERIOD_S = 5.0


def read_complete(design: StudyDesign, out: Path | None) -> SweepResult | None:
    """This sweep's results, if `out` has them all. A folder that holds anything else is refused."""
    study = Study("sweep", design)
    if out is None or not study.is_complete_in(out):
        return None
    collector = design.collector(
        folder=out, identity=study.identity, versions=study.saved_versions(out)
    )
    with suppress(OSError), closing(Journal(out / JOURNAL, writing=False)) as journal:
        collector.replay(journal)
    if collector.frames_left().any():
        raise InputError(
            f"The sweep in {out} is complete, but its {JOURNAL} is missing or damaged. "
            "Read its sweep.csv, or name a new --out to run it again."
        )
    return collector.result


@contextmanager
def recording(design: StudyDesign, out: Path | None, name: str) -> Iterator[tuple[Path, Collector]]:
    """A folder, and a collector that starts with what it holds and saves what is added.

    Without `out`, it is this sweep's unfinished folder under runs/, or a new one of that `name`.
    """
    study, save_due_s = Study("sweep", design), 0.0
    folder, resumed = study.open_folder(out, name)
    collector = design.collector(
        folder=folder, identity=study.identity, versions=study.versions_in(folder)
    )

    def save(*, complete: bool = False) -> None:
        nonlocal save_due_s
        write_files(folder, collector.result.summary_files(complete=complete))
        save_due_s = time.monotonic() + TABLE_PERIOD_S

    def save_if_due(outcome: FinishedDrops | Failure) -> None:
        if time.monotonic() > save_due_s:
            save()

    if not resumed:
        save()
    with journaling(collector, folder / JOURNAL):
        collector.observers.append(save_if_due)
        _announce(collector, folder, resumed=resumed)
        try:
            yield folder, collector
        except BaseException:
            study.log_stop(folder)
            save()
            raise
        save(complete=not collector.result.failures)


def _announce(collector: Collector, folder: Path, *, resumed: bool) -> None:
    scenarios = collector.result.scenarios
    frames = sum(scenario.frames for scenario in scenarios)
    if resumed:
        done = frames - collector.frames_left().sum()
        log.info("Resuming the unfinished sweep in %s: %d of %d frames done.", folder, done, frames)
    else:
        log.info("Points: %d. Frames in all: %d. Folder: %s", len(scenarios), frames, folder)
