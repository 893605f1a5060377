"""A sweep's folder, from which the same sweep goes on however it was stopped."""

import hashlib
import json
import logging
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from common.errors import InputError
from common.scenario.diagnostics import shown
from common.scenario.key_table import plain_keys
from common.scenario.model import Scenario
from common.scenario.settings import flatten
from fronthaul.metrics.run_totals import versions
from fronthaul.results.folders import (
    check_unused,
    checked_write,
    new_folder,
    write_files,
)
from fronthaul.results.journal import JOURNAL, Failure, FinishedDrops, Journal
from fronthaul.results.sweep_result import Collector, SweepResult
from fronthaul.studies.design import Design
from fronthaul.wording import json_value

log = logging.getLogger(__name__)

TABLE_PERIOD_S = 5.0


_RELEASED_ORDER = (
    "covariance", "forgetting", "transform", "streams", "rus_per_user",
    "codec", "mantissa_bits", "allocator", "receiver", "loading",
)  # fmt: skip
"""The order in which released folders hashed the keys under [compression]. Never change it."""


def read_complete(design: Design, out: Path | None) -> SweepResult | None:
    """This sweep's results, if `out` has them all. A folder that holds anything else is refused."""
    if out is None or _status_of(out, design, identity := _identity_of(design)) != "complete":
        return None
    collector = design.collector(
        folder=out, identity=identity, versions=_read_head(out).get("versions", {})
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
def recording(design: Design, out: Path | None, name: str) -> Iterator[tuple[Path, Collector]]:
    """A folder, and a collector that starts with what it holds and saves what is added.

    Without `out`, it is this sweep's unfinished folder under runs/, or a new one of that `name`.
    """
    identity = _identity_of(design)
    found = out or _find_unfinished(identity)
    resumed = found is not None and _status_of(found, design, identity) is not None
    folder = found if found and resumed else new_folder(found, name)
    collector, save_due_s = design.collector(folder=folder, identity=identity), 0.0

    def save(*, complete: bool = False) -> None:
        nonlocal save_due_s
        write_files(folder, collector.result.summary_files(complete=complete))
        save_due_s = time.monotonic() + TABLE_PERIOD_S

    def record(outcome: FinishedDrops | Failure) -> None:
        with checked_write(folder):
            journal.append(outcome)
        if time.monotonic() > save_due_s:
            save()

    if not resumed:
        save()
    with checked_write(folder):
        journal = Journal(folder / JOURNAL, writing=True)
    with closing(journal):
        with checked_write(folder):
            collector.replay(journal)
        collector.record = record
        _announce(collector, folder, resumed=resumed)
        try:
            yield folder, collector
        except BaseException:
            is_stale = any(files.changed() for files in design.files)
            goes_on = "The same command goes on from what %s holds."
            log.info("Stopped. " + ("%s keeps what is done." if is_stale else goes_on), folder)
            save()
            raise
        save(complete=not collector.result.failures)


def _identity_of(design: Design) -> str:
    """A hash of all that decides a sweep's results, then one of parts of each channel file."""
    facts = (
        design.points,
        [_without_new_defaults(scenario) for scenario in design.scenarios],
        [version[:2] for files in design.files for version in files.versions],
        [code.version for code in design.own_code.values()],
        versions()["fronthaul"],
    )
    digest = hashlib.sha256(json.dumps(facts, default=json_value).encode()).hexdigest()
    return " ".join([digest, *(files.sample_digest() for files in design.files)])


def _is_same(head: dict[str, Any], identity: str) -> bool:
    """Format 1 began with the first hash alone."""
    return head.get("identity") in (identity, identity.split()[0])


def _without_new_defaults(scenario: Scenario) -> dict[str, Any]:
    """So that a folder keeps its identity when a release adds keys or reorders them."""
    keys = scenario.model_dump(mode="json")
    keys["compression"] = dict.fromkeys(_RELEASED_ORDER) | keys["compression"]
    for key in plain_keys():
        if key.declared.release > 1 and not key.is_set_in(scenario):
            del keys[key.dotted.partition(".")[0]][key.name]
    return {section: value for section, value in keys.items() if value != {}}


def _status_of(folder: Path, design: Design, identity: str) -> str | None:
    """The status of this sweep in a folder, or None if that is unused. Any other is refused."""
    head = _read_head(folder)
    if not head:
        check_unused(folder)
        return None
    if not _is_same(head, identity):
        raise InputError(
            f"{folder} holds a different sweep, which is not overwritten. "
            f"{_difference(head, design)} Name a new --out."
        )
    if not _same_release(head):
        if head.get("status") != "complete":
            raise InputError(
                f"Another release began the sweep in {folder}, and its results may differ from "
                "this one's. `fronthaul report` draws it. Name a new --out to run it again."
            )
        log.warning("Another release ran the sweep in %s, and this one's may differ.", folder)
    return str(head.get("status"))


def _difference(head: dict[str, Any], design: Design) -> str:
    """The first thing in which a folder's sweep differs from this one, as a sentence."""
    own = json.loads(design.collector().result.summary_files(complete=False)["sweep.json"])
    saved = {one.key: one.value for one in flatten("", head.get("scenario"), "")}
    for one in flatten("", own["scenario"], ""):
        if (there := saved.get(one.key, one.value)) != one.value:
            return f"It has {one.key} = {shown(there)}, and this one has {shown(one.value)}."
    if head.get("vary") != own["vary"]:
        return "It varies other keys or values."
    return "Its channel file, the code of your own stages or fronthaul's release has changed."


def _same_release(head: dict[str, Any]) -> bool:
    return bool(head.get("versions", {}).get("protocol") == versions()["protocol"])


def _find_unfinished(identity: str) -> Path | None:
    """The newest folder under runs/ in which this sweep has stopped short."""
    for path in sorted(Path("runs").glob("*/sweep.json"), reverse=True):
        head = _read_head(path.parent)
        if _is_same(head, identity) and head["status"] != "complete" and _same_release(head):
            return path.parent
    return None


def _announce(collector: Collector, folder: Path, *, resumed: bool) -> None:
    scenarios = collector.result.scenarios
    frames = sum(scenario.frames for scenario in scenarios)
    if resumed:
        done = frames - collector.frames_left().sum()
        log.info("Resuming the unfinished sweep in %s: %d of %d frames done.", folder, done, frames)
    else:
        log.info("Points: %d. Frames in all: %d. Folder: %s", len(scenarios), frames, folder)


def _read_head(folder: Path) -> dict[str, Any]:
    try:
        head = json.loads((folder / "sweep.json").read_bytes())
    except (OSError, ValueError):
        return {}
    return head if isinstance(head, dict) else {}
